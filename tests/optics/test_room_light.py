"""The beam's spline and the walls' table, against SciPy and the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import BSpline

from vlp_assets.optics.beam import KNOTS, STEP_RAD, basis
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.optics.reflections import Reflections
from vlp_assets.optics.wall_light import WallLight

ROOM = Room(np.zeros(3), np.array([5.0, 4.0, 2.8]))
LEDS = Leds.facing_down(np.array([[1.0, 1.2, 2.8], [3.5, 2.5, 2.8]]))
CHANNEL = Channel(LEDS, np.ones(2), np.array([1.0, 2.5]))
PLACES_M = np.random.default_rng(0).uniform([0.5, 0.5, 0.8], [4.5, 3.5, 0.8], (30, 3))


def test_a_shape_is_an_even_cubic_spline_that_is_zero_on_the_axis():
    values = np.random.default_rng(0).normal(size=KNOTS)
    half = np.r_[values, [values[-1]] * 4]
    knots = STEP_RAD * np.arange(-len(half) - 2, len(half) + 3)
    spline = BSpline(knots, np.r_[half[::-1], -values[0] / 2, half], 3)
    angle_rad = np.linspace(0, 1.55, 50)
    np.testing.assert_allclose(basis(np.cos(angle_rad)) @ values, spline(angle_rad), atol=1e-7)
    assert spline(0.0) == pytest.approx(0.0, abs=1e-12)


def test_a_shaped_channels_jacobian_is_its_central_differences():
    channel = replace(CHANNEL, beam=0.3 * np.random.default_rng(1).normal(size=(2, KNOTS)))
    changes = [channel.rss(PLACES_M + h) - channel.rss(PLACES_M - h) for h in 1e-6 * np.eye(3)]
    np.testing.assert_allclose(channel.jacobian(PLACES_M), np.dstack(changes) / 2e-6, atol=1e-6)


@pytest.mark.parametrize(("bounces", "factors"), [(1, [0.5, 0.0]), (12, [0.5, 0.25])])
def test_the_walls_table_is_the_simulators_light(bounces, factors):
    emitters = Emitters(CHANNEL, np.arange(2), np.zeros(2), np.zeros(2, dtype=int))
    simulated = Reflections(emitters, ROOM, 0.5, bounces).rss(PLACES_M)
    tabled = WallLight.of(ROOM, CHANNEL, np.array([0.8])).at(PLACES_M) @ factors
    np.testing.assert_allclose(tabled, simulated, rtol=0.08)

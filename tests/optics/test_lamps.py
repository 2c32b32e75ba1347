import math

import numpy as np
import pytest

from vlp_assets.optics import lamps
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.geometry import UP, Leds
from vlp_assets.optics.receiver_noise import FrontEnd

AXIS = np.array([0.5, 0.5, -math.sqrt(0.5)])


def angles_off(axis, directions):
    return np.degrees(np.arccos(np.clip(directions @ axis, -1, 1))).round(4).tolist()


@pytest.mark.parametrize(
    ("leds", "tilts"),
    [
        (3, [25] * 3),
        (4, [0] + [25] * 3),
        (7, [0] + [25] * 6),
        (8, [0] + [25] * 6 + [35]),
        (20, [0] + [25] * 6 + [35] * 13),
    ],
)
def test_access_point_rings(leds, tilts):
    axes = lamps.access_point_axes(AXIS, leds)
    assert angles_off(AXIS, axes) == tilts
    if leds != 8:
        assert lamps.unit(axes.sum(axis=0)) == pytest.approx(AXIS)


def test_lamp_of_25():
    assert angles_off(-UP, lamps.lamp25_axes(-UP)) == [0] + [30] * 8 + [60] * 16


def test_sectors_share_a_corner():
    x, y, _ = lamps.sector_axes(np.array([1.0, 1, 0]), 3).T
    assert np.degrees(np.arctan2(y, x)) == pytest.approx([15, 45, 75])


def test_concentrator():
    assert lamps.concentrator_gain(1.5, 30) == pytest.approx(9)


@pytest.mark.parametrize("order", [0.5, 1, 10])
def test_all_of_an_leds_power_reaches_a_wide_floor(order):
    gain = lamps.datasheet_gain(power_w=2, area_m2=1, order=order)
    channel = Channel(Leds.facing_down([[0, 0, 1]]), np.array([gain]), np.array([order]))
    radius = np.geomspace(1e-3, 1e3, 4000)
    irradiance = channel.rss(np.outer(radius, [1, 0, 0]))[:, 0]
    assert np.trapezoid(2 * np.pi * radius * irradiance, radius) == pytest.approx(2, rel=1e-3)


def test_shot_and_thermal_noise():
    # 2 x 1.6022e-19 x 640e3 x (0.54e-3 + 740e-6 x 0.562)
    assert FrontEnd().shot_variance_a2(1e-3) / 1.96031e-16 == pytest.approx(1, rel=1e-4)
    # kT = 4.07291e-21; the resistor gives 64.797 kT and the FET 2.2536 kT.
    assert FrontEnd().thermal_variance_a2() / 2.73091e-19 == pytest.approx(1, rel=1e-4)


def diffuser(facets):
    channel = Channel(Leds.facing_down([[0, 0, 1]]), np.ones(1), np.ones(1))
    return Emitters(channel, np.array([0]), np.array([10.0]), np.array([facets]))


@pytest.mark.parametrize("facets", [1, 16])
def test_diffuser_moments(facets):
    # For a Gaussian offset, E cos(a + x) = cos(a) exp(-sd^2 / 2). Here a = 36.87 deg.
    emitters, place, fade = diffuser(facets), [0.75, 0, 0], math.exp(-(math.radians(10) ** 2) / 2)
    on_axis = 0.8 / 1.5625
    mean = on_axis * 0.8 * fade
    variance = (on_axis**2 * (1 + 0.28 * fade**4) / 2 - mean**2) / facets
    assert emitters.rss(place)[0, 0] == pytest.approx(mean, rel=1e-4)
    assert emitters.variance(place)[0, 0] == pytest.approx(variance, rel=1e-3)

    offsets = np.random.default_rng(0).standard_normal((20_000, facets))
    instants = emitters.rss_now(np.tile(place, (20_000, 1)), None, offsets)
    assert instants.mean() == pytest.approx(mean, rel=0.005)
    assert instants.var() == pytest.approx(variance, rel=0.05)

"""The channel that the simulator and the estimators share, against values worked out by hand."""

import math

import numpy as np
import pytest

from vlp_assets.optics.channel import Channel, lambertian_order
from vlp_assets.optics.geometry import Leds


def one_led(order=1.0, direction=(0, 0, -1), **receiver):
    leds = Leds(("L",), np.array([[0.0, 0, 4]]), np.array([direction], float), ("L",))
    return Channel(leds, np.array([100.0]), np.array([order]), **receiver)


@pytest.mark.parametrize(
    ("channel", "position", "normal", "expected"),
    [
        (one_led(), (0, 0, 2), None, 25.0),
        # A 3-4-5 triangle: both cosines are 0.8, and d^2 is 25.
        (one_led(), (3, 0, 0), None, 2.56),
        (one_led(order=3), (0, 3, 0), None, 1.6384),
        (one_led(order=0), (3, 0, 0), None, 3.2),
        (one_led(receiver_order=2), (3, 0, 0), None, 2.048),
        (one_led(direction=(0.6, 0, -0.8)), (3, 0, 0), None, 3.2),
        (one_led(), (3, 0, 0), (-0.6, 0, 0.8), 3.2),
        (one_led(), (3, 0, 0), (0.6, 0, 0.8), 0.896),
        # There the light comes in at 36.87 deg.
        (one_led(fov_deg=37), (3, 0, 0), None, 2.56),
        (one_led(fov_deg=36), (3, 0, 0), None, 0.0),
        (one_led(direction=(-1, 0, 0)), (3, 0, 0), None, 0.0),
        (one_led(), (0, 0, 5), None, 0.0),
        (one_led(), (0, 0, 4), None, 0.0),
    ],
)
def test_rss(channel, position, normal, expected):
    assert channel.rss(position, normal)[0, 0] == pytest.approx(expected)


def test_jacobian_of_a_lamp_facing_down():
    # rss = 100 h^2 / (x^2 + h^2)^2, with x = 3 and h = 4 - z.
    assert one_led().jacobian((3, 0, 0))[0, 0] == pytest.approx([-1.2288, 0, 0.3584])


def test_jacobian_matches_differences_when_all_is_tilted():
    channel = one_led(order=2.3, direction=(0.36, 0.48, -0.8), receiver_order=1.4)
    places, normal = np.random.default_rng(0).uniform(0, 2, (20, 3)), (0.28, 0, 0.96)
    differences = [
        (channel.rss(places + step, normal) - channel.rss(places - step, normal)) / 2e-6
        for step in 1e-6 * np.eye(3)
    ]
    assert channel.jacobian(places, normal) == pytest.approx(np.dstack(differences), abs=1e-6)


def test_intensity_halves_at_the_semi_angle():
    assert lambertian_order(60) == pytest.approx(1)
    assert lambertian_order(45) == pytest.approx(2)
    assert math.cos(math.radians(10)) ** lambertian_order(10) == pytest.approx(0.5)

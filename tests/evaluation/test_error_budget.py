from dataclasses import replace

import numpy as np
import pytest

from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.error_budget import best_step, expected_error_m
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

LEDS = Leds.facing_down(np.array([[1, 1, 3], [4, 1, 3], [4, 4, 3], [1, 4, 3.0]]))
EXACT = Calibration(Channel(LEDS, np.full(4, 10.0), np.ones(4)), np.full(4, 0.005))


@pytest.mark.parametrize("covariance", [(1, 0, 1), (4, -1.5, 1), (1, 1, 1)])
def test_the_expected_error_is_the_mean_of_draws(covariance):
    xx, xy, yy = covariance
    draws = np.random.default_rng(0).multivariate_normal([0, 0], [[xx, xy], [xy, yy]], 100_000)
    expected = expected_error_m(np.array([covariance], float))
    assert expected == pytest.approx(np.hypot(*draws.T).mean(), rel=0.01)


@pytest.mark.parametrize(
    ("errors", "height_m", "step"),
    [
        ({}, 1.0, "Halve the noise"),
        ({"tilt_error_rad": 0.1}, 1.0, "Keep the receiver level"),
        ({"model_error": 0.05}, 1.0, "Add a `survey`"),
        ({"model_error": 0.05, "source": "survey"}, 1.0, "Survey more points"),
        ({"model_error": 0.01}, None, "`height_m`"),
    ],
)
def test_the_step_is_against_the_largest_source_of_error(errors, height_m, step):
    room = LitRoom.of(Room(np.zeros(3), np.array([5, 5, 3.0])), height_m, replace(EXACT, **errors))
    # Inside a square of LEDs, a change of height looks much like a step aside.
    position_m = np.array([[1.5, 1.5, 1.0], [1.7, 2.5, 1.0], [3.5, 3.6, 1.0]])
    epochs = Epochs.of(Readings(np.arange(3.0), EXACT.channel.rss(position_m)))
    covariance_m2 = np.tile([1e-6, 0, 1e-6, 1e-4 * (height_m is None)], (3, 1))
    assert step in best_step(room, epochs, position_m, covariance_m2, is_track=False).mend

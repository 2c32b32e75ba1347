import numpy as np
import pytest
from scipy.signal import lfilter

from vlp_assets.evaluation.checks.error_bars import Coverage


def failures(role, count, memory=0.0, scale=1.0):
    """Of 300 recordings whose error bars claim a unit covariance."""
    rng, failed = np.random.default_rng(0), 0
    for _ in range(300):
        white = rng.normal(size=(count + 500, 2)) * np.sqrt(1 - memory**2)
        error_m = scale * lfilter([1], [1, -memory], white, axis=0)[500:]
        failed += not Coverage.of(error_m, np.hypot(*error_m.T), role).holds
    return failed


@pytest.mark.parametrize(
    "case",
    [
        ("points", 3),
        ("points", 80),
        ("track", 300, 0.95),
        ("track", 23, 0.97),
        ("static", 100, 0.99),
    ],
)
def test_honest_error_bars_seldom_fail(case):
    assert failures(*case) <= 6


@pytest.mark.parametrize(
    "case", [("points", 1000, 0.0, 1.4), ("track", 300, 0.95, 3.0), ("static", 100, 0.99, 30.0)]
)
def test_error_bars_that_are_too_small_fail(case):
    assert failures(*case) >= 285


def test_a_steady_bias_passes_as_chance_only_in_a_short_track():
    def biased(count):
        return Coverage.of(np.full((count, 2), 2.0), np.full(count, 2.8), "track")

    assert biased(20).holds
    assert biased(100).is_wrong


def test_places_that_each_pass_may_fail_together():
    place = Coverage.of(np.full((50, 2), 2.0), np.full(50, 2.8), "static")
    assert place.holds
    assert not Coverage.pooled([place] * 5).holds

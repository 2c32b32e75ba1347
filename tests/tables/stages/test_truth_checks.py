import tomllib

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from vlp_assets.evaluation.lean import LeanFit
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.inputs.manifest.models import Source
from vlp_assets.tables.stages.truth_checks import truth_findings

TIME_S = np.arange(600) / 10


def wander(time_s, seed=0):
    a, b, c, d = np.random.default_rng(seed).uniform(0, 6, 4)
    x = 3 + 1.5 * np.sin(0.21 * time_s + a) + 0.7 * np.sin(0.47 * time_s + b)
    y = 2.5 + 1.3 * np.sin(0.13 * time_s + c) + 0.6 * np.sin(0.59 * time_s + d)
    return np.column_stack([x, y, np.ones_like(x)])


def straight(time_s, seed=0):
    return np.column_stack([0.5 + 0.08 * time_s, 1 + 0.05 * time_s, np.ones_like(time_s)])


def at_rest(time_s, seed=0):
    return np.tile([2.0, 2.0, 1.0], (len(time_s), 1))


def tracked(route, seed=0, error_m=0.03):
    """A smoother's track: errors that last for seconds, on top of a calibration's distortion."""
    random, true_m = np.random.default_rng(seed), route(TIME_S, seed)
    slow = gaussian_filter1d(random.normal(size=(len(TIME_S), 3)), 15, axis=0)
    distortion = (true_m - 2.5) @ random.normal(0, 0.3, (3, 3)) + random.normal(size=3)
    return true_m + error_m * (slow / slow.std() + distortion) / 1.5


def check(track_m, true_m, truth_s=TIME_S, stated_s=0.0):
    source = Source(path='a "b".csv', clock_offset_s=stated_s)
    return truth_findings(TruePath(truth_s, true_m), source, TIME_S, track_m)


@pytest.mark.parametrize("route", [wander, straight, at_rest])
@pytest.mark.parametrize("error_m", [0.0, 0.03, 0.2])
def test_a_sound_truth_raises_nothing(route, error_m):
    for seed in range(8):
        assert check(tracked(route, seed, error_m), route(TIME_S, seed)) == []


@pytest.mark.parametrize("late_s", [0.2, -0.9, 3.1, 3.6, 12.0, -1.7e9])
def test_a_clock_offset_is_found_with_the_line_that_mends_it(late_s):
    found = check(tracked(wander), wander(TIME_S), TIME_S + late_s, stated_s=1.0)[-1]
    assert (found.kind, found.value) == ("clock_offset", pytest.approx(-late_s, abs=0.05))
    line = tomllib.loads(found.mend.split("`")[1])["truth"]
    assert line == {"path": 'a "b".csv', "clock_offset_s": pytest.approx(1 - late_s, abs=0.05)}


def test_a_clock_offset_says_the_score_that_it_would_give():
    [found] = check(straight(TIME_S), straight(TIME_S), TIME_S + 2)
    assert "would be 0.0 cm instead of 18.9 cm" in found.message


@pytest.mark.parametrize(
    ("fit", "kind", "said"),
    [
        (LeanFit(9.6, "lean"), "travel_lean", "10 degrees forward as it travels better than"),
        (LeanFit(-4.0, "neither"), "travel_lean", "4 degrees backward as it travels about as well"),
        (LeanFit(9.6, "clock"), "clock_offset", "clock seems to be"),
        (None, "clock_offset", "clock seems to be"),
    ],
)
def test_the_clock_is_blamed_only_where_a_lean_fits_worse(fit, kind, said):
    truth, source = TruePath(TIME_S + 0.5, wander(TIME_S)), Source(path="a.csv")
    [found] = truth_findings(truth, source, TIME_S, tracked(wander), fit_lean=lambda _: fit)
    assert found.kind == kind
    assert said in found.message


def test_a_lost_track_does_not_blame_the_truth():
    for seed in range(1, 20):
        assert check(wander(TIME_S, seed) * 0.3 + at_rest(TIME_S) * 0.7, wander(TIME_S)) == []


def test_truth_of_another_time_is_told_without_a_track():
    [found] = check(None, wander(TIME_S), TIME_S + 100)
    assert found.kind == "truth_overlap"
    assert "0.00 to 59.90 s" in found.message
    assert "100.00 to 159.90 s" in found.message


@pytest.mark.parametrize(
    ("spoil", "said"),
    [
        (lambda m: 1000 * m, "scaled by 0.001"),
        (lambda m: m[:, [1, 0, 2]], "mirrored"),
        (lambda m: m[:, [0, 2, 1]] * [1, 1, -1], "its y axis up"),
        (lambda m: m[:, [1, 0, 2]] * [1, -1, 1] + [0, 5, 0], "turned by 90 degrees"),
        (lambda m: m - [1.5, 0.5, 0], "shifted by (1."),
    ],
)
def test_truth_in_other_units_or_axes_is_told(spoil, said):
    [found] = check(tracked(wander), spoil(wander(TIME_S)))
    assert found.kind == "truth_frame"
    assert said in found.message


def test_the_truth_is_not_blamed_within_the_tracks_own_doubt():
    truth, mirrored_m = TruePath(TIME_S, wander(TIME_S)), tracked(wander)[:, [1, 0, 2]]
    assert len(truth_findings(truth, None, TIME_S, mirrored_m, doubt_m=0.1)) == 1
    assert truth_findings(truth, None, TIME_S, mirrored_m, doubt_m=5.0) == []

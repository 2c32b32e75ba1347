import numpy as np
import pytest

from vlp_assets.evaluation.truth import TruePath


def straight(time_s):
    time_s = np.asarray(time_s, float)
    return np.column_stack([0.5 * time_s, 1 - 0.2 * time_s, np.ones_like(time_s)])


def known(truth_s, time_s, match="time"):
    path = TruePath(np.array(truth_s, float), straight(truth_s), match)
    return np.isfinite(path.at(np.array(time_s, float))[:, 0]).tolist()


@pytest.mark.parametrize("start_s", [0.0, 1.7e9])
def test_truth_sampled_later_is_interpolated_and_not_extrapolated(start_s):
    time_s = np.arange(20) / 10
    found = TruePath(start_s + time_s + 0.05, straight(time_s + 0.05)).at(start_s + time_s)
    assert np.isnan(found[0]).all()
    np.testing.assert_allclose(found[1:], straight(time_s[1:]), atol=1e-6)


def test_a_hole_is_not_bridged_but_its_neighbours_count():
    position_m = straight(range(5))
    position_m[2, 0] = np.nan
    found = TruePath(np.arange(5.0), position_m).at(np.array([0.5, 1, 1.5, 2, 2.5, 3 + 1e-7]))
    np.testing.assert_allclose(found[:, 0], [0.25, 0.5, np.nan, np.nan, np.nan, 1.5])


def test_a_missing_height_leaves_x_and_y():
    position_m = straight([0, 1]) * [1, 1, np.nan]
    found = TruePath(np.arange(2.0), position_m).at(np.array([0.5]))
    np.testing.assert_allclose(found, [[0.25, 0.9, np.nan]])


@pytest.mark.parametrize("step_s", [0.01, 0.1, 0.2, 1.0])
def test_a_gap_of_seconds_is_not_bridged(step_s):
    truth_s = np.concatenate([np.arange(0, 5.001, step_s), np.arange(8, 12, step_s)])
    assert known(truth_s, [4.995, 5, 5.01, 6.5, 8, 8.005]) == [True, True, False, False, True, True]


@pytest.mark.parametrize(
    "steps_s", [[1.0], [5.0], [0.1, 0.2, 0.2, 0.12, 0.2, 0.2, 0.7, 0.2], [0.001] * 5 + [0.1]]
)
def test_slow_uneven_or_bursty_truth_has_no_gaps(steps_s):
    truth_s = np.cumsum(steps_s * 8)
    assert all(known(truth_s, np.linspace(truth_s[0], truth_s[-1], 200)))


def test_rows_of_unrelated_points_are_never_mixed():
    assert known([0, 1, 3], [0, 1, 2, 3], "row") == [True, True, False, True]


def test_one_position_holds_throughout_only_if_it_is_fixed():
    assert known([1], [0, 1, 2], "fixed") == [True, True, True]
    assert known([1], [0, 1, 2]) == [False, True, False]
    assert known([], [0]) == [False]

"""What the Eroglu and Zhuang studies must show, at small trial counts."""

from functools import cache

import pytest

from vlp_assets.simulation.studies.allan_tables import ALLAN, EQUAL, METRICS, PUBLISHED
from vlp_assets.simulation.studies.registry import STUDIES


@cache
def result(name):
    return STUDIES[name].run(seed=0, quick=True)


def measured(name, *key):
    return result(name).row(*key).measured


@pytest.mark.parametrize("name", ["adaptive-kalman", "connectivity-aoa", "allan-noise"])
def test_each_row_is_there_once_and_inside_its_interval(name):
    rows = result(name).rows
    assert len({(row.case, row.method, row.metric) for row in rows}) == len(rows)
    assert all(row.low <= row.measured <= row.high for row in rows if row.low is not None)


@pytest.mark.parametrize("leds", [3, 7, 8, 20])
def test_calibrated_weights_halve_the_unfiltered_error(leds):
    assert measured("adaptive-kalman", f"{leds} LEDs", "calibrated", "RMSE / unfiltered") <= 0.5


def test_default_beats_the_calibrated_filter_and_the_fix_reaches_the_bound():
    assert measured("adaptive-kalman", "7 LEDs", "default", "RMSE / calibrated") <= 0.35
    fix_m, bound_m = (
        measured("adaptive-kalman", "blocking 0", method, "RMSE")
        for method in ("unfiltered", "bound")
    )
    assert fix_m == pytest.approx(bound_m, rel=0.1)


@pytest.mark.parametrize(("leds", "most_m"), [(3, 0.70), (10, 0.22)])
def test_four_sectored_access_points(leds, most_m):
    case = f"four APs, {leds} LEDs, over the room"
    assert measured("connectivity-aoa", case, "connectivity-aoa, unclipped", "RMSE") <= most_m


def test_the_centroid_smoother_halves_the_filters_error_and_is_the_default():
    case = "four APs, 10 LEDs, along paths"
    assert measured("connectivity-aoa", case, "cell-centroid", "RMSE / connectivity-kalman") <= 0.5
    ours, default = (
        measured("connectivity-aoa", case, m, "RMSE") for m in ("cell-centroid", "default")
    )
    assert default == ours


def test_the_allan_deviations_relative_error():
    for count, percent in ((86_400, 0.24), (60, 9.21)):
        assert (
            round(measured("allan-noise", f"{count} readings", "formula", "relative error"), 2)
            == percent
        )


def test_allan_weights_gain_a_fifth_and_all_four_tables_are_there():
    assert measured("allan-noise", "plain", ALLAN, "gain over equal weights") >= 20
    for case in PUBLISHED:
        for metric in METRICS:
            assert result("allan-noise").row(case, EQUAL, metric).published > 0


def test_dop_follows_the_error_away_from_the_corners():
    key = ("plain, without the corners", ALLAN, "correlation of HDOP and mean error")
    assert measured("allan-noise", *key) > 0.9


def test_the_triangle():
    assert measured("allan-noise", "triangle", "default", "mean error") <= 0.08
    assert measured("allan-noise", "triangle", "ekf-allan", "share of runs lost") == 0

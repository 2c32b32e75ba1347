from dataclasses import replace

import numpy as np
import pytest

from tests.methods.rooms import surveyed
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.methods import priors as module
from vlp_assets.methods.layouts import layout_labels, layout_models, layouts_of
from vlp_assets.methods.priors import ErrorPriors, Trials, expected_errors_m, fit_priors
from vlp_assets.simulation.studies.blocking import site_with
from vlp_assets.simulation.studies.five_leds import HEIGHT_M, ROOM, five_led_site

SITE = five_led_site(np.full(5, 2e-4))
ALL = "L1+L2+L3+L4+L5"


@pytest.fixture(scope="module")
def trials():
    return Trials.draw(ROOM, SITE.calibration, None, HEIGHT_M)


def test_a_layout_holds_what_is_above_the_floor_and_clear_of_the_noise():
    rss = np.array([[1, 0.5, 7e-4, np.nan, 0.02], [0, 0, 0, 0, 0]])
    readings = Readings(np.arange(2.0), rss)
    assert layouts_of(readings, SITE.calibration) == ["L1+L2+L5", "none"]
    assert layouts_of(replace(readings, floor=0.02), SITE.calibration)[0] == "L1+L2"
    dead = replace(SITE.calibration, usable=(False, True, True, True, True), ambient=0.02)
    assert layouts_of(readings, dead)[0] == "L2"
    assert layouts_of(Readings(np.empty(0), np.empty((0, 5))), SITE.calibration) == []


def test_faint_leds_of_one_access_point_count_together():
    calibration = site_with(7).calibration
    rss = np.repeat([[2.0, 1.0, 0.0, 9.0]], 7, axis=1) * calibration.sigma
    assert layouts_of(Readings(np.zeros(1), rss), calibration) == ["A+D"]


def test_no_two_layouts_share_a_label_whatever_the_names():
    names = ["a", "b", "a+b", "none", '"a', 'b"', '"none"', "", "a\\"]
    every = (np.arange(512)[:, None] >> np.arange(9)) & 1 > 0
    assert len(set(layout_labels(every, names))) == 512


def test_the_papers_six_models():
    corners_m = np.array([[0, 0, 3], [6, 0, 3], [6, 6, 3], [0, 6, 3.0]])
    rows = [[0, 0, 0, 0], [0, 1, 0, 0], [1, 0, 0, 1], [0, 1, 0, 1], [1, 1, 0, 1], [1, 1, 1, 1]]
    assert layout_models(np.array(rows, bool), corners_m).tolist() == [0, 1, 2, 3, 4, 5]


def test_a_simulated_prior_is_near_the_bound_and_fewer_lamps_are_worse(trials):
    priors = fit_priors(trials)
    error_m = dict(zip(priors.layouts, priors.mean_error_m, strict=True))
    calibration = SITE.calibration
    dop = epoch_dop(
        calibration.channel, trials.position_m, calibration.sigma, trials.visible, False
    )
    assert 0.7 < error_m[ALL] / dop.bound_m.mean() < 1.0
    assert error_m[ALL] < error_m["L1+L2+L4"] < error_m["L1+L3"] < error_m["L1"]
    assert len(error_m) == 31
    assert priors.eta == pytest.approx(min(error_m.values()) / priors.mean_error_m)


def test_a_rare_layout_is_shrunk_toward_the_simulated_value():
    simulated_m, surveyed_m = np.full(4, 0.1), np.array([0.1, 0.1, 0.2, np.nan])
    points = np.array([5000, 5000, 1, 0])
    priors = ErrorPriors(tuple("abcd"), np.ones(4, int), simulated_m, surveyed_m, points, 1.0)
    assert priors.mean_error_m == pytest.approx([0.1, 0.1, 0.11, 0.1], rel=0.03)
    harsh = replace(priors, surveyed_m=3 * surveyed_m)
    assert harsh.mean_error_m[0] == pytest.approx(0.3, rel=0.01)
    assert harsh.mean_error_m[3] > 0.24


def test_no_surveyed_point_is_located_by_a_model_that_has_seen_it(trials):
    survey, parts = surveyed(SITE, 300).survey, []
    channel = SITE.calibration.channel

    def recalibrate(part):
        parts.append(set(map(tuple, part.position_m)))
        return replace(SITE.calibration, channel=replace(channel, gain=channel.gain * 1.1))

    held_out, inside = fit_priors(trials, survey, recalibrate), fit_priors(trials, survey)
    assert [sum(tuple(p) in part for part in parts) for p in survey.position_m] == [2] * 300
    assert held_out.points.sum() == 300
    assert held_out.mean_error_m[0] > 5 * inside.mean_error_m[0]


def test_layouts_first_met_in_a_track_get_priors_too(trials, monkeypatch):
    known = ErrorPriors(
        (ALL,), np.array([5]), np.array([0.5]), np.array([np.nan]), np.array([0]), 1.0
    )
    rows = [[1] * 5, [0] * 5, [1, 1, 0, 1, 0], [1, 1, 0, 1, 0], [0, 1, 0, 1, 1]]
    visible = np.array(rows, bool)
    monkeypatch.setattr(module, "MOST_LAYOUTS", 1)
    simulated_m = trials.mean_errors_m(visible[2:3])[0]
    expected_m = [0.5, np.nan, simulated_m, simulated_m, simulated_m]
    assert expected_errors_m(visible, known, trials) == pytest.approx(expected_m, nan_ok=True)
    in_3d = replace(known, height_m=None)
    assert expected_errors_m(visible[:1], in_3d, trials)[0] < 0.05

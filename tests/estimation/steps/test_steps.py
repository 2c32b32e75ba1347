"""Steps of ambient light and lamps that dim together are ridden out, and reported as such."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.real_rooms import FOUR, NINE, SIX, RealRoom, scores, warnings_of
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.settings import DEFAULTS
from vlp_assets.estimation.steps.detection import Step, find_steps
from vlp_assets.estimation.steps.segments import Segments
from vlp_assets.methods.default import estimate, estimate_causal
from vlp_assets.methods.site import Site


def steps_in(readings):
    return find_steps(readings.time_s, readings.rss, 0.0, DEFAULTS)


def known(world):
    return Site(world.room, Calibration(world.channel, world.sigma))


@pytest.mark.parametrize("seed", range(5))
def test_the_jumps_give_each_steps_time_and_size(seed):
    world = RealRoom.of(seed)
    readings = world.walk(dimmed=[(100, 200, 0.6)], ambient=[(300, 400, 0.1)])[1]
    steps = steps_in(readings)
    assert len(steps) == 4
    assert all(s.start <= row <= s.stop for s, row in zip(steps, range(100, 500, 100), strict=True))
    assert [step.gain for step in steps] == pytest.approx([0.6, 1 / 0.6, 1, 1], rel=0.05)
    assert [s.added / world.peak for s in steps] == pytest.approx([0, 0, 0.1, -0.1], abs=0.015)


@pytest.mark.parametrize("seed", range(10))
def test_motion_wobble_and_shadows_are_no_steps(seed):
    world = RealRoom.of(seed, noise=10 ** (-2 - seed % 3), rough=seed % 2 == 0)
    assert Segments.of(world.walk(2000, shadows=0.2)[1]).steps == []


def test_a_fade_of_half_a_second_is_a_step_despite_missing_readings():
    world = RealRoom.of(3, SIX)
    readings = world.walk()[1]
    readings.rss[:] *= np.interp(np.arange(500), [250, 255], [1.0, 0.5])[:, None]
    readings.rss[world.rng.random(readings.rss.shape) < 0.03] = np.nan
    (step,) = steps_in(readings)
    assert step.start <= 252 and step.stop >= 254
    assert step.gain == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize(
    ("layout", "change", "kinds"),
    [
        (FOUR, {"ambient": [(150, 330, 0.2)]}, ["ambient_step"] * 2),
        (SIX, {"dimmed": [(240, None, 0.4)]}, ["lamps_dimmed"]),
    ],
)
def test_with_no_survey(layout, change, kinds):
    world = RealRoom.of(6, layout)
    path, readings = world.walk(**change)
    found, located = world.unaided(readings)
    error_m, inside = scores(located, path)
    assert error_m < 0.03 and inside >= 0.85
    assert warnings_of(found, located) == kinds
    first_row = next(iter(change.values()))[0][0]
    assert located.findings[0].end_s == pytest.approx(readings.time_s[first_row], abs=0.3)


@pytest.mark.parametrize("change", [{"dimmed": [(0, 400, 0.4)]}, {"ambient": [(0, 400, -0.04)]}])
def test_the_segment_that_is_as_calibrated_may_be_the_last_and_shortest(change):
    world = RealRoom.of(4, NINE)
    path, readings = world.walk(**change)
    located = estimate(readings, known(world))
    error_m, inside = scores(located, path)
    assert error_m < 0.01 and inside >= 0.85
    assert len(located.findings) == 1


def test_a_false_step_is_not_borne_out():
    world = RealRoom.of(4, NINE)
    rss, table = world.walk()[1].rss, world.channel.rss(world.scatter(3000))
    false = Segments([Step(200, 200, 210, 0.5, 0.0)], np.array([[1, 0], [0.5, 0]]), 0, [])
    checked = false.against(table, rss, np.arange(len(rss)), -np.inf, np.inf)
    assert false.borne_out() and not checked.borne_out()


def test_a_short_dip_of_all_leds_is_left_to_the_shadows():
    readings = RealRoom.of(4, NINE).walk(dimmed=[(200, 220, 0.4)])[1]
    assert len(steps_in(readings)) == 2 and Segments.of(readings).steps == []


def test_lamps_that_are_switched_off_are_no_shadows():
    world = RealRoom.of(3, SIX)
    path, readings = world.walk(dimmed=[(200, 300, 0.0)])
    located = estimate(readings, known(world))
    (finding,) = located.findings
    assert (finding.kind, finding.value, finding.start_s) == ("lamps_dimmed", -100, 20.0)
    assert np.delete(np.hypot(*(located.position_m - path)[:, :2].T), np.s_[200:300]).max() < 0.05


def test_the_causal_form_follows_a_step_and_never_looks_ahead():
    world = RealRoom.of(3, SIX)
    path, readings = world.walk(300, dimmed=[(150, None, 0.4)])
    whole = estimate_causal(readings, known(world)).position_m
    assert np.hypot(*(whole - path)[190:, :2].T).mean() < 0.03
    for count in (158, 175):
        early = replace(readings, time_s=readings.time_s[:count], rss=readings.rss[:count])
        found = estimate_causal(early, known(world)).position_m
        np.testing.assert_allclose(found, whole[:count], atol=1e-6)

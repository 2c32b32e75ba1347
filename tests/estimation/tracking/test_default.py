"""What `default` promises, on seeded rooms."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.tracking.rooms import Case, make_case
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.default import estimate, estimate_causal
from vlp_assets.methods.fixes.fix import least_squares_fixes
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

EVERYTHING = ("shadows", "tilt", "drift", "model", "gains", "noise", "glitches", "floor", "gaps")


def located(case, method=estimate):
    return method(case.readings, case.site)


def mean_error(case, method=estimate):
    return case.errors(located(case, method)).mean()


def least_squares(readings, site):
    calibration = site.calibration
    return least_squares_fixes(readings, calibration.channel, site.room, calibration.sigma)


def typical(values):
    return np.exp(np.log(list(values)).mean())


def kinds(found):
    return {finding.kind for finding in found.findings}


def under(places, height_m, is_track=True, count=200, seed=0):
    """A smooth walk under equal lamps at these places of a 5 m room."""
    rng, time_s = np.random.default_rng(seed), np.arange(count) / 5
    leds = Leds.facing_down(np.column_stack([places, np.full(len(places), 3.0)]))
    channel = Channel(leds, np.ones(len(leds)), np.ones(len(leds)))
    truth = np.column_stack(
        [3.6 + np.sin(time_s / 4), 3.7 + 0.5 * np.cos(time_s / 3), 0 * time_s + 1]
    )
    rss = rng.normal(channel.rss(truth), 3e-4)
    site = Site(
        Room(np.zeros(3), np.array([5.0, 5, 3])), Calibration(channel, np.full(len(leds), 3e-4))
    )
    return Case(Readings(time_s, rss, height_m, is_track), site, truth, None)


@pytest.mark.parametrize("is_track", [True, False])
def test_clean_rooms_have_error_bars_that_hold_and_no_findings(is_track):
    inside = []
    for solve_height in (False, True):
        cases = [make_case(seed, (), solve_height, is_track, count=300) for seed in range(100, 112)]
        pairs = [(case, located(case)) for case in cases]
        inside.append(np.mean([case.inside_95(found) for case, found in pairs]))
        assert not set().union(*(kinds(found) for _, found in pairs)) - {"ambiguous_geometry"}
        ratio = typical(c.errors(f).mean() / mean_error(c, least_squares) for c, f in pairs)
        assert ratio < (0.5 if is_track else 1.05)
    # These paths are smoother than the motion prior, so a track's ellipse errs on the wide side.
    assert min(inside) >= 0.92 and max(inside) <= (0.99 if is_track else 0.98)
    assert np.mean(inside) <= 0.98


@pytest.mark.parametrize(
    ("fault", "most"),
    [
        ("shadows", 0.15),
        ("crowd", 0.2),
        ("tilt", 0.8),
        ("drift", 0.4),
        ("gains", 0.4),
        ("glitches", 0.2),
        ("noise", 0.5),
        ("floor", 0.5),
        ("gaps", 0.5),
        ("narrow", 0.5),
        ("overlap", 0.8),
    ],
)
def test_each_fault_costs_less_than_it_costs_least_squares(fault, most):
    cases = [make_case(seed, [fault], rate_hz=10) for seed in range(100, 106)]
    ratios = [mean_error(c) / np.nanmean(c.errors(located(c, least_squares))) for c in cases]
    assert typical(ratios) < most
    assert np.mean([case.inside_95(located(case)) for case in cases]) > 0.85


@pytest.mark.parametrize("method", [estimate, estimate_causal])
@pytest.mark.parametrize("is_track", [True, False])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda r: r,
        lambda r: replace(r, rss=r.rss * np.nan),
        lambda r: replace(r, rss=r.rss * 0),
        lambda r: replace(r, rss=r.rss * 1e6),
        lambda r: replace(r, rss=-r.rss, floor=None),
        lambda r: replace(r, rss=np.where(np.arange(r.rss.shape[1]) == 0, r.rss, np.nan)),
        lambda r: replace(r, rss=r.rss[:1], time_s=r.time_s[:1]),
        lambda r: replace(r, rss=r.rss[:2], time_s=r.time_s[:2], window_s=60.0),
        lambda r: replace(r, time_s=r.time_s * 1e-5),
        lambda r: replace(r, time_s=r.time_s * 1e5),
        lambda r: replace(r, ceiling=r.floor),
        lambda r: replace(r, normal=np.tile([[1.0, 0, 0], [np.nan] * 3, [0, 0, -1]], (20, 1))),
        lambda r: replace(r, height_m=3.5),
    ],
)
@pytest.mark.filterwarnings("error")
def test_every_epoch_gets_a_place_in_the_room_and_a_covariance(spoil, is_track, method):
    for solve_height in (False, True):
        case = make_case(3, EVERYTHING, solve_height, is_track, count=60)
        readings, room = spoil(case.readings), case.site.room
        found, free = method(readings, case.site), 3 if readings.height_m is None else 2
        assert found.position_m.shape == (len(readings), 3)
        assert np.array_equal(room.clip(found.position_m)[:, :free], found.position_m[:, :free])
        assert (np.linalg.eigvalsh(found.covariance_m2[:, :free, :free]) > 0).all()
        assert not found.covariance_m2[:, free:].any()
        assert not is_track or np.isfinite(found.velocity_m_s).all()


@pytest.mark.parametrize("is_track", [True, False])
def test_no_light_gives_a_covariance_as_wide_as_the_room(is_track):
    case = make_case(0, is_track=is_track, count=30)
    found = located(case.with_readings(rss=case.readings.rss * np.nan))
    assert case.inside_95(found).all()


def test_units_and_the_clocks_origin_change_nothing():
    case = make_case(4, ["shadows", "model"], rate_hz=2)
    old = case.site.calibration
    scaled = Calibration(replace(old.channel, gain=old.channel.gain * 1e7), old.sigma * 1e7)
    other = case.with_readings(rss=case.readings.rss * 1e7, time_s=case.readings.time_s + 1.7e9)
    other = replace(other, site=Site(case.site.room, scaled))
    np.testing.assert_allclose(located(other).position_m, located(case).position_m, atol=1e-4)


def test_the_order_of_points_changes_nothing():
    case = make_case(5, ["model"], is_track=False, count=80)
    backward = located(case.with_readings(rss=case.readings.rss[::-1]))
    np.testing.assert_allclose(backward.position_m[::-1], located(case).position_m, atol=1e-6)


@pytest.mark.parametrize("is_track", [True, False])
@pytest.mark.parametrize("cut", [1, 16, 45, 150])
def test_later_epochs_change_no_causal_estimate(cut, is_track):
    case = make_case(1, (*EVERYTHING, "overlap"), True, is_track, count=200, rate_hz=10)
    readings, whole = case.readings, located(case, estimate_causal)
    changed = np.vstack([readings.rss[:cut], readings.rss[cut:][::-1] / 2])
    later = readings.time_s + 7.0 * (np.arange(200) >= cut)
    for rss, time_s in ((changed, later), (readings.rss[:cut], readings.time_s[:cut])):
        other = located(case.with_readings(rss=rss, time_s=time_s), estimate_causal)
        for name in ("position_m", "covariance_m2"):
            np.testing.assert_allclose(
                getattr(other, name)[:cut], getattr(whole, name)[:cut], atol=1e-9
            )


def test_the_causal_form_lies_between_single_fixes_and_the_smoother():
    cases = [make_case(seed, rate_hz=10) for seed in range(100, 106)]
    smooth, causal, single = (
        typical(mean_error(case, method) for case in cases)
        for method in (estimate, estimate_causal, least_squares)
    )
    assert smooth < causal < 0.75 * single
    assert (
        0.92 < np.mean([case.inside_95(located(case, estimate_causal)) for case in cases]) < 0.995
    )


@pytest.mark.parametrize("method", [estimate, estimate_causal])
@pytest.mark.parametrize("gap_s", [0.0, 20.0, 1e4])
def test_it_finds_a_receiver_that_was_carried_elsewhere(gap_s, method):
    case = make_case(6, rate_hz=10, count=600)
    rows = np.r_[0:100, 500:600]
    assert np.linalg.norm(case.truth_m[99] - case.truth_m[500]) > 1
    time_s = np.arange(200) / 10 + gap_s * (rows >= 500)
    case = replace(
        case.with_readings(rss=case.readings.rss[rows], time_s=time_s), truth_m=case.truth_m[rows]
    )
    assert np.delete(case.errors(located(case, method)), [100, 101]).max() < 0.15


def test_first_epochs_that_see_one_led_follow_from_the_rest():
    for seed in range(6):
        case = make_case(seed, solve_height=True, rate_hz=5, count=60)
        case.readings.rss[:2, 1:] = np.nan
        assert case.errors(located(case))[:2].max() < 0.25


def test_the_covariance_grows_through_a_long_gap():
    case = make_case(7, rate_hz=5, count=600)
    case.readings.rss[150:450] = np.nan
    found = located(case)
    assert found.covariance_m2[300, 0, 0] > 0.3
    assert case.inside_95(found)[150:450].mean() > 0.8
    assert case.errors(found)[455:].max() < 0.1


def test_a_long_recording_has_no_seams():
    case = make_case(7, rate_hz=25, count=9000)
    errors = case.errors(located(case))
    seams = np.r_[2990:3010, 5990:6010]
    assert errors[seams].max() < np.quantile(errors, 0.99) < 0.05


def test_a_hall_of_200_leds():
    case = make_case(2, ["model"], rate_hz=5, count=300, grid=(20, 10))
    assert mean_error(case) < mean_error(case, least_squares)
    assert case.inside_95(located(case)).mean() > 0.9


def test_measured_attitude_is_used_even_from_a_crooked_mount():
    cases = [make_case(seed, ["tilt"], rate_hz=10) for seed in range(4)]
    for offset, most in (([0, 0, 0], 0.25), ([0.02, -0.01, 0], 0.6)):
        ratios = [
            mean_error(c.with_readings(normal=c.normal + offset)) / mean_error(c) for c in cases
        ]
        assert typical(ratios) < most


def test_readings_at_the_ceiling_only_bound_the_position():
    case = make_case(7, rate_hz=10)
    ceiling = np.quantile(case.readings.rss.max(axis=1), 0.4)
    clipped = case.with_readings(rss=np.minimum(case.readings.rss, ceiling), ceiling=ceiling)
    assert mean_error(clipped) < 2.5 * mean_error(case)
    assert not located(clipped).findings


@pytest.mark.parametrize("is_track", [True, False])
@pytest.mark.parametrize(
    ("places", "height_m"),
    [
        ([(1.5, 1.5), (1.5, 3.5), (3.5, 1.5), (3.5, 3.5)], None),
        ([(1, 2.5), (2.5, 2.5), (4, 2.5)], 1.0),
        ([(1, 2.5), (4, 2.5)], 1.0),
        ([(2.5, 2.5)], 1.0),
    ],
    ids=["square", "line", "two", "one"],
)
def test_ambiguous_geometry_is_said_and_never_confidently_wrong(places, height_m, is_track):
    case = under(places, height_m, is_track)
    found = located(case)
    assert kinds(found) == {"ambiguous_geometry"}
    assert case.inside_95(found).mean() > 0.85


def test_one_noisy_led_is_ambiguous_however_wide_the_covariance():
    case = make_case(0, ["model"], count=100, grid=(1, 1))
    assert "ambiguous_geometry" in kinds(located(case))


def test_a_square_at_a_known_height_is_not_ambiguous():
    assert not located(under([(1.5, 1.5), (1.5, 3.5), (3.5, 1.5), (3.5, 3.5)], 1.0)).findings


FIVE = [(1, 1), (1, 4), (4, 1), (4, 4.2), (2.5, 2.5)]


def test_a_shadow_is_reported_with_its_led_times_and_depth():
    case = under(FIVE, 1.0)
    case.readings.rss[50:66, 3] *= 0.4
    (finding,) = located(case).findings
    assert (finding.kind, finding.led, finding.start_s, finding.end_s) == ("blockage", "L4", 10, 13)
    assert finding.value == pytest.approx(60, abs=2)
    assert finding.mend


def test_many_shadows_give_few_findings():
    case = under(FIVE, 1.0, count=800)
    case.readings.rss[np.arange(800) % 20 < 3, 4] = 0
    findings = located(case).findings
    assert len(findings) == 21
    assert "not listed: 20" in findings[-1].message


def test_an_led_that_dies_is_no_blockage_and_does_no_harm():
    case = under(FIVE, 1.0)
    case.readings.rss[80:, 4] = 0
    assert not located(case).findings
    assert mean_error(case) < 0.01


@pytest.mark.parametrize(("leds", "named"), [(slice(None), None), (4, "L5")])
def test_gain_drift_is_reported(leds, named):
    case = under([*FIVE, (2.5, 4.5), (4.5, 2.5)], 1.0)
    case.readings.rss.T[leds] *= np.linspace(1, 0.8, 200)
    (finding,) = located(case).findings
    assert (finding.kind, finding.led) == ("gain_drift", named)
    assert finding.value == pytest.approx(-16, abs=4)

"""LEDs with no stated place, in seeded rooms."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from tests.estimation.calibrating.rooms import World
from tests.estimation.real_rooms import scores
from tests.estimation.sensors.rigs import make_rig
from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.finding.find import find_leds
from vlp_assets.estimation.finding.from_odometry import driven_part
from vlp_assets.estimation.finding.tying import tie
from vlp_assets.estimation.readings import Odometry
from vlp_assets.methods.default import estimate
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.similarity import similarity


def blank(leds, stated=()):
    """What a manifest says that has the places of these LEDs alone."""
    nothing, is_stated = np.full(len(leds), np.nan), np.isin(np.arange(len(leds)), stated)
    position_m = np.where(is_stated[:, None], leds.position_m, np.nan)
    return Channel(replace(leds, position_m=position_m), nothing, nothing)


def places_m(found):
    return found.calibration.channel.leds.position_m


def kinds(found):
    return {finding.kind for finding in found.findings}


@pytest.mark.parametrize("seed", range(5))
def test_a_survey_finds_the_leds_within_their_stated_doubt(seed):
    world = World.random(seed)
    survey, path_m = world.survey(40), world.path(100)
    found, known = (
        calibrate(blank(world.stated), world.room, world.sigma, survey),
        world.calibrate(survey),
    )
    off_m = np.abs(places_m(found) - world.stated.position_m).max(axis=1)
    assert (off_m < 3 * found.calibration.found_sd_m).all() and np.median(
        found.calibration.found_sd_m
    ) < 0.25
    readings = world.readings(path_m)
    (mean_m, inside), (known_m, _) = (
        scores(estimate(readings, Site(world.room, each.calibration)), path_m)
        for each in (found, known)
    )
    assert mean_m < 1.5 * known_m + 0.003 and inside > 0.85
    assert "leds_found" in kinds(found) and "own_frame" not in kinds(found)


def test_leds_on_the_floor_are_found_too():
    world = World.random(2, order=1.0)
    survey, flip = world.survey(40), np.array([1.0, 1.0, -1.0])
    top_m = world.room.max_m * [0, 0, 1]
    upward = replace(world.stated, direction=-world.stated.direction)
    survey = replace(
        survey, position_m=top_m + flip * survey.position_m, direction=flip * [0, 0, 1]
    )
    found = calibrate(
        replace(blank(upward), facing=survey.direction), world.room, world.sigma, survey
    )
    off_m = places_m(found) - (top_m + flip * world.stated.position_m)
    assert np.abs(off_m).mean() < 0.05


def test_the_other_leds_find_one_that_has_no_place():
    world = World.random(2, order=1.0)
    readings, given = world.readings(world.path(600)), blank(world.stated, range(1, 6))
    found = calibrate(given, world.room, world.sigma, None, [readings])
    assert np.linalg.norm((places_m(found) - world.stated.position_m)[0, :2]) < 0.15
    assert np.isnan(found.calibration.found_sd_m[1:]).all()


@pytest.mark.parametrize("fault", ["dark", "one line"])
def test_what_the_readings_cannot_fix_is_refused(fault):
    world = World.random(0, order=1.0)
    survey = world.survey(40)
    if fault == "dark":
        survey.rss[:, 2] = world.rng.normal(0, world.sigma[2], 40)
    else:
        survey.position_m[:, 1] = 0.7 * survey.position_m[:, 0]
        survey = replace(survey, rss=world.read(survey.position_m))
    with pytest.raises(InputError, match="of L3, and" if fault == "dark" else "of every LED"):
        calibrate(blank(world.stated), world.room, world.sigma, survey)


def from_wheels(rig, recordings, stated=()):
    calibration = rig.site.calibration
    given = blank(calibration.channel.leds, stated)
    found = calibrate(given, rig.site.room, calibration.sigma, None, recordings)
    site = Site(found.calibration.room, found.calibration)
    return found, [estimate(each, site).position_m[:, :2] for each in recordings]


def wheeled(seed, **options):
    rig = make_rig(seed, "wheeled", duration_s=80, rate_hz=3.0, **options)
    return rig.with_readings(imu=None)


@pytest.mark.parametrize("seed", [0, 4, 6])
def test_odometry_finds_the_leds_and_the_track_in_its_own_frame(seed):
    rig = wheeled(seed, slips=seed // 4)
    found, (track_m,) = from_wheels(rig, [rig.readings])
    onto = similarity(rig.truth_m[:, :2], track_m, scales=True)
    assert np.hypot(*(onto(rig.truth_m[:, :2]) - track_m).T).mean() < 0.03
    assert onto.scale == pytest.approx(1 + rig.odometry.distance_error, abs=0.012)
    first = rig.motion.rotation(np.zeros(1))[0]
    turn_deg = rig.odometry.start_yaw_deg - np.degrees(np.arctan2(first[1, 0], first[0, 0]))
    assert abs((onto.turn_deg - turn_deg + 180) % 360 - 180) < 3
    assert np.linalg.norm(track_m[0] - rig.odometry.start_m) < 0.2  # the photodiode's lever arm
    assert "own_frame" in kinds(found)


@pytest.mark.parametrize("seed", [0, 3])
def test_three_stated_leds_give_the_rooms_frame_of_either_hand(seed):
    rig = wheeled(seed)
    found, (track_m,) = from_wheels(rig, [rig.readings], stated=[0, 1, 2])
    assert np.hypot(*(track_m - rig.truth_m[:, :2]).T).mean() < 0.04
    assert "own_frame" not in kinds(found)


def test_one_stated_led_cannot_tie_the_odometry_down():
    rig = wheeled(0)
    with pytest.raises(InputError, match="of three LEDs that it passes, or of none"):
        from_wheels(rig, [rig.readings], stated=[0])


def test_two_stated_leds_in_a_wide_box_leave_a_mirror_open():
    rig = wheeled(3)
    room = rig.site.room
    margin_m = np.array([20, 20, 0])
    wide = Room(room.min_m - margin_m, room.max_m + margin_m)
    given = blank(rig.site.calibration.channel.leds, [0, 1])
    found = find_leds(given, wide, None, {-1: driven_part(rig.readings, given, room)}, {})
    assert "ambiguous_geometry" in kinds(found)


@pytest.mark.parametrize("hand", [1, -1])
@pytest.mark.parametrize("decider", ["third LED", "earlier drive", "box", None])
def test_what_decides_the_odometrys_hand(decider, hand):
    true_m = np.array([[1.0, 1, 3], [4, 1, 3], [2, 4, 3], [4, 3.5, 3]])
    own_m = (true_m * [1, hand, 1]) @ [[0.6, 0.8, 0], [-0.8, 0.6, 0], [0, 0, 1]] + [5, -2, 0]
    places = SimpleNamespace(
        position_m=own_m, is_known=np.ones(4, bool), across_sd_m=np.full(4, 0.02)
    )
    known_m = np.where(np.arange(4)[:, None] < 2 + (decider == "third LED"), true_m, np.nan)
    room = Room(np.array([0, 0 if decider == "box" else -5, 0]), np.array([5, 5, 3]))
    tied = tie(places, own_m, known_m, room, hand < 0 if decider == "earlier drive" else None)
    assert tied.is_open == (decider is None)
    assert np.allclose(tied.onto(own_m[:, :2]), true_m[:, :2]) == bool(decider or hand > 0)


def test_recordings_with_frames_of_their_own_share_one_map():
    rig = wheeled(6)
    whole, half = rig.readings, len(rig.readings) // 2
    first, second = whole.take(np.arange(half)), whole.take(np.arange(half, len(whole)))
    first.rss[:, :2] = np.nan  # only the second shows these two
    wheels = whole.odometry
    elsewhere = Odometry(wheels.time_s, -wheels.position_m + 7.0, wheels.yaw_rad + np.pi)
    found, tracks_m = from_wheels(rig, [first, replace(second, odometry=elsewhere)])
    track_m = np.vstack(tracks_m)
    onto = similarity(rig.truth_m[:, :2], track_m, scales=True)
    assert np.hypot(*(onto(rig.truth_m[:, :2]) - track_m).T).mean() < 0.04
    assert [finding.kind for finding in found.findings].count("leds_found") == 2

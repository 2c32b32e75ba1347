"""Beams, walls and misplaced LEDs are found with no survey, and a clean room has none of them."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.real_rooms import (
    FIVE,
    FOUR,
    NINE,
    SIX,
    RealRoom,
    scores,
    stated_error_m,
    warnings_of,
)
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.estimation.lamps import SHIFT
from vlp_assets.optics.geometry import Room


def holds(located, path, most_m):
    error_m, inside = scores(located, path)
    assert error_m < most_m
    assert inside >= 0.85


def place_errors(world, found):
    """(L, 2) across the room, in their stated sd."""
    calibration = found.calibration
    error_m = calibration.channel.leds.position_m - world.channel.leds.position_m
    return (error_m / np.sqrt(calibration.parameter_variance[:, SHIFT]))[:, :2]


@pytest.mark.parametrize(("seed", "layout"), [(1, FOUR), (4, NINE)])
def test_a_clean_room_gets_no_term(seed, layout):
    world = RealRoom.of(seed, layout)
    path, readings = world.walk()
    found, located = world.unaided(readings)
    assert found.calibration.channel.beam is None and found.calibration.walls is None
    assert (found.calibration.channel.leds.position_m == world.stated.position_m).all()
    assert not found.findings and not located.findings
    holds(located, path, 0.02)
    assert stated_error_m(located) < 0.03


@pytest.mark.parametrize(("beam", "layout"), [("batwing", FIVE), ("downlight", FOUR)])
def test_like_lamps_share_a_shape(beam, layout):
    world = RealRoom.of(2, layout, beams=(beam,))
    path, readings = world.walk()
    found, located = world.unaided(readings)
    holds(located, path, 0.02)
    modelled = found.calibration.channel.rss(path) + found.calibration.ambient
    assert np.abs(modelled - world.mean_rss(path)).mean() < 0.005 * world.peak
    assert not warnings_of(found, located)


@pytest.mark.parametrize(("seed", "layout", "bounces"), [(32, FOUR, 1), (4, NINE, 3)])
def test_the_walls_reflectance_is_found(seed, layout, bounces):
    world = RealRoom.of(seed, layout, noise=0.001, reflectance=0.7, bounces=bounces)
    path, readings = world.walk(700)
    found, located = world.unaided(readings)
    holds(located, path, 0.02)
    assert found.calibration.walls.reflectance[0] == pytest.approx(0.7, abs=0.15)
    assert not warnings_of(found, located)


@pytest.mark.parametrize(
    ("seed", "layout", "room"), [(1, FOUR, {}), (3, SIX, {"beams": ("panel",)})]
)
def test_the_error_bars_allow_for_light_that_bounces_more_than_the_model_has_it(seed, layout, room):
    world = RealRoom.of(seed, layout, noise=0.0005, reflectance=0.8, bounces=3, **room)
    path, readings = world.walk(700)
    found, located = world.unaided(readings)
    assert found.calibration.walls is not None
    assert found.calibration.channel.beam is not None or "beams" not in room
    holds(located, path, 0.03)


def test_leds_that_are_all_off_are_placed_with_honest_errors():
    """Most of what is left is the shift and turn of the whole layout, which nothing shows."""
    errors, errors_m = [], []
    for seed, layout in ((3, SIX), (2, FIVE), (12, SIX)):
        world = RealRoom.of(seed, layout, off_m=0.14)
        path, readings = world.walk()
        found, located = world.unaided(readings)
        holds(located, path, 0.12)
        errors_m.append(scores(located, path)[0])
        assert warnings_of(found, located) == ["leds_displaced"]
        errors.append(place_errors(world, found))
    assert np.mean(errors_m) < 0.09
    assert 0.4 < np.sqrt(np.mean(np.vstack(errors) ** 2)) < 1.5


def test_rough_places_in_a_symmetric_layout_are_no_swap():
    world = RealRoom.of(2, FIVE, off_m=0.07, order=2.5, noise=0.006)
    path, readings = world.walk(700)
    found, located = world.unaided(readings)
    assert "swapped_labels" not in warnings_of(found)
    assert scores(located, path)[0] < 0.1


def test_a_wobbling_receiver_does_not_lower_the_leds():
    world = RealRoom.of(3, SIX, noise=0.001, rough=True, beams=("panel",), off_m=0.07)
    found = world.calibrate(None, world.walk()[1])
    lowered_m = world.channel.leds.position_m - found.calibration.channel.leds.position_m
    assert "leds_displaced" in [each.kind for each in found.findings]
    assert abs(lowered_m[:, 2].mean()) < 0.02


def test_a_stated_sd_widens_the_error_bars_and_zero_holds_an_led():
    world = RealRoom.of(1, FOUR, off_m=0.1)
    true_m, stated_m = world.channel.leds.position_m, world.stated.position_m
    stated_m[0], sd_m = true_m[0], np.array([0.0, 0.1, 0.1, 0.1])
    path, readings = world.walk()
    found = calibrate(world.blank, world.room, world.sigma, None, [readings], place_sd_m=sd_m)
    holds(world.located(readings, found), path, 0.12)
    assert (found.calibration.channel.leds.position_m[0] == true_m[0]).all()
    found_sd_m = np.sqrt(found.calibration.parameter_variance[1:, SHIFT])
    assert (found_sd_m > 0.01).all() and (found_sd_m < 0.12).all()


def test_a_small_lit_area_of_a_huge_room():
    world = RealRoom.of(3, SIX)
    path, readings = world.walk(300)
    world.room = Room(world.room.min_m, world.room.max_m * [30, 40, 1])
    found = world.calibrate(None, readings)
    assert not warnings_of(found)
    modelled = found.calibration.channel.rss(path) + found.calibration.ambient
    assert np.abs(modelled - world.mean_rss(path)).mean() < 0.01 * world.peak


def undetermined(world, readings):
    found = calibrate(world.blank, world.room, world.sigma, None, [readings], names={-1: "monday"})
    return next(each for each in found.findings if each.kind == "calibration_undetermined")


def test_advice_names_its_recording():
    world = RealRoom.of(3, SIX)
    finding = undetermined(world, world.readings(np.tile(world.scatter(1), (100, 1))))
    assert finding.recording == "monday"
    assert "`monday`" in finding.message and "hardly moves" in finding.message


def test_a_receiver_that_covers_the_room_is_not_said_to_rest():
    world = RealRoom.of(3, SIX)
    readings = world.walk(200)[1]
    world.stated = replace(world.stated, direction=-world.stated.direction)
    message = undetermined(world, readings).message
    assert "hardly moves" not in message and "0.00 m" not in message

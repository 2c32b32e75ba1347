"""Rooms in which the unlabelled readings, or the noise, tell a plausible but false story."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.calibrating.rooms import HEIGHT_M, World
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.darkness import find_deaths
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room


def square(seed, side, spacing_m, drop_m, order, noise):
    """`side` by `side` equal LEDs that face straight down."""
    plan = (np.indices((side, side)).reshape(2, -1).T + 0.5) * spacing_m
    leds = Leds.facing_down(np.column_stack([plan, np.full(side**2, HEIGHT_M + drop_m)]))
    room = Room(np.zeros(3), np.array([side * spacing_m, side * spacing_m, HEIGHT_M + drop_m]))
    channel = Channel(leds, np.ones(side**2), np.full(side**2, order))
    return World(np.random.default_rng(seed), room, leds, channel, drop_m**-2, noise)


def off_the_walls(world, position_m):
    images = [position_m.copy() for _ in range(4)]
    for k, image in enumerate(images):
        image[:, k // 2] = 2 * (k % 2) * world.room.max_m[k // 2] - image[:, k // 2]
    return 0.25 * sum(world.channel.rss(image) for image in images)


def test_a_small_survey_shows_a_swap_that_mirrors_the_room():
    world = square(0, 2, spacing_m=2.0, drop_m=2.5, order=2.0, noise=0.003)
    survey, readings = world.survey(12), world.readings(world.path(200))
    true_m = world.stated.position_m
    world.stated = replace(world.stated, position_m=true_m[[3, 1, 2, 0]])
    found = world.calibrate(survey, readings)
    assert [(each.kind, each.led) for each in found.findings] == [("swapped_labels", "L1")]
    assert (found.calibration.channel.leds.position_m == true_m).all()


def test_unlabelled_readings_do_not_outvote_a_small_survey():
    world = square(0, 2, spacing_m=1.1, drop_m=2.3, order=2.0, noise=0.001)
    survey, path = world.survey(12), world.path(300)
    readings = world.readings(path)
    survey.rss[:] += off_the_walls(world, survey.position_m)
    readings.rss[:] += off_the_walls(world, path)
    calibration = world.calibrate(survey, readings).calibration
    modelled = calibration.channel.rss(path) + calibration.ambient
    assert np.abs(modelled / readings.rss - 1).mean() < 0.01


@pytest.mark.parametrize("seed", [3, 14, 23])
def test_no_led_dies_when_the_walk_ends_in_a_dark_corner(seed):
    world = square(seed, 3, spacing_m=2.0, drop_m=1.2, order=1.0, noise=0.01)
    world.room = Room(world.room.min_m, world.room.max_m * [1.3, 1.3, 1])
    readings, known = world.readings(world.path(300)), Calibration(world.channel, world.sigma)
    assert find_deaths(readings, known, world.room) == {}

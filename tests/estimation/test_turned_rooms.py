"""LEDs on the floor or on a wall give what they give on the ceiling."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.calibrating.rooms import World
from tests.estimation.tracking.rooms import TURNS, make_case, turned, turned_room
from vlp_assets.estimation.calibrating.calibrate import calibrate
from vlp_assets.methods.default import estimate, estimate_causal
from vlp_assets.methods.site import Site

pytestmark = pytest.mark.parametrize("turn", TURNS.values(), ids=TURNS)


def error_m(found, truth_m):
    return np.linalg.norm(found.position_m - truth_m, axis=1).mean()


@pytest.mark.parametrize(
    ("method", "is_track"), [(estimate, True), (estimate_causal, True), (estimate, False)]
)
def test_tracking(turn, method, is_track):
    for seed in range(3):
        upright = make_case(seed, ["shadows", "model"] if is_track else [], True, is_track, 100)
        errors = [
            error_m(method(case.readings, case.site), case.truth_m)
            for case in (upright, turned(upright, turn))
        ]
        assert errors[1] == pytest.approx(errors[0], rel=0.05)


@pytest.mark.parametrize("by_attitude", [False, True])
def test_self_calibration(turn, by_attitude):
    """The photodiode's direction is stated, or else a measured attitude turns it that way."""
    world = World.random(3, order=2.0, noise=0.003, solve_height=True)
    path = world.path(300)
    readings, errors = world.readings(path), []
    for each in (np.eye(3), turn):
        room, blank = turned_room(world.room, world.blank, each)
        given = replace(readings, direction=blank.facing)
        if by_attitude:
            rotation = np.tile(each, (len(path), 1, 1))
            given = replace(readings, rotation=rotation, normal=rotation[:, :, 2])
            blank = replace(blank, facing=readings.direction)
        found = calibrate(blank, room, world.sigma, None, [given])
        assert not [each for each in found.findings if each.severity == "warning"]
        errors.append(error_m(estimate(given, Site(room, found.calibration)), path @ each.T))
    assert errors[1] < 1.2 * errors[0] + 0.002 < 0.05

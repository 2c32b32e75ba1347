"""DOP and plans of a cube with LEDs on its floor or a wall, against the same cube upright."""

import numpy as np
import pytest

from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.evaluation.maps import map_height
from vlp_assets.evaluation.planning.coverage import hdop_map
from vlp_assets.evaluation.planning.forecast import forecast
from vlp_assets.evaluation.planning.setup import setup_of
from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.reports.plan_page import plan_cards

FLOOR, WALL = np.diag([1.0, 1.0, -1.0]), np.array([[0.0, 0, 1], [1, 0, 0], [0, 1, 0]])
PLACES_M = np.array(
    [[-1, -1, 1.5], [1, -0.8, 1.5], [-0.9, 1, 1.5], [0.4, 0.3, 1.5], [0, -0.5, 1.5]]
)


def cube(turn, direction=None, height_m=None, recordings=()):
    axis = (-turn[:, 2]).tolist()
    leds = [
        {"id": f"L{i}", "position_m": place.tolist(), "direction": axis, "gain": 100, "order": 1}
        for i, place in enumerate(PLACES_M @ turn.T)
    ]
    return Campaign(
        name="cube",
        room={"min_m": (-1.5,) * 3, "max_m": (1.5,) * 3},
        receiver={"direction": direction or turn[:, 2].tolist(), "height_m": height_m},
        leds=leds,
        recordings=recordings,
    )


@pytest.mark.parametrize("turn", [FLOOR, WALL])
def test_dop_takes_the_channels_normal_where_none_was_measured(turn):
    places_m = np.random.default_rng(0).uniform(-1, 0, (6, 3))
    normal = np.tile([0.1, 0, 0.99**0.5], (6, 1))
    normal[::2] = np.nan

    def pdop(turn):
        channel, seen = setup_of(cube(turn), None)[0].channel, np.ones((6, 5), bool)
        return epoch_dop(channel, places_m @ turn.T, np.ones(5), seen, True, normal @ turn.T).pdop

    assert np.isfinite(pdop(turn)).all()
    assert pdop(turn) == pytest.approx(pdop(np.eye(3)))


@pytest.mark.parametrize("height_m", [None, -0.3])
def test_a_plan_over_floor_leds_mirrors_the_upright_one(height_m):
    upright = forecast(cube(np.eye(3), height_m=height_m), 0.05)
    turned = forecast(cube(FLOOR, height_m=height_m and -height_m), 0.05)
    assert turned.setup.height_m == -upright.setup.height_m
    assert turned.layout.figures.coverage == 1
    assert turned.layout.hdop == pytest.approx(upright.layout.hdop)
    assert turned.layout.ambiguous == pytest.approx(upright.layout.ambiguous, abs=0.03)
    assert turned.extra[0].position_m == pytest.approx(FLOOR @ upright.extra[0].position_m)
    assert turned.extra[1].hdop == pytest.approx(upright.extra[1].hdop)


def test_before_a_wall_the_next_led_goes_on_that_wall():
    plan = forecast(cube(WALL, height_m=0.1), 0.05)
    extra, with_it = plan.extra
    assert plan.layout.figures.coverage > 0.85
    assert extra.position_m[0] == 1.5
    assert (
        with_it.figures.rmse_m < plan.layout.figures.rmse_m
        or with_it.figures.coverage > plan.layout.figures.coverage
    )
    assert np.nanmax(extra.improvement) > 0.1
    assert np.isnan(extra.improvement[extra.grid.centres()[:, 0] < 1.2]).all()
    assert any(card.answer.startswith("At (1.50, ") for card in plan_cards(plan))


@pytest.mark.parametrize(("turn", "said"), [(FLOOR, "[0, 0, -1]"), (WALL, "[1, 0, 0]")])
def test_a_plan_says_when_the_receiver_does_not_look_at_the_leds(turn, said):
    assert not any("direction" in note for note in setup_of(cube(turn), 0.05)[1])
    assert f"state `receiver.direction = {said}`" in setup_of(cube(turn, [0, 0, 1]), 0.05)[1][0]


def test_a_plan_takes_attitudes_to_turn_over_a_receiver_that_looks_away():
    recordings = [{"id": "w", "role": "track", "file": "w.csv", "attitude": "a.csv"}]
    rolled = cube(FLOOR, [0, 0, 1], recordings=recordings)
    setup, notes = setup_of(rolled, 0.05)
    assert "attitudes are taken to turn" in notes[0]
    assert map_height(rolled) == map_height(cube(FLOOR))
    np.testing.assert_array_equal(hdop_map(setup), hdop_map(setup_of(cube(FLOOR), 0.05)[0]))

"""LEDs that are read as one sum, and walls that hide them."""

from dataclasses import replace

import numpy as np
import pytest

from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds
from vlp_assets.optics.occlusion import distance_to_walls_m, meets_wall


def random_channel(rng, count=7):
    leds = Leds.facing_down(rng.uniform([0, 0, 2.5], [8, 8, 3], (count, 3)))
    return Channel(leds, rng.uniform(50, 150, count), rng.uniform(0.8, 2, count))


def crosses(wall_m, start_m, end_m):
    """By solving for the two lines' meeting point."""
    lines = np.column_stack([end_m[:2] - start_m[:2], wall_m[0] - wall_m[1]])
    shares = np.linalg.solve(lines, wall_m[0] - start_m[:2])
    return bool(((shares > 0) & (shares < 1)).all())


def test_a_channel_reads_the_sum_of_its_leds_in_order_of_first_mention():
    rng = np.random.default_rng(0)
    apart, at_m = random_channel(rng), rng.uniform(0, [8, 8, 1], (50, 3))
    shared = replace(apart, leds=replace(apart.leds, channels=tuple("babcabd")))
    assert shared.signals.names == tuple("bacd")
    for column, leds in enumerate([[0, 2, 5], [1, 4], [3], [6]]):
        each = apart.rss(at_m)[:, leds]
        assert shared.rss(at_m)[:, column] == pytest.approx(each.sum(axis=1))
        slopes = apart.jacobian(at_m)[:, leds].sum(axis=1)
        assert shared.jacobian(at_m)[:, column] == pytest.approx(slopes)
        assert (shared.strongest(at_m)[:, column] == np.take(leds, each.argmax(axis=1))).all()


@pytest.mark.parametrize("seed", range(5))
def test_a_wall_hides_just_the_leds_behind_it(seed):
    rng = np.random.default_rng(seed)
    clear, walls_m = random_channel(rng), rng.uniform(0, 8, (4, 2, 2))
    at_m = rng.uniform(0, [8, 8, 1], (60, 3))
    pairs = [[(at, led) for led in clear.leds.position_m] for at in at_m]
    hidden = [[any(crosses(wall, *pair) for wall in walls_m) for pair in row] for row in pairs]
    assert 0.1 < np.mean(hidden) < 0.9
    walled = replace(clear, walls_m=walls_m).rss(at_m)
    assert walled == pytest.approx(np.where(hidden, 0.0, clear.rss(at_m)))
    assert [[meets_wall(walls_m, *pair) for pair in row] for row in pairs] == hidden


def test_no_light_passes_where_two_walls_meet_and_none_is_lost_along_one():
    lamp = Channel(Leds.facing_down(np.array([[0.0, 0.0, 3.0]])), np.ones(1), np.ones(1))
    joined = np.array([[[1.0, -1.0], [1.0, 0.0]], [[1.0, 0.0], [1.0, 1.0]]])
    assert replace(lamp, walls_m=joined).rss([2, 0, 1]).item() == 0
    edge_on = np.array([[[1.0, 0.0], [3.0, 0.0]]])
    assert replace(lamp, walls_m=edge_on).rss([2, 0.01, 1]) == lamp.rss([2, 0.01, 1])


def test_the_distance_to_a_wall_is_to_its_side_or_its_end():
    walls_m = np.array([[[0.0, 0.0], [4.0, 0.0]], [[9.0, 9.0], [9.0, 12.0]]])
    places_m = np.array([[2.0, 1.5], [7.0, -4.0], [8.0, 10.0]])
    assert distance_to_walls_m(walls_m, places_m) == pytest.approx([1.5, 5, 1])

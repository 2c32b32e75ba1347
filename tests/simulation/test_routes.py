import numpy as np
import pytest

from vlp_assets.optics.geometry import Room
from vlp_assets.simulation import routes
from vlp_assets.simulation.scenario import RouteSpec

ROOM = Room(np.zeros(3), np.array([5.0, 5, 3]))


def route(**keys):
    return routes.route_of(RouteSpec(**keys), ROOM, 1.0, np.random.default_rng(0))


@pytest.mark.parametrize("seed", range(10))
def test_random_waypoints_follow_the_papers_rules(seed):
    walk = routes.random_waypoints(np.random.default_rng(seed), ROOM, (0.7, 1.1))
    legs = np.diff(walk.position_m, axis=0)
    assert {0.0, 5.0} & set(walk.position_m[0, :2])
    assert ((legs[1:, :2] * legs[:-1, :2]).sum(axis=1) >= 0).all()
    assert walk.position_m[:, 2] == pytest.approx(0.9, abs=0.2)
    assert np.linalg.norm(legs, axis=1).sum() == pytest.approx(walk.duration_s)
    assert walk.duration_s <= 30


def test_a_scenarios_walk_lasts_as_long_as_asked_and_keeps_its_margin():
    walk = route(kind="waypoints", duration_s=600, speed_m_s=0.5, rest_s=5, smooth_s=0.5)
    assert walk.duration_s == pytest.approx(605)
    assert walk.position_m[:, :2] == pytest.approx(2.5, abs=2 + 1e-9)
    assert np.ptp(walk.at(np.arange(4.0)), axis=0) == pytest.approx(0, abs=1e-12)
    speed = np.linalg.norm(np.diff(walk.sampled(0.1).position_m, axis=0), axis=1) / 0.1
    assert np.median(speed) == pytest.approx(0.5, rel=0.01)


def test_the_s_turns_only_from_5_to_8_and_from_12_to_15_s():
    velocity = np.diff(route(kind="s-shaped").sampled(0.1).position_m[:, :2], axis=0) / 0.1
    assert velocity[:50] == pytest.approx(np.tile([0.1, 0.3], (50, 1)))
    assert velocity[80:120] == pytest.approx(np.tile([0.3, -0.1], (40, 1)))
    assert velocity[150:] == pytest.approx(np.tile([0.1, 0.3], (50, 1)))


@pytest.mark.parametrize(
    ("keys", "time_s", "expected"),
    [
        ({"kind": "still"}, 3, (2.5, 2.5, 1)),
        ({"kind": "straight"}, 10, (1.3, 3.3, 1)),
        ({"kind": "straight", "points_m": [(0, 0), (3, 4)], "speed_m_s": 0.5}, 5, (1.5, 2, 1)),
        ({"kind": "triangle"}, 5, (3.5, 0.5, 1)),
        ({"kind": "triangle", "points_m": [(0, 0), (3, 4), (3, 0)]}, 11, (1, 0, 1)),
        ({"kind": "sweep", "spacing_m": 2}, 7, (3.5, 2.5, 1)),
        ({"kind": "path", "points_m": [(0, 0), (2, 2, 2)], "times_s": [0, 8]}, 2, (0.5, 0.5, 1.25)),
    ],
)
def test_where_a_route_is(keys, time_s, expected):
    assert route(**keys).at([time_s])[0] == pytest.approx(expected)

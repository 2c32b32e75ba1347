"""Places that read alike are told apart by the path that leads through them."""

from dataclasses import replace

import numpy as np
import pytest

from tests.estimation.real_rooms import scores
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.default import estimate, estimate_causal
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

ROOM = Room(np.zeros(3), np.array([15.0, 4.0, 3.0]))
SIGMA = 0.05


def three_rooms():
    """The two outer ones have the same lamps on the same channels, and doors to the middle one."""
    one_m = np.array([[1.2, 1, 3], [3.6, 1.1, 3], [1.4, 3, 3], [3.9, 2.8, 3]])
    leds = Leds.facing_down(np.vstack([one_m + np.array([x, 0, 0]) for x in (0, 5, 10)]))
    walls_m = np.array([[[x, a], [x, b]] for x in (5.0, 10.0) for a, b in ((0, 1.7), (2.3, 4))])
    leds = replace(leds, channels=tuple("abcdefghabcd"))
    return Channel(leds, np.full(12, 100.0), np.full(12, 1.5), walls_m=walls_m)


def located(corners_m, method=estimate, channel=None):
    channel, corners_m = channel or three_rooms(), np.array(corners_m)
    reached_s = np.append(0, np.cumsum(np.hypot(*np.diff(corners_m, axis=0).T)))
    time_s = np.arange(0, reached_s[-1], 0.1)
    path_m = np.column_stack([*(np.interp(time_s, reached_s, x) for x in corners_m.T), time_s**0])
    rss = channel.rss(path_m)
    rss += np.random.default_rng(0).normal(0, SIGMA, rss.shape)
    site = Site(ROOM, Calibration(channel, np.full(rss.shape[1], SIGMA)))
    return method(Readings(time_s, rss, height_m=1.0), site), path_m


@pytest.mark.parametrize("method", [estimate, estimate_causal])
@pytest.mark.parametrize("way", [-1, 1])
def test_the_door_that_was_taken_tells_two_rooms_apart(way, method):
    corners_m = [[7.5 + way * x, y] for x, y in ((0, 2), (4, 2), (5, 0.6), (7, 0.6), (7, 3.4))]
    found, path_m = located(corners_m, method)
    assert np.hypot(*(found.position_m - path_m)[:, :2].T).max() < 0.3
    assert "ambiguous_geometry" not in [each.kind for each in found.findings]


@pytest.mark.parametrize("x_m", [0, 10])
def test_a_walk_that_stays_in_one_of_them_says_so_and_its_error_bars_reach_both(x_m):
    channel = three_rooms()
    closed = replace(channel, walls_m=np.array([[[x, 0], [x, 4]] for x in (5.0, 10.0)]))
    found, path_m = located([[x_m + 1, 1], [x_m + 4, 1], [x_m + 2, 3]], channel=closed)
    assert "ambiguous_geometry" in [each.kind for each in found.findings]
    assert scores(found, path_m)[1] > 0.85

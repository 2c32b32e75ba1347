from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import least_squares

from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.fixes.fix import least_squares_fixes
from vlp_assets.methods.fixes.search import TILE, best_node, score_nodes, search_table
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.simulation.studies.five_leds import HEIGHT_M, ROOM, SIGMA, five_led_site

CHANNEL = replace(five_led_site().calibration.channel, order=np.array([1, 1.4, 0.6, 2, 1.0]))


def points(count, height_m=HEIGHT_M, noise=1.0, channel=CHANNEL):
    rng = np.random.default_rng(0)
    true_m = np.column_stack([rng.uniform(0.7, 4.3, (count, 2)), np.full(count, HEIGHT_M)])
    rss = rng.normal(channel.rss(true_m), noise * SIGMA)
    return Readings(np.arange(float(count)), rss, height_m, is_track=False), true_m


@pytest.mark.parametrize("adaptive", [True, False])
@pytest.mark.parametrize("axes", [2, 3])
def test_fix_misfit_and_covariance_match_scipy(axes, adaptive):
    readings, true_m = points(30, HEIGHT_M if axes == 2 else None, noise=0.2)
    fixes = least_squares_fixes(readings, CHANNEL, ROOM, 0.2 * SIGMA, adaptive=adaptive)
    for i, rss in enumerate(readings.rss):

        def residuals(x, rss=rss):
            return (CHANNEL.rss(np.append(x, HEIGHT_M)[:3])[0] - rss) / (0.2 * SIGMA)

        peer = least_squares(residuals, true_m[i, :axes], method="lm")
        assert fixes.position_m[i, :axes] == pytest.approx(peer.x, abs=2e-4)
        assert fixes.misfit[i] == pytest.approx(2 * peer.cost, rel=5e-3, abs=1e-4)
        expected = np.pad(np.linalg.inv(peer.jac.T @ peer.jac), (0, 3 - axes))
        assert np.abs(fixes.covariance_m2[i] - expected).max() < 0.03 * expected.max()


def test_the_search_finds_as_good_a_minimum_as_a_start_at_the_truth():
    readings, true_m = points(5000)
    searched = least_squares_fixes(readings, CHANNEL, ROOM, SIGMA)
    told = least_squares_fixes(readings, CHANNEL, ROOM, SIGMA, start_m=true_m, starts=1)
    assert (searched.misfit > told.misfit + 5).mean() < 0.002


def test_the_best_node_matches_plain_numpy():
    table = search_table(
        CHANNEL, 0.0, np.array([0, 0, 1.0]), np.array([5, 5, 1.5]), -np.inf, np.inf
    )
    cost, tiles = np.empty((len(table.root), TILE), np.float32), np.empty(len(table.root), np.int64)
    for rss in points(20)[0].rss:
        count = score_nodes(table.root, table.brightest, rss, SIGMA**-2, cost, tiles)
        coarseness = 0.01 * rss.max() * np.maximum(rss, 0.01 * rss.max()) / SIGMA**2
        squares = (np.sqrt(CHANNEL.rss(table.node_m)) - np.sqrt(rss.clip(0))) ** 2
        assert best_node(cost, tiles, count) == (squares @ (coarseness / (1 + coarseness))).argmin()


def test_floor_and_ceiling_values_are_limits_and_not_readings():
    readings, true_m = points(200, noise=0.0)
    cut = replace(readings, rss=readings.rss.clip(0.03, 0.6), floor=0.03, ceiling=0.6)
    enough = ((cut.rss > 0.03) & (cut.rss < 0.6)).sum(axis=1) >= 3
    found_m = least_squares_fixes(cut, CHANNEL, ROOM, SIGMA / 100).position_m
    assert np.abs(found_m - true_m)[enough].max() < 1e-3
    naive_m = least_squares_fixes(replace(cut, floor=None, ceiling=None), CHANNEL, ROOM, SIGMA)
    assert np.abs(naive_m.position_m - true_m)[enough].max() > 0.1


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_units_ambient_light_tilt_and_a_missing_reading(unit):
    channel, ambient = replace(CHANNEL, gain=CHANNEL.gain * unit), 0.05 * unit
    readings, true_m = points(50)
    normal = np.tile([0.1, 0.0, np.sqrt(0.99)], (50, 1))
    rss = channel.rss(true_m, normal) + ambient
    rss[::2, 0], rss[1] = np.nan, np.nan
    tilted = replace(readings, rss=rss, normal=normal)
    found_m = least_squares_fixes(
        tilted, channel, ROOM, SIGMA * unit / 100, ambient=ambient
    ).position_m
    assert np.isnan(found_m[1]).all()
    assert np.nanmax(np.abs(found_m - true_m)) < 1e-4


def test_a_receiver_beyond_the_wall_gets_the_best_place_along_it():
    room = Room(np.zeros(3), np.array([3.0, 5.0, 2.843]))
    rss = CHANNEL.rss(np.array([3.3, 3.2, HEIGHT_M]))
    fix = least_squares_fixes(Readings(np.zeros(1), rss, HEIGHT_M), CHANNEL, room, np.full(5, 0.01))
    wall_m = np.column_stack([np.full(5001, 3.0), np.linspace(0, 5, 5001), np.full(5001, HEIGHT_M)])
    best_m = wall_m[((CHANNEL.rss(wall_m) - rss) ** 2).sum(axis=1).argmin()]
    assert fix.position_m[0] == pytest.approx(best_m, abs=0.02)


def test_a_hall_of_200_leds():
    leds = Leds.facing_down(
        np.array([(1 + 2 * x, 1 + 2 * y, 3) for x in range(20) for y in range(10)])
    )
    channel, hall = (
        Channel(leds, np.ones(200), np.ones(200)),
        Room(np.zeros(3), np.array([40, 20, 3.0])),
    )
    true_m = np.random.default_rng(0).uniform([0, 0, 1], [40, 20, 1], (300, 3))
    readings = Readings(np.arange(300.0), channel.rss(true_m), 1.0)
    found_m = least_squares_fixes(readings, channel, hall, np.full(200, 1e-4)).position_m
    assert np.abs(found_m - true_m).max() < 1e-4

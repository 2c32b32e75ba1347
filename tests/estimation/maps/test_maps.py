from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import RegularGridInterpolator
from scipy.spatial.distance import cdist

from tests.estimation.calibrating.rooms import World
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.maps.kriging import NEIGHBOURS, Kernel, Scattered
from vlp_assets.estimation.maps.learned_map import regridded
from vlp_assets.optics.grid import Grid


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_interpolation_matches_scipy_and_holds_past_the_edge():
    rng = np.random.default_rng(0)
    grid = Grid(np.array([1.0, -1.0, 0.5]), np.array([0.5, 0.25, 1.0]), (4, 5, 3))
    values, position_m = rng.normal(size=(4, 5, 3, 2)), rng.uniform(-1.5, 3, (200, 3))
    peer = RegularGridInterpolator([grid.axis(k) for k in range(3)], values)
    centres = grid.centres()
    found = grid.look_up(values, position_m, 4)
    np.testing.assert_allclose(found[:, :, 0], peer(position_m.clip(centres[0], centres[-1])))
    for k, nudge in enumerate(1e-7 * np.eye(3)):
        slope = (grid.look_up(values, position_m + nudge)[:, :, 0] - found[:, :, 0]) / 1e-7
        np.testing.assert_allclose(found[:, :, k + 1], slope, atol=1e-5)


def test_a_tabulated_map_keeps_its_values_and_its_gradient_past_the_edge():
    world = World.random(1)
    grid = Grid.covering(world.room, 0.5, (0.8,))
    table = 1.2 * world.channel.rss(grid.centres())
    tabulated = FingerprintMap.tabulated(world.channel, grid, table)
    np.testing.assert_allclose(tabulated.rss(grid.centres()), table)
    assert (tabulated.jacobian(np.array([[-0.5, -0.5, 0.8]]))[0, :, :2] > 0).all()


def test_kriging_among_few_points_is_the_dense_gaussian_process():
    rng, kernel = np.random.default_rng(0), Kernel(2.0, 0.7, 1.5)
    position_m, query_m = rng.random((NEIGHBOURS - 2, 3)), rng.random((9, 3))
    value, noise = rng.normal(size=len(position_m)), rng.uniform(0.1, 1, len(position_m))
    points = Scattered(position_m, value, noise, np.full(len(value), np.nan))
    inverse = np.linalg.inv(kernel(cdist(position_m, position_m)) + np.diag(1.5 * noise))
    cross = kernel(cdist(query_m, position_m))
    dense = cross @ inverse @ value, 2.0 - np.diag(cross @ inverse @ cross.T)
    np.testing.assert_allclose(points.predict(kernel, query_m), dense, atol=1e-6)
    left_out, _ = points.held_out(np.arange(len(value))).predict(kernel)
    np.testing.assert_allclose(left_out, value - inverse @ value / np.diag(inverse), atol=1e-6)


@pytest.fixture(scope="module")
def surveyed():
    world = World.random(6, rough=True, noise=0.002)
    survey = world.survey(500)
    found = world.calibrate(survey)
    return world, survey, found, world.map_of(found, survey)


def test_the_map_learns_what_the_channel_lacks_and_knows_what_is_left(surveyed):
    world, _, found, learned = surveyed
    position_m = world.scatter(500)
    true = world.mean_rss(position_m)
    error = learned.rss(position_m) - true
    assert rms(error) < 0.6 * rms(world.map_of(found).rss(position_m) - true)
    assert 0.5 < rms(error / np.sqrt(learned.variance(position_m))) < 1.3


def test_passing_shadows_stay_out_of_the_map():
    world = World.random(1, noise=0.003)
    survey = world.moving_survey(800, shadows=0.2)
    learned = world.map_of(world.calibrate(survey), survey)
    error = learned.rss(survey.position_m) - world.mean_rss(survey.position_m)
    assert np.abs(error).max() < 0.01 * world.peak


def test_a_map_at_another_height_fades_into_the_model(surveyed):
    world, _, found, learned = surveyed
    grid = replace(learned.grid, step_m=learned.grid.step_m * [1, 1, 0] + [0, 0, -2.5])
    moved = regridded(learned, found.calibration, replace(grid, shape=(*grid.shape[:2], 2)))
    close = {"atol": 1e-4 * world.peak}
    np.testing.assert_allclose(moved.correction[:, :, :1], learned.correction, **close)
    np.testing.assert_allclose(moved.correction[:, :, 1:], world.map_of(found).correction, **close)

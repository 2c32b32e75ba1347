import numpy as np
import pytest

from vlp_assets.errors import InputError
from vlp_assets.methods.fixes.angles import arrival_directions, nearest_to_rays, ray_fixes
from vlp_assets.methods.fixes.cells import cell_fixes
from vlp_assets.methods.fixes.denoising import moving_average, wavelet_denoised
from vlp_assets.methods.fixes.lateration import (
    circular_lateration,
    hyperbolic_lateration,
    ranges_of,
)
from vlp_assets.methods.fixes.neighbours import neighbour_fixes
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room
from vlp_assets.optics.lamps import sector_axes

CORNERS_M = np.array([[0, 0], [4, 0], [4, 6], [0, 6.0]])


def test_a_ray_goes_down_into_the_room():
    direction = arrival_directions(
        np.array([[3.0, 4.0]]), np.array([[1, 0, 0], [0, 0, -1.0]]), np.ones((2, 1))
    )
    assert direction[0, 0] == pytest.approx([0.6, 0, -0.8])
    origin_m = np.array([[0, 0, 3.0]])
    assert ray_fixes(origin_m, direction[0], 1.0)[0] == pytest.approx([1.5, 0, 1])
    assert np.isnan(ray_fixes(origin_m, -direction[0], 1.0)).all()


def test_bearings_give_the_papers_least_squares():
    a = np.radians([50.0, 130, 225, 290])
    rows = np.column_stack([np.sin(a), -np.cos(a)])
    expected = np.linalg.lstsq(rows, (rows * CORNERS_M).sum(axis=1))[0]
    direction = np.column_stack([np.cos(a), np.sin(a)])[None]
    assert nearest_to_rays(CORNERS_M, direction, np.ones((1, 4), bool))[0] == pytest.approx(
        expected
    )


def test_parallel_or_single_bearings_give_no_fix():
    direction = np.tile([[0.6, 0.8], [-0.6, -0.8]], (2, 1, 1))
    used = np.array([[True, True], [True, False]])
    assert np.isnan(nearest_to_rays(CORNERS_M[::2], direction, used)).all()


def test_skew_rays_meet_half_way():
    origin_m, direction = np.array([[0, 1, 0], [2, 0, 1.0]]), np.eye(3)[None, :2]
    assert nearest_to_rays(origin_m, direction, np.ones((1, 2), bool))[0] == pytest.approx(
        [2, 1, 0.5]
    )


def test_circular_lateration_is_exact_without_noise():
    leds = Leds.facing_down(np.column_stack([CORNERS_M, [3, 3, 2.8, 2.5]]))
    channel = Channel(leds, np.array([1, 2, 3, 4.0]), np.array([0.5, 1, 2, 3]))
    true_m = np.array([[1, 2, 1], [3.5, 0.2, 1], [2, 2, 1.0]])
    rss = channel.rss(true_m)
    rss[1, 0] = rss[2, :2] = np.nan
    found_m = circular_lateration(CORNERS_M, ranges_of(rss, channel, 1.0))
    assert found_m[:2] == pytest.approx(true_m[:2, :2])
    assert np.isnan(found_m[2]).all()
    in_line_m = np.array([[0, 0], [1, 1], [3, 3.0]])
    assert np.isnan(circular_lateration(in_line_m, np.array([[1, 1, 3.0]]))).all()


@pytest.mark.parametrize("dimensions", [2, 3])
def test_hyperbolic_lateration_is_exact_without_noise(dimensions):
    rng = np.random.default_rng(0)
    anchors_m, true_m = rng.uniform(0, 6, (6, dimensions)), rng.uniform(0, 6, (20, dimensions))
    ranges_m = np.linalg.norm(true_m[:, None] - anchors_m, axis=2)
    differences_m = ranges_m[:, 1:] - ranges_m[:, :1]
    differences_m[3, 2] = np.nan
    assert hyperbolic_lateration(anchors_m, differences_m) == pytest.approx(true_m)
    assert hyperbolic_lateration(anchors_m, differences_m[0]) == pytest.approx(true_m[0])


@pytest.mark.parametrize("true_m", [(2, 3), (2, 1), (0.5, 3), (0, 0)])
def test_hyperbolic_lateration_on_a_rectangles_lines_of_symmetry(true_m):
    ranges_m = np.linalg.norm(CORNERS_M - true_m, axis=1)
    assert hyperbolic_lateration(CORNERS_M, ranges_m[1:] - ranges_m[0]) == pytest.approx(
        true_m, abs=1e-6
    )
    noisy_m = np.random.default_rng(0).normal(ranges_m[1:] - ranges_m[0], 0.01, (200, 3))
    assert np.abs(hyperbolic_lateration(CORNERS_M, noisy_m) - true_m).mean() < 0.03


@pytest.mark.parametrize(
    ("anchors_m", "differences_m", "said"),
    [(CORNERS_M[:3], [0, 0], "at least 4"), (CORNERS_M, [0, 0], "Give 3"), ([1, 2], [0], "x, y")],
)
def test_hyperbolic_lateration_refuses_wrong_shapes(anchors_m, differences_m, said):
    with pytest.raises(InputError, match=said):
        hyperbolic_lateration(anchors_m, differences_m)


def test_a_cell_has_the_centroid_and_spread_of_its_triangle():
    axes = sector_axes(np.array([1, 1, 0.0]), 2)
    leds = Leds(("a", "b"), np.array([[0, 0, 3.0]] * 2), axes, ("A", "A"))
    channel, room = Channel(leds, np.ones(2), np.ones(2)), Room(np.zeros(3), np.full(3, 3.0))
    centre_m, spread_m2 = cell_fixes(np.array([[1, 0], [0, 0.0]]), channel, room, 1.0)
    assert centre_m[0] == pytest.approx([2, 1], abs=0.01)
    assert spread_m2[0] == pytest.approx(np.array([[0.5, 0.25], [0.25, 0.5]]), abs=0.01)
    assert np.isnan(centre_m[1]).all()


def test_neighbours_are_weighted_by_nearness():
    surveyed_m = np.arange(5.0)[:, None] * np.ones(3)
    rss = np.array([[1.0], [4], [16], [25], [400]])
    found_m = neighbour_fixes(np.array([[9.0], [16.0]]), rss, surveyed_m)
    assert found_m[:, 0] == pytest.approx([(0 / 2 + 1 + 2 + 3 / 2) / 3, 2])


def test_neighbours_in_a_hall_agree_with_trying_every_point():
    rng = np.random.default_rng(0)
    leds = Leds.facing_down(
        np.array([(1 + 2 * x, 1 + 2 * y, 3) for x in range(8) for y in range(5)])
    )
    channel = Channel(leds, np.ones(40), np.ones(40))
    surveyed_m, true_m = (rng.uniform([0, 0, 1], [16, 10, 1], (n, 3)) for n in (4000, 200))
    rss, surveyed = channel.rss(true_m), channel.rss(surveyed_m)
    distance = np.linalg.norm(np.sqrt(rss[:, None]) - np.sqrt(surveyed), axis=2)
    weight = (distance <= np.sort(distance)[:, 3:4]) / distance
    expected_m = weight @ surveyed_m / weight.sum(axis=1, keepdims=True)
    assert np.abs(neighbour_fixes(rss, surveyed, surveyed_m) - expected_m).mean() < 0.01


def test_a_moving_average_runs_over_time_and_not_over_gaps():
    time_s, rss = np.array([0, 1, 2, 3, 50, 51.0]), np.array([[1, 2, np.nan, 4, 10, 20]]).T
    found = moving_average(time_s, rss, np.ones(1), half_width=1)[:, 0]
    assert found == pytest.approx([1.5, 1.5, np.nan, 4, 15, 15], nan_ok=True)


@pytest.mark.parametrize("denoise", [moving_average, wavelet_denoised])
def test_denoising_smooths_a_slow_signal_and_spares_a_fast_one(denoise):
    time_s = np.arange(1000.0)
    clean = np.column_stack([np.sin(time_s / 80), np.sin(time_s)])
    noisy = np.random.default_rng(0).normal(clean, 0.05)
    noisy[100, 0] = np.nan
    found = denoise(time_s, noisy, np.full(2, 0.05))
    slow, fast = np.sqrt(np.nanmean((found - clean) ** 2, axis=0))
    assert slow < 0.02
    assert fast < 0.055
    assert np.array_equal(np.isnan(found), np.isnan(noisy))

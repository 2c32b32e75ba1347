from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import (
    ExtendedKalmanFilter,
    KalmanFilter,
    MerweScaledSigmaPoints,
    UnscentedKalmanFilter,
    rts_smoother,
)

from tests.methods.rooms import wander
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.filters.kalman import Motion, Start, kalman_filter
from vlp_assets.methods.filters.nonlinear import rss_filter
from vlp_assets.methods.filters.particles import particle_filter
from vlp_assets.methods.filters.sensor import CellMap
from vlp_assets.methods.filters.tuning import likeliest_motion
from vlp_assets.methods.fixes.fix import Fixes, least_squares_fixes
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.grid import Grid
from vlp_assets.simulation.studies.five_leds import ROOM, SIGMA, five_led_site

CHANNEL = five_led_site().calibration.channel


def transition(dt):
    return np.kron([[1, dt], [0, 1]], np.eye(3))


def process(dt, q):
    return q * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))


def random_track(rng, count, q):
    time_s, states = np.cumsum(rng.uniform(0.05, 0.3, count)), [np.zeros(6)]
    for dt in np.diff(time_s):
        states.append(rng.multivariate_normal(transition(dt) @ states[-1], process(dt, q)))
    return time_s, np.array(states)[:, :3]


def test_filter_and_smoother_match_filterpy_with_uneven_steps_and_holes():
    rng = np.random.default_rng(0)
    time_s, true_m = random_track(rng, 60, 0.7)
    roots = rng.normal(0, 0.1, (60, 3, 3))
    noise, fix_m = roots @ roots.transpose(0, 2, 1), rng.normal(true_m, 0.1)
    fix_m[[0, 7, 8, 59]] = np.nan
    start, motion = Start(rng.normal(size=6), 3 * np.eye(6)), Motion(0.7, per_step=1e-4)
    steps = np.diff(time_s, prepend=np.nan)
    fs, qs = [transition(dt) for dt in steps], [process(dt, 0.7) + 1e-4 * np.eye(6) for dt in steps]
    peer, means, covariances, deviance = KalmanFilter(6, 3), [], [], 0.0
    peer.x, peer.P, peer.H = start.state, start.covariance, np.eye(3, 6)
    for i in range(60):
        if i:
            peer.predict(F=fs[i], Q=qs[i])
        if np.isfinite(fix_m[i, 0]):
            peer.update(fix_m[i], noise[i])
            deviance += min(peer.mahalanobis**2, 100) + np.log(np.linalg.det(peer.S))
        means.append(peer.x)
        covariances.append(peer.P)
    smoothed = rts_smoother(
        np.array(means), np.array(covariances), fs[1:] + fs[:1], qs[1:] + qs[:1]
    )
    for smooth, expected in ((False, (means, covariances)), (True, smoothed)):
        track = kalman_filter(time_s, fix_m, noise, motion, start, smooth=smooth)
        np.testing.assert_allclose(track.state, expected[0], atol=1e-9)
        np.testing.assert_allclose(track.covariance, expected[1], atol=1e-9)
        assert track.deviance == pytest.approx(deviance)


def test_the_worked_case_of_uneven_steps():
    fix_m = np.array([0, 1.2, 2.7, 3.9])[:, None] * [1, 0, 0]
    start = Start(np.zeros(6), 100 * np.eye(6))
    track = kalman_filter(
        np.array([0, 1, 3, 3.5]), fix_m, np.ones(4), Motion(1), start, smooth=True
    )
    assert track.state[:, 0] == pytest.approx([0.053045, 1.055295, 3.068620, 3.622509], abs=1e-6)


@pytest.mark.parametrize("smooth", [False, True])
def test_a_vast_prior_and_a_fine_measurement_stay_positive_definite(smooth):
    time_s, start = np.array([0, 1, 2, 3, 1e4, 1e4 + 1]), Start(np.zeros(6), 1e12 * np.eye(6))
    track = kalman_filter(
        time_s, np.ones((6, 3)), np.full(6, 1e-6), Motion(1), start, smooth=smooth
    )
    assert track.covariance[:, 0, 0] == pytest.approx(1e-6, rel=1e-3)
    assert np.isfinite(np.linalg.cholesky(track.covariance)).all()


def test_tracks_in_one_call_do_not_touch_and_a_stated_height_stays():
    time_s, fix_m = random_track(np.random.default_rng(1), 30, 1.0)
    motion, start = Motion(1, axes=2), Start.unknown(np.array([0, 0, 1.25]), axes=2)
    both = kalman_filter(time_s, fix_m, np.ones(30), motion, start, smooth=True, lengths=[12, 18])
    last = kalman_filter(time_s[12:], fix_m[12:], np.ones(18), motion, start, smooth=True)
    np.testing.assert_array_equal(both.state[12:], last.state)
    assert (both.state[:, 2] == 1.25).all()
    assert not both.covariance[:, 2].any()


@pytest.mark.parametrize("name", ["extended", "unscented", "particles", "particles near fixes"])
def test_one_linear_case_through_every_filter(name):
    """Three "LEDs" that read x, y and z."""
    rng, room = np.random.default_rng(2), Room(np.full(3, -50.0), np.full(3, 50.0))
    time_s, true_m = random_track(rng, 25, 0.3)
    readings, sigma = Readings(time_s, rng.normal(true_m, 0.2)), np.full(3, 0.2)
    grid = Grid(room.min_m, np.full(3, 50.0), (3, 3, 3))
    cells = CellMap(grid, grid.centres().reshape(3, 3, 3, 3), sloped=True)
    motion, start = Motion(0.3), Start(np.zeros(6), 0.1 * np.eye(6))
    exact = kalman_filter(time_s, readings.rss, np.full(25, 0.04), motion, start)
    if name.startswith("particles"):
        fixes = Fixes(readings.rss, np.tile(0.04 * np.eye(3), (25, 1, 1)), np.zeros(25))
        given = {"fixes": fixes if name.endswith("fixes") else None, "particles": 30_000}
        track = particle_filter(readings, cells, room, sigma, motion, start, **given)
        # Twice the mean Monte Carlo error. Resampling makes the draw differ between processors.
        near = 0.025
    else:
        track = rss_filter(
            readings, cells, room, sigma, motion, start, unscented=name == "unscented"
        )
        near = 1e-9
    assert np.abs(track.state - exact.state).mean() < near
    sd = np.sqrt(np.einsum("nii->ni", exact.covariance))
    share = (track.covariance - exact.covariance) / sd[:, :, None] / sd[:, None]
    assert np.abs(share).mean() < 2.5 * near
    assert np.abs(share.mean(axis=0)).max() < 4 * near


@pytest.mark.parametrize("unscented", [False, True])
def test_filters_on_rss_match_filterpy(unscented):
    readings, true_m = wander(five_led_site(), 40, rise_m=0.2)
    readings = replace(readings, time_s=readings.time_s - readings.time_s[0])
    start = Start(np.append(true_m[0], np.zeros(3)), np.diag([1e-3] * 3 + [0.3] * 3))
    track = rss_filter(readings, CHANNEL, ROOM, SIGMA, Motion(0.2), start, unscented=unscented)

    def rss(x):
        return CHANNEL.rss(x[:3])[0]

    points = MerweScaledSigmaPoints(6, alpha=1, beta=0, kappa=0)
    peer = ExtendedKalmanFilter(6, 5)
    if unscented:
        peer = UnscentedKalmanFilter(6, 5, 1, rss, lambda x, _: x, points)
    peer.x, peer.P, peer.R = start.state, start.covariance, np.diag(SIGMA**2)
    for i, dt in enumerate(np.diff(readings.time_s, prepend=0)):
        peer.x = transition(dt) @ peer.x
        peer.P = transition(dt) @ peer.P @ transition(dt).T + process(dt, 0.2)
        if unscented:
            peer.sigmas_f = points.sigma_points(peer.x, peer.P)
            peer.update(readings.rss[i])
        else:
            peer.update(readings.rss[i], lambda x: CHANNEL.jacobian(x[:3])[0] @ np.eye(3, 6), rss)
        np.testing.assert_allclose(track.state[i], peer.x, atol=1e-7)
        np.testing.assert_allclose(track.covariance[i], peer.P, atol=1e-8)


def test_a_map_gives_its_cells_value_and_the_central_difference():
    grid = Grid(np.zeros(3), np.ones(3), (5, 1, 1))
    cells = CellMap(
        grid, np.array([0, 1, 4, 9, 16.0]).reshape(5, 1, 1, 1), np.full((5, 1, 1, 1), 3.0)
    )
    start = Start(np.array([2.3, 0, 0, 0, 0, 0]), np.diag([0.25, 0, 0, 0, 0, 0]))
    readings = Readings(np.zeros(1), np.array([[6.0]]), 0.0)
    track = rss_filter(readings, cells, ROOM, np.ones(1), Motion(0, axes=2), start)
    # The cell reads 4, the slope is (9 - 1) / 2, and R is 1 + 3.
    assert track.state[0, 0] == pytest.approx(2.3 + 0.25 * 4 / (0.25 * 16 + 4) * (6 - 4))


@pytest.mark.parametrize("run", [rss_filter, particle_filter])
def test_a_filter_finds_a_receiver_that_was_carried_off(run):
    true_m = np.repeat([[1.2, 1.5, 1.25], [3.6, 3.2, 1.25]], 30, axis=0)
    rss = np.random.default_rng(0).normal(CHANNEL.rss(true_m), SIGMA)
    readings, motion = Readings(np.arange(60) * 0.1, rss, 1.25), Motion(1e-4, axes=2)
    fixes, start = least_squares_fixes(readings, CHANNEL, ROOM, SIGMA), Start.unknown(true_m[0], 2)
    track = run(readings, CHANNEL, ROOM, SIGMA, motion, start, fixes=fixes)
    assert track.restarts >= 1
    assert np.abs(track.position_m - true_m).max() < 0.15


@pytest.mark.parametrize("q", [1e-3, 1.0])
def test_process_noise_is_found_despite_wild_fixes(q):
    rng = np.random.default_rng(3)
    time_s, true_m = random_track(rng, 1500, q)
    fix_m = rng.normal(true_m, 0.02)
    fix_m[::50] += 3 * q**0.5
    found = likeliest_motion(time_s, fix_m, np.full(1500, 4e-4), Start.unknown(np.zeros(3), 3))
    assert q / 4 < found.q < q * 4

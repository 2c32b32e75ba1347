"""The global fix and the beam, against NumPy, SciPy and filterpy."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import optimize

from tests.estimation.tracking.rooms import make_case
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.search.beam import search
from vlp_assets.estimation.search.fix import RSS, Fix, Spread, invert, predict
from vlp_assets.estimation.search.modes import find_modes
from vlp_assets.optics.grid import Grid


def lit_room(case, power_map=None):
    return LitRoom.of(case.site.room, case.readings.height_m, case.site.calibration, power_map)


def white_spread(case):
    return Spread(case.site.calibration.sigma[None].copy(), 1e-5, 1e-6, 1e-6)


def test_the_slopes_are_those_of_the_map_under_gain_and_tilt():
    case, rng = make_case(1, solve_height=True, count=20), np.random.default_rng(0)
    channel, grid = case.site.calibration.channel, Grid.covering(case.site.room, 0.5, (0.5, 1.5))
    bumps = 0.002 * channel.gain * rng.random((*grid.shape, len(channel.leds)))
    power_map = FingerprintMap(channel, grid, bumps, 0 * bumps)
    optics = lit_room(case, power_map).optics
    state = np.column_stack([case.truth_m, rng.normal(0, 0.05, (20, 3))])

    def twin(state):
        normal = np.column_stack([state[:, 4:], np.ones(20)])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        return np.exp(state[:, 3:4]) * power_map.rss(state[:, :3], normal)

    epochs, fix = Epochs.of(case.readings), Fix.empty(len(channel.leds))
    slopes = np.empty((20, *fix.slopes.shape))
    for k in range(20):
        fix.state[:] = state[k]
        predict(optics, epochs, k, fix)
        slopes[k] = fix.slopes
    numeric = np.dstack([(twin(state + d) - twin(state - d)) / 2e-6 for d in 1e-6 * np.eye(6)])
    np.testing.assert_allclose(slopes[:, :, RSS], twin(state))
    np.testing.assert_allclose(slopes, numeric, atol=1e-6 * channel.gain.max())


def test_invert():
    root = np.random.default_rng(0).normal(size=(6, 6))
    matrix = root @ root.T + np.eye(6)
    inverse = matrix.copy()
    assert invert(inverse) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-12)


def test_a_global_fix_equals_scipys_least_squares():
    case = make_case(7, is_track=False, count=20)
    calibration, height = case.site.calibration, case.readings.height_m
    epochs = Epochs.of(case.readings)
    modes = find_modes(lit_room(case), epochs, white_spread(case), 0.0)
    for k, rss in enumerate(epochs.rss):
        fit = optimize.least_squares(
            lambda p, rss=rss: (calibration.channel.rss([*p, height])[0] - rss) / calibration.sigma,
            case.truth_m[k, :2],
        )
        cov = np.linalg.inv(fit.jac.T @ fit.jac)
        assert np.linalg.norm(modes.best(modes.state)[k, :2] - fit.x) < 0.1 * np.trace(cov) ** 0.5
        assert np.trace(modes.best(modes.covariance_m2)[k, :2, :2]) == pytest.approx(
            np.trace(cov), rel=0.1
        )


def test_an_unsurprised_search_is_filterpys_kalman_filter():
    case = make_case(7, count=12, rate_hz=10)
    channel, sigma = case.site.calibration.channel, case.site.calibration.sigma
    truth = case.truth_m[0] + case.readings.time_s[:, None] * [0.2, 0.1, 0]
    epochs = Epochs.of(replace(case.readings, rss=channel.rss(truth)))
    room, switch = lit_room(case), np.full((12, 2), 1e-9)
    path = search(room, epochs, white_spread(case), switch, causal=True)
    slopes = channel.jacobian(truth)[:, :, :2] / sigma[:, None]
    fixes = np.linalg.inv(slopes.mT @ slopes)
    peer = KalmanFilter(4, 2)
    peer.x, peer.H, peer.F = (
        np.r_[truth[0, :2], 0, 0],
        np.eye(2, 4),
        np.eye(4) + np.eye(4, k=2) / 10,
    )
    peer.P[:2, :2] = fixes[0]
    for k in range(1, 12):
        noise = 0.02 + 0.18 * np.exp(-k / 20)
        peer.predict(Q=noise * np.kron([[1e-3 / 3, 5e-3], [5e-3, 0.1]], np.eye(2)))
        peer.update(truth[k, :2], R=fixes[k])
        np.testing.assert_allclose(path.position_m[k, :2], peer.x[:2], atol=2e-4)
        np.testing.assert_allclose(path.velocity_m_s[k, :2], peer.x[2:], atol=2e-3)
        assert np.trace(path.covariance_m2[k]) == pytest.approx(np.trace(peer.P[:2, :2]), rel=0.02)

"""Each kernel against a plain NumPy twin, a peer or a closed form."""

from dataclasses import replace

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter
from scipy import integrate, optimize, stats

from tests.estimation.tracking.rooms import make_case
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.tracking import likelihood
from vlp_assets.estimation.tracking.fix import Spread, invert
from vlp_assets.estimation.tracking.kalman import LinearModel, run_filter, run_smoother
from vlp_assets.estimation.tracking.modes import find_modes
from vlp_assets.estimation.tracking.motion import Motion
from vlp_assets.estimation.tracking.sampling import fill_in, thin
from vlp_assets.estimation.tracking.scene import RSS, Epochs, linearise
from vlp_assets.estimation.tracking.search import Path, search
from vlp_assets.estimation.tracking.shadows import Shadowing, weigh
from vlp_assets.methods.default import _scene
from vlp_assets.optics.grid import Grid


def random_model(rng, count=9, leds=3, slots=2):
    time_s = np.cumsum(rng.uniform(0.1, 1, count)) + 9.0 * (np.arange(count) > 6)
    motion = Motion(rng.uniform(0.1, 1, count), 0.5, np.isin(np.arange(count), [0, 4]))
    memory = rng.uniform(0, 1, (count, 3 + slots))
    memory[0] = 0
    variance = rng.uniform(0.1, 1, (count, leds))
    variance[2, 1], variance[5, 0] = np.nan, np.inf
    return LinearModel(
        rng.normal(size=3),
        *motion.transition(time_s, np.ones(count, bool), np.array([3.0, 2.0, 1.0])),
        memory,
        rng.normal(size=(count, leds, 7)),
        rng.integers(9, 9 + slots, (count, leds)),
        rng.normal(size=(count, leds)),
        variance,
    )


def dense(model):
    """The prior of all states at once, and the matrix that turns them into readings."""
    count, leds = model.value.shape
    n = 6 + model.memory.shape[1]
    chain, added = np.eye(count * n), np.zeros((count * n, count * n))
    reads = np.zeros((count, leds, count, n))
    for k in range(count):
        here = slice(k * n, (k + 1) * n)
        move = np.diag([1, 1, 1, *[model.keep[k]] * 3, *model.memory[k]])
        move[:3, 3:6] = model.glide_s[k] * np.eye(3)
        if k:
            chain[here, (k - 1) * n : k * n] = -move
        a, b, c = (np.diag(column) for column in model.motion[k].T)
        noise = np.diag([0] * 6 + list(1 - model.memory[k] ** 2))
        noise[:6, :6] = np.block([[a, b], [b, c]])
        added[here, here] = noise
        for led in range(leds):
            reads[k, led, k, [0, 1, 2, 6, 7, 8, model.own[k, led]]] = model.slopes[k, led]
    spread = np.linalg.inv(chain)
    return spread[:, :3] @ model.start_m, spread @ added @ spread.T, reads.reshape(count * leds, -1)


def condition(model, used):
    mean, cov, reads = dense(model)
    h, variance = reads[used], model.variance.ravel()[used]
    total = h @ cov @ h.T + np.diag(variance)
    gain = np.linalg.solve(total, h @ cov).T
    evidence = stats.multivariate_normal(h @ mean, total).logpdf(model.value.ravel()[used])
    return mean + gain @ (model.value.ravel()[used] - h @ mean), cov - gain @ h @ cov, evidence


def test_the_smoother_equals_conditioning_one_big_normal_law():
    model = random_model(np.random.default_rng(0))
    used = np.isfinite(model.variance).ravel()
    mean, cov, evidence = condition(model, used)
    smoothed = run_smoother(model)
    blocks = np.einsum("kikj->kij", cov.reshape(9, 11, 9, 11))
    np.testing.assert_allclose(smoothed.mean.ravel(), mean, atol=1e-8)
    np.testing.assert_allclose(smoothed.covariance_m2, blocks[:, :3, :3], atol=1e-8)
    np.testing.assert_allclose(smoothed.wandering_variance, np.einsum("kii->ki", blocks)[:, 6:])
    constant = 0.5 * used.sum() * np.log(2 * np.pi)
    assert run_filter(model).log_likelihood.sum() - constant == pytest.approx(evidence)


def test_each_reading_is_predicted_from_all_the_others():
    model = random_model(np.random.default_rng(1))
    smoothed, reads = run_smoother(model), dense(model)[2]
    for i in np.flatnonzero(~np.isnan(model.variance)):
        used = np.isfinite(model.variance).ravel() & (np.arange(len(reads)) != i)
        mean, cov, _ = condition(model, used)
        assert smoothed.residual.flat[i] == pytest.approx(model.value.flat[i] - reads[i] @ mean)
        assert smoothed.doubt.flat[i] == pytest.approx(reads[i] @ cov @ reads[i])


def test_found_less_expected_is_the_slope_of_the_evidence():
    model = random_model(np.random.default_rng(2))
    used, smoothed = np.isfinite(model.variance).ravel(), run_smoother(model)
    motion = model.motion.copy()
    motion[3, 1] *= 1 + 1e-5
    rise = condition(model._replace(motion=motion), used)[2] - condition(model, used)[2]
    slope = 0.5 * (smoothed.found[3, 1] - smoothed.expected[3, 1])
    assert rise / 1e-5 == pytest.approx(slope, rel=1e-3)


def test_the_slopes_are_those_of_the_map_under_gain_and_tilt():
    case, rng = make_case(1, solve_height=True, count=20), np.random.default_rng(0)
    channel, grid = case.site.calibration.channel, Grid.covering(case.site.room, 0.5, (0.5, 1.5))
    bumps = 0.002 * channel.gain * rng.random((*grid.shape, len(channel.leds)))
    power_map = FingerprintMap(channel, grid, bumps, 0 * bumps)
    optics = _scene(replace(case.site, fingerprint_map=power_map), None).optics
    state = np.column_stack([case.truth_m, rng.normal(0, 0.05, (20, 3))])

    def twin(state):
        normal = np.column_stack([state[:, 4:], np.ones(20)])
        normal /= np.linalg.norm(normal, axis=1, keepdims=True)
        return np.exp(state[:, 3:4]) * power_map.rss(state[:, :3], normal)

    slopes = linearise(optics, Epochs.of(case.readings), state)
    numeric = np.dstack([(twin(state + d) - twin(state - d)) / 2e-6 for d in 1e-6 * np.eye(6)])
    np.testing.assert_allclose(slopes[:, :, RSS], twin(state))
    np.testing.assert_allclose(slopes, numeric, atol=1e-6 * channel.gain.max())


def test_invert():
    root = np.random.default_rng(0).normal(size=(6, 6))
    matrix = root @ root.T + np.eye(6)
    inverse = matrix.copy()
    assert invert(inverse) == pytest.approx(np.linalg.slogdet(matrix)[1])
    np.testing.assert_allclose(inverse, np.linalg.inv(matrix), atol=1e-12)


@pytest.mark.parametrize("residual", [-30.0, -3.0, -0.5, 0.0, 2.0, 8.0])
def test_a_lit_reading_follows_a_normal_law_with_cauchy_tails(residual):
    def mixed(law, at):
        return 0.99 * getattr(stats.norm, law)(at) + 0.01 * getattr(stats.cauchy, law)(at, 0, 3)

    for limit, law in ((0, "pdf"), (-1, "cdf"), (1, "sf")):
        density, pull, _ = likelihood.lit_reading(residual, limit)
        slope = np.log(mixed(law, residual - 1e-6) / mixed(law, residual + 1e-6)) / 2e-6
        assert density == pytest.approx(mixed(law, residual))
        assert pull == pytest.approx(slope, abs=1e-5)


def test_the_law_of_a_shadowed_reading_has_an_area_of_about_one():
    def density(rss):
        return likelihood.shadowed_reading(rss, 100.0, 0.5, (rss - 100.0) / 0.5, 1.0, 0)

    assert integrate.quad(density, -10, 120, points=[0, 100])[0] == pytest.approx(1, abs=0.1)


def test_the_chance_of_shadow_equals_a_sum_over_all_histories():
    rss, time_s = np.array([[10.0], [9.2], [3.0], [np.nan], [8.9], [10.1]]), np.arange(6.0)
    switch, same = Shadowing(0.2, 2.0).switch(time_s), np.ones((6, 1))
    epochs = Epochs(time_s, rss, np.zeros((6, 3)), -np.inf, np.inf)
    weighed = weigh(epochs, 10 * same, 0.09 * same, 0.16 * same, switch, causal=False)
    histories, chances = (np.arange(64)[:, None] >> np.arange(6)) & 1, np.ones(64)
    for k, value in enumerate(rss[:, 0]):
        enter = switch[k, histories[:, k - 1] if k else 0]
        chances *= np.where(histories[:, k], enter, 1 - enter)
        if not np.isnan(value):
            residual = (value - 10) / 0.5
            dark = likelihood.shadowed_reading(value, 10.0, 0.4, residual, 0.5, 0)
            chances *= np.where(histories[:, k], dark, likelihood.lit_reading(residual, 0)[0])
    np.testing.assert_allclose(weighed.shadow[:, 0], chances @ histories / chances.sum(), atol=1e-9)


def white_spread(case):
    return Spread(case.site.calibration.sigma[None].copy(), 1e-5, 1e-6, 1e-6)


def test_a_global_fix_equals_scipys_least_squares():
    case = make_case(7, is_track=False, count=20)
    calibration, height = case.site.calibration, case.readings.height_m
    epochs = Epochs.of(case.readings)
    modes = find_modes(_scene(case.site, height), epochs, white_spread(case), 0.0)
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
    scene, switch = _scene(case.site, case.readings.height_m), np.full((12, 2), 1e-9)
    path = search(scene, epochs, white_spread(case), switch, causal=True)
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


def test_a_thinned_cubic_path_is_filled_back_in_exactly():
    time_s = np.arange(13) / 10
    rows = thin(time_s, 0.25)
    assert list(rows) == [0, 3, 6, 9, 12]
    position, velocity = np.outer(time_s**3, [1, 2, 3]), np.outer(3 * time_s**2, [1, 2, 3])
    few = Path(position[rows], velocity[rows], np.zeros((5, 3, 3)), np.zeros(5, bool))
    path = fill_in(few, time_s, rows, causal=False)
    np.testing.assert_allclose(path.position_m, position, atol=1e-12)
    np.testing.assert_allclose(path.velocity_m_s, velocity, atol=1e-12)

"""The joint fit's algebra, against plain NumPy and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import least_squares

from tests.estimation.calibrating.rooms import World, unit
from vlp_assets.estimation.calibrating.adjustment import Adjustment
from vlp_assets.estimation.calibrating.calibration import (
    parameter_slopes,
    receiver_slopes,
    tangents,
)
from vlp_assets.estimation.calibrating.parameters import COLUMNS, Lamps, Prior
from vlp_assets.estimation.calibrating.samples import of_readings
from vlp_assets.optics.geometry import UP


@pytest.fixture
def fit():
    world = World.random(1, solve_height=True)
    position_m = world.scatter(12)
    samples = of_readings(world.readings(position_m))
    lamps = Lamps(world.channel, np.zeros(5), samples.peak)
    prior = replace(Prior.of(world.blank), log_gain=np.log(world.channel.gain).mean())
    fit = Adjustment(samples, world.room, lamps, prior, position_m)
    fit.variance[:] = world.sigma**2
    fit.set_receiver_errors(0.01, 0.02, 0.02, 0.1)
    return fit


def plain_rss(fit, lamps, state):
    position_m = fit.position_m + (state - fit.state)[:, :3]
    normal = unit(UP + np.column_stack([state[:, 4:], np.zeros(len(state))]))
    return lamps.channel.rss(position_m, normal) * np.exp(state[:, 3:4]) + lamps.ambient


def test_the_kernel_gives_the_channel_and_its_differences(fit):
    fit.state[:, 3:] = 0.05, 0.02, -0.03
    at, step = fit.linearise(), 1e-6
    base = plain_rss(fit, fit.lamps, fit.state)
    close = {"rtol": 1e-3, "atol": 1e-4 * fit.lamps.peak}
    np.testing.assert_allclose(at.rss, base, rtol=1e-12)
    for k, nudge in enumerate(step * np.eye(6)):
        slope = (plain_rss(fit, fit.lamps, fit.state + nudge) - base) / step
        np.testing.assert_allclose(at.by_state[:, :, k], slope, **close)
    for k, nudge in enumerate(step * np.eye(COLUMNS)):
        slope = (plain_rss(fit, fit.lamps.stepped(np.tile(nudge, (5, 1))), fit.state) - base) / step
        np.testing.assert_allclose(at.by_led[:, :, k], slope, **close)


def test_the_normal_equations_are_the_schur_complement_of_the_dense_ones(fit):
    at = fit.linearise()
    by_led = np.vstack([block_diag(*rows[:, None, :]) for rows in at.by_led])
    slopes = np.hstack([by_led, block_diag(*at.by_state)])
    dense = slopes.T @ (at.weight.reshape(-1, 1) * slopes)
    dense += block_diag(fit.prior.precision, np.diag(fit.state_sd.ravel() ** -2.0))
    size = by_led.shape[1]
    covariance = np.linalg.inv(fit.normal_equations(at)[0])
    np.testing.assert_allclose(covariance, np.linalg.inv(dense)[:size, :size], rtol=1e-3, atol=1e-6)


def test_steps_end_where_scipy_ends(fit):
    start, state, count = fit.lamps, fit.state.copy(), 5 * 5
    root = np.linalg.cholesky(fit.prior.precision).T

    def lamps_of(values):
        return start.stepped(np.pad(values[:count].reshape(5, 5), ((0, 0), (0, 3))))

    def residuals(values):
        lamps, moved = lamps_of(values), state + values[count:].reshape(state.shape)
        misfit = (fit.reading - plain_rss(fit, lamps, moved)) / np.sqrt(fit.variance)
        prior = root @ fit.prior.departures(lamps).ravel()
        return np.concatenate([misfit.ravel(), (moved / fit.state_sd).ravel(), prior])

    peer = lamps_of(least_squares(residuals, np.zeros(count + state.size), method="lm").x)
    for _ in range(40):
        fit.step()
    np.testing.assert_allclose(fit.lamps.channel.gain, peer.channel.gain, rtol=5e-3)
    np.testing.assert_allclose(fit.lamps.channel.order, peer.channel.order, atol=5e-3)


def test_the_slopes_that_methods_use_are_the_channels_differences(fit):
    channel, position_m, step = fit.lamps.channel, fit.position_m, 1e-6
    rss = channel.rss(position_m)
    turned = unit(channel.leds.direction + step * tangents(channel.leds.direction)[:, 1])
    changed = {
        0: replace(channel, gain=channel.gain * np.exp(step)),
        1: replace(channel, order=channel.order + step),
        3: replace(channel, leds=replace(channel.leds, direction=turned)),
    }
    slopes, close = parameter_slopes(channel, position_m, rss), {"atol": 1e-4 * rss.max()}
    for k, other in changed.items():
        np.testing.assert_allclose(slopes[:, :, k], (other.rss(position_m) - rss) / step, **close)
    leaning = (channel.rss(position_m, unit(np.array([step, 0, 1]))) - rss) / step
    np.testing.assert_allclose(receiver_slopes(channel, position_m)[:, :, 1], leaning, **close)

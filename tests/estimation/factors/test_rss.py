"""What the light's factor predicts, and its readings at a limit."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from tests.estimation.factors.examples import delayed, rss, unit
from tests.estimation.factors.jacobians import MOMENTS, differences
from tests.estimation.solver.dense import jacobian
from vlp_assets.estimation import rotations
from vlp_assets.estimation.factors.delayed import turn_rates
from vlp_assets.estimation.factors.rss import normal_hazard, travel_axes


def test_the_prediction_is_the_channel_under_gain_and_tilt():
    factor, values = rss(np.random.default_rng(0), own=True, leds="block", subset=True)
    normal = unit(values.rotation[:, :, 2] + np.pad(values.tilt_rad, ((0, 0), (0, 1))))
    light = np.exp(values.log_gain) * factor.lamps.at(values.leds).rss(values.position_m, normal)
    light = np.take_along_axis(light, factor.led, axis=1)
    own = factor.own_sd * np.take_along_axis(values.own_error, factor.slot, axis=1)
    np.testing.assert_allclose(factor.expected(values), light)
    np.testing.assert_allclose(factor.linearise(values).error, light + own - factor.reading)


@pytest.fixture
def censored():
    rng = np.random.default_rng(1)
    factor, values = rss(rng, mount=True, leds="block")
    shape = factor.reading.shape
    reading = factor.expected(values) + rng.uniform(-4, 4, shape) / np.sqrt(factor.weight)
    sides = np.arange(reading.size).reshape(shape) % 3 - 1
    return replace(
        factor, reading=reading, censored=sides, trust=rng.uniform(0.3, 1, shape)
    ), values


def test_a_censored_reading_costs_the_chance_of_its_side(censored):
    factor, values = censored
    off = (factor.reading - factor.expected(values)) * np.sqrt(factor.weight)
    by_side = [-2 * stats.norm.logcdf(off), off**2, -2 * stats.norm.logsf(off)]
    expected = factor.trust * np.choose(factor.censored + 1, by_side)
    np.testing.assert_allclose(factor.linearise(values).cost, expected)


def test_censored_errors_and_weights_give_the_gradient_of_the_exact_cost(censored):
    factor, values = censored
    residuals = factor.linearise(values)
    pull = 2 * (residuals.weight * residuals.error).reshape(-1, 1)
    for name, block in values.items():
        stated = pull * jacobian(residuals, name, block, name in MOMENTS)
        numeric = differences(lambda moved: factor.linearise(moved).cost, values, name)
        np.testing.assert_allclose(stated, numeric, rtol=1e-5, atol=1e-7, err_msg=name)


def test_censored_weights_are_the_curvature_of_the_exact_cost(censored):
    factor, values = censored
    up, at, down = (
        replace(factor, reading=factor.reading + nudge).linearise(values)
        for nudge in (1e-4, 0.0, -1e-4)
    )
    curvature = (up.cost - 2 * at.cost + down.cost) / 1e-8
    np.testing.assert_allclose(2 * at.weight, curvature, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("off", [-1e5, -50.0, 50.0, 1e5])
def test_a_censored_reading_far_from_its_limit_stays_finite(censored, off):
    factor, values = censored
    residuals = replace(factor, reading=factor.reading + off).linearise(values)
    assert np.isfinite([residuals.error, residuals.weight, residuals.cost]).all()
    assert (residuals.weight >= 0).all()


def test_a_censored_reading_without_weight_is_left_out(censored):
    factor, values = censored
    residuals = replace(factor, weight=0 * factor.weight).linearise(values)
    assert not residuals.weight.any()
    assert np.isfinite(residuals.error).all()  # or `misfit` would be NaN


def test_the_hazard_is_minus_the_mean_of_a_truncated_normal_law():
    limit = np.array([-20.0, -2.0, 0.0, 3.0])
    np.testing.assert_allclose(normal_hazard(limit), -stats.truncnorm.mean(-np.inf, limit))


def test_travel_axes_point_ahead_and_left_and_vanish_at_rest():
    velocity, up = np.array([[0, 2.0, 0.5], [0, 0, 0]]), np.array([[0, 0, 1.0]] * 2)
    expected = [[[0, -1], [1, 0], [0, 0]], np.zeros((3, 2))]
    np.testing.assert_allclose(travel_axes(velocity, up, 0.05), expected, atol=1e-6)


def test_a_delay_of_one_step_reads_a_steady_motion_at_the_moment_before():
    factor, values = delayed(np.random.default_rng(2))
    time_s, velocity = 0.08 * np.arange(5), np.array([0.5, -0.2, 0.1])
    rotation = rotations.exp(np.outer(time_s, [0.3, 0.2, -1.0])) @ values.rotation[0]
    values = values.but(position_m=np.outer(time_s, velocity), rotation=rotation)
    rate = turn_rates(time_s, rotation)
    earlier = replace(factor, velocity_m_s=velocity, rate_rad_s=rate).earlier(values)
    for name in ("position_m", "rotation"):
        np.testing.assert_allclose(earlier[name][1:], values[name][:-1], atol=1e-12)

import numpy as np
import pytest

from vlp_assets.signal.noise.stillness import still_stretch, without_outliers

LEDS_M = np.array([[0, 0], [4, 0], [0, 4], [4, 4]])


def readings(x_m, sigma, seed=0):
    """Along a line under four LEDs, with noise as a share of the brightest reading."""
    squared = (x_m[:, None] - LEDS_M[:, 0]) ** 2 + (1.5 - LEDS_M[:, 1]) ** 2 + 4
    return 39 / squared**2 + np.random.default_rng(seed).normal(0, sigma, squared.shape)


@pytest.mark.parametrize("sigma", [1e-4, 0.003, 0.03])
@pytest.mark.parametrize(("rate_hz", "rest_s"), [(1, 12), (10, 5), (25, 60)])
def test_a_rest_between_two_walks_is_found(sigma, rate_hz, rest_s):
    time_s = np.arange(0, 60 + rest_s, 1 / rate_hz)
    walked_s = time_s - np.clip(time_s - 30, 0, rest_s)
    rest = still_stretch(time_s, readings(2 + 1.8 * np.sin(0.21 * walked_s), sigma))
    assert 29 < time_s[rest][0] < time_s[rest][-1] < 31 + rest_s
    assert len(time_s[rest]) > 0.7 * rest_s * rate_hz


@pytest.mark.parametrize("rate_hz", [1, 10, 100])
def test_a_steady_walk_has_none(rate_hz):
    time_s = np.arange(0, 100, 1 / rate_hz)
    assert still_stretch(time_s, readings(np.abs(0.3 * time_s % 8 - 4), 0.005)) is None


def test_unrelated_places_darkness_and_missing_readings_are_no_rest():
    rng, time_s = np.random.default_rng(0), np.arange(500.0)
    assert still_stretch(time_s, readings(rng.uniform(0, 4, 500), 0.001)) is None
    assert still_stretch(time_s, rng.rayleigh(size=(500, 4))) is None
    assert still_stretch(time_s, np.full((500, 4), np.nan)) is None


def test_a_passing_shadow_is_no_noise_but_a_rounding_step_is():
    rss = np.column_stack([[18.5, 18.4, 18.3, 14.3, 18.1, 18.4, 18.5, 18.3], [5] * 7 + [6]])
    assert np.argwhere(np.isnan(without_outliers(rss))).tolist() == [[3, 0]]

import numpy as np
import pytest
from scipy import linalg, signal

from tests.signal.waves import coded, kinds, noise, shuffled_walsh, sines, times
from vlp_assets.errors import InputError
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.codes import despread
from vlp_assets.signal.epochs import led_names

LEVELS = np.array([1.0, 0.05, 2.0, 0.4])
CODES = shuffled_walsh(4)


def demodulate_codes(values, rate_hz, codes, chip_rate_hz):
    capture, names = Capture.of_array(values, rate_hz), led_names(None, len(codes))
    return despread(capture, codes, chip_rate_hz, names, None, None)


@pytest.mark.parametrize("rate_hz", [2000, 4000, 5123, 20_000, 44_100])
@pytest.mark.parametrize("phase_chips", [1e-6, 7.5, 19.93])
def test_any_code_phase_and_any_samples_a_chip(rate_hz, phase_chips):
    t = times(1, rate_hz)
    result = demodulate_codes(
        coded(t, CODES, 2000, LEVELS, phase_chips) + 100, rate_hz, CODES, 2000
    )
    np.testing.assert_allclose(result.rss / LEVELS, 1, rtol=1e-6)
    assert not result.findings


def test_a_low_pass_flicker_and_noise_do_little_harm():
    t = times(3, 40_000)
    light = coded(t, CODES, 2000, LEVELS, 3.3) + sines(t, [100], [5]) + noise(t, 0.02)
    values = signal.lfilter(*signal.butter(1, 4000, fs=40_000), light)[100:]
    result = demodulate_codes(values, 40_000, CODES, 2000)
    np.testing.assert_allclose(result.rss.mean(axis=0), LEVELS, rtol=0.02, atol=0.003)


@pytest.mark.parametrize("error", [3e-5, -2e-3])
def test_the_phase_is_followed_when_the_clocks_differ(error):
    t = times(20, 20_000)
    swell = 1.5 + np.sin(t)
    values = coded(t, CODES, 2000 * (1 + error), np.outer(LEVELS, swell), 11.2) + noise(t, 0.01)
    result = demodulate_codes(values, 20_000, CODES, 2000)
    np.testing.assert_allclose(result.rss, np.outer(1.5 + np.sin(result.time_s), LEVELS), atol=0.02)


def test_the_phase_is_found_again_after_darkness_a_hole_and_a_slip():
    t = times(8, 10_000)
    values = coded(t, CODES, 1000, np.outer(LEVELS, t > 1), 4.4) + noise(t, 0.01)
    values[30_000:35_000] = np.nan
    result = demodulate_codes(np.delete(values, np.s_[60_000:60_037]), 10_000, CODES, 1000)
    away = np.abs(result.time_s[:, None] - [1, 3, 3.25, 3.5, 6]).min(axis=1) > 0.21
    expected = np.outer(result.time_s > 1, LEVELS)
    np.testing.assert_allclose(result.rss[away], expected[away], atol=0.01)
    assert np.isnan(result.rss[np.abs(result.time_s - 3.25) < 0.2]).all()


def test_unbalanced_codes_that_are_not_quite_orthogonal():
    codes = np.random.default_rng(2).integers(0, 2, (4, 31))
    t = times(0.05, 31_000)
    result = demodulate_codes(1e-9 * coded(t, codes, 3100, LEVELS, 9.1), 31_000, codes, 3100)
    np.testing.assert_allclose(result.rss, [1e-9 * LEVELS], rtol=1e-6)


def test_codes_that_are_shifts_of_each_other_are_reported():
    codes = linalg.hadamard(4)[2:]
    values = coded(times(1, 8000), codes, 1000, [1, 0], 0.3)
    assert kinds(demodulate_codes(values, 8000, codes, 1000)) == [("code_ambiguity", None)]


def test_less_than_one_code_period_gives_no_rss():
    values = coded(times(0.01, 20_000), CODES, 2000, LEVELS, 0)
    result = demodulate_codes(values, 20_000, CODES, 2000)
    assert np.isnan(result.rss).all()
    assert kinds(result)[0] == ("short_window", "L1")


@pytest.mark.parametrize(
    ("codes", "chip_rate_hz", "said"),
    [
        ([[1, 0], [1, 0, 1]], 100, "differ in length"),
        ([[1, 0, 1, 0], [1, 1, 1, 1]], 100, "code of L2 is steady"),
        ([[1, 0, 1, 0], [0, 1, 0, 1]], 100, "code of L2 is steady, or a mix"),
        ([[1, 0]], 5000, "less than one sample a chip"),
    ],
)
def test_bad_codes_are_refused(codes, chip_rate_hz, said):
    with pytest.raises(InputError, match=said):
        demodulate_codes(np.zeros(1000), 1000, codes, chip_rate_hz)

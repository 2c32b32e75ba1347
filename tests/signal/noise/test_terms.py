import numpy as np
import pytest
from scipy import signal

from vlp_assets.signal.noise.allan import allan_deviation
from vlp_assets.signal.noise.terms import fit_noise_terms


def fit(values, rate_hz, correlation=()):
    curve = allan_deviation(values, rate_hz)
    points = (curve.factor, curve.tau_s, curve.deviation, curve.degrees_of_freedom)
    return fit_noise_terms(*points, correlation)


def flicker(rng, count, bias_instability):
    """Noise with the two-sided spectrum B^2 / (2 pi f)."""
    cycles = np.fft.rfftfreq(count)
    shape = np.append(0, (2 * np.pi * cycles[1:]) ** -0.5)
    return bias_instability * np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * shape)


def test_all_three_terms_of_a_long_record():
    rng, count, rate_hz = np.random.default_rng(0), 400_000, 10
    walk = 0.002 * rng.normal(size=count).cumsum() / np.sqrt(rate_hz)
    terms = fit(
        0.1 * np.sqrt(rate_hz) * rng.normal(size=count) + flicker(rng, count, 0.05) + walk, 10
    )
    assert terms.white_noise == pytest.approx(0.1, rel=0.02)
    assert terms.bias_instability == pytest.approx(0.05, rel=0.1)
    assert terms.random_walk == pytest.approx(0.002, rel=0.25)


@pytest.mark.parametrize("count", [12, 30, 300, 3000])
def test_white_noise_shows_no_other_term(count):
    fits = [fit(np.random.default_rng(seed).normal(5, 2, count), 100) for seed in range(100)]
    assert sum(f.bias_instability is not None or f.random_walk is not None for f in fits) <= 2
    assert np.mean([f.white_noise or 0 for f in fits]) == pytest.approx(0.2, rel=0.07)
    assert np.mean([f.sigma for f in fits]) == pytest.approx(2, rel=0.1)


def test_overlapping_windows_bend_the_short_end_but_not_the_terms():
    values = np.convolve(np.random.default_rng(1).normal(size=50_000), np.ones(4) / 4, "valid")
    terms = fit(values, 100, correlation=[0.75, 0.5, 0.25])
    assert terms.sigma == pytest.approx(values.std(), rel=0.02)
    assert terms.white_noise == pytest.approx(0.1, rel=0.02)
    assert (terms.bias_instability, terms.random_walk) == (None, None)


@pytest.mark.parametrize("smoothing", [(np.ones(8) / 8, [1]), ([0.2], [1, -0.8])])
def test_a_log_that_its_recorder_smoothed_is_still_white_noise(smoothing):
    values = signal.lfilter(*smoothing, np.random.default_rng(1).normal(size=20_000))
    terms = fit(values, 100)
    assert terms.white_noise == pytest.approx(0.1, rel=0.15)
    assert terms.sigma == pytest.approx(values.std(), rel=0.15)
    assert terms.random_walk is None


def test_readings_that_never_change_show_nothing():
    assert set(vars(fit(np.full(100, 3.0), 1)).values()) == {None}

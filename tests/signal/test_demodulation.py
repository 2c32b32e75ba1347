import numpy as np
import pytest
from scipy import signal

from tests.signal.waves import FIVE_TONES, kinds, noise, pulses, sines, times
from vlp_assets.errors import InputError
from vlp_assets.signal.demodulation import demodulate

LEVELS = np.array([1.0, 0.5, 2.0, 0.25, 0.8])


def assert_levels(result, levels, rtol):
    np.testing.assert_allclose(result.rss, np.broadcast_to(levels, result.rss.shape), rtol=rtol)


def test_it_equals_a_plain_hann_transform_where_no_line_is_near():
    t = times(3, 20_000)
    values = sines(t, [3210.0, 7030.0], [1, 2]) + noise(t, 0.3)
    result = demodulate(values, 20_000, [3210, 7030])
    taper = np.sin(np.pi * (np.arange(4000) + 0.5) / 4000) ** 2
    windows = np.lib.stride_tricks.sliding_window_view(values, 4000)[::2000]
    plain = np.abs(np.fft.rfft(windows * taper))[:, [642, 1406]] * 2 / taper.sum()
    np.testing.assert_allclose(result.rss, plain, rtol=1e-3)
    np.testing.assert_allclose(result.time_s, 0.1 * np.arange(1, 30), atol=1 / 20_000)


@pytest.mark.parametrize("unit", [1e-9, 1.0, 1e6])
def test_tones_off_the_bins_under_a_high_level_and_flicker(unit):
    t, tones = times(2, 20_000), FIVE_TONES + np.array([0.3, 1.7, -2.2, 2.5, 11.1])
    flicker = sines(t, [49.9, 99.8, 120, 199.6, 300], [5, 30, 30, 8, 3])
    result = demodulate(unit * (sines(t, tones, LEVELS) + 1e6 + flicker), 20_000, tones)
    assert_levels(result, unit * LEVELS, 1e-4)
    assert not result.findings


def test_a_weak_tone_beside_one_ten_thousand_times_stronger():
    t, tones, levels = times(2, 8000), [1000.4, 1023.7], [1e4, 1.0]
    assert_levels(demodulate(sines(t, tones, levels), 8000, tones), levels, 0.01)


@pytest.mark.parametrize("duty", [0.2, 0.5, 0.7])
def test_pwm_gives_its_fundamental(duty):
    t = times(2, 96_013)
    result = demodulate(pulses(t, FIVE_TONES, LEVELS, duty) + noise(t, 0.02), 96_013, FIVE_TONES)
    assert_levels(result, LEVELS, 0.02)
    assert not result.findings


def test_a_changing_amplitude_is_stamped_at_the_window_centre():
    t = times(6, 10_000)
    ramp, wave = (lambda s: 1 + s), (lambda s: 2 + np.sin(2 * np.pi * 0.3 * s))
    result = demodulate(sines(t, [1234, 2051], [ramp(t), wave(t)]), 10_000, [1234, 2051])
    np.testing.assert_allclose(result.rss[:, 0], ramp(result.time_s), rtol=1e-4)
    np.testing.assert_allclose(result.rss[:, 1], wave(result.time_s), rtol=3e-3)
    assert not result.findings


@pytest.mark.parametrize(
    ("tones", "window_s"),
    [
        ([1000, 1730], 0.2),
        ([1000, 1004], 0.5),
        ([1000, 1000.05], 3),
        ([1000, 3008], 0.25),
        ([1000, 3001], 0.2),
    ],
)
def test_the_window_follows_the_spacing(tones, window_s):
    t = times(3, 44_100)
    result = demodulate(sines(t, tones, [1, 2]), 44_100, tones)
    assert (result.window_s, result.hop_s) == pytest.approx((window_s, window_s / 2), rel=1e-3)
    assert_levels(result, [1, 2], 2e-3)


@pytest.mark.parametrize(("window_s", "hop_s"), [(0.05, 0.05), (0.1, 0.013), (0.02, 0.3)])
def test_a_given_window_and_hop_are_kept(window_s, hop_s):
    t = times(2, 20_000)
    values = sines(t, FIVE_TONES, LEVELS).astype(np.float32)
    result = demodulate(values, 20_000, FIVE_TONES, window_s=window_s, hop_s=hop_s)
    assert result.window_s == window_s
    np.testing.assert_allclose(np.diff(result.time_s), hop_s)
    assert_levels(result, LEVELS, 1e-3)


@pytest.mark.parametrize("duration_s", [0.004, 0.012, 0.05, 0.19])
@pytest.mark.parametrize(("wave", "rtol"), [(sines, 2e-3), (pulses, 0.03)])
def test_a_short_capture_is_one_window(duration_s, wave, rtol):
    t = times(duration_s, 1e6)
    result = demodulate(wave(t, FIVE_TONES, LEVELS) + 3 + noise(t, 0.002), 1e6, FIVE_TONES)
    assert result.time_s == pytest.approx([t.mean()])
    assert_levels(result, LEVELS, rtol)
    assert not result.findings


@pytest.mark.parametrize("samples", [1, 2, 9, 300])
def test_a_capture_too_short_to_part_the_tones_says_so(samples):
    values = sines(np.arange(samples) / 1e6, FIVE_TONES, LEVELS)
    result = demodulate(values, 1e6, FIVE_TONES)
    assert np.isnan(result.rss).all()
    assert {kind for kind, _ in kinds(result)} == {"short_window"}


@pytest.mark.parametrize("offset_hz", [2.5, -13.3, 60])
def test_a_tone_off_its_stated_frequency_is_followed_and_reported(offset_hz):
    t, true = times(4, 48_017), FIVE_TONES + np.array([0, 0, offset_hz, 0, 0])
    result = demodulate(pulses(t, true, LEVELS) + noise(t, 0.02), 48_017, FIVE_TONES)
    assert_levels(result, LEVELS, 0.03)
    assert kinds(result) == [("tone_offset", "L3")]
    assert result.findings[0].value == pytest.approx(offset_hz, abs=0.05)


def test_a_tone_far_from_its_stated_frequency_is_pointed_out_but_not_taken():
    t = times(2, 20_000)
    result = demodulate(sines(t, [1130, 3000], [1, 1]) + noise(t, 0.01), 20_000, [1000, 3000])
    assert kinds(result) == [("tone_offset", "L1")]
    assert "1130 Hz" in result.findings[0].message
    assert result.rss[:, 0].max() < 0.01


def test_a_dead_led_does_not_take_a_harmonic_or_flicker_for_its_tone():
    t = times(3, 48_017)
    values = pulses(t, [1010], [1]) + sines(t, [100, 200, 300], [1, 0.3, 0.2]) + noise(t, 0.01)
    result = demodulate(values, 48_017, [1010, 3000, 307])
    assert result.rss[:, 1:].max() < 0.02
    assert "tone_offset" not in [kind for kind, _ in kinds(result)]


def test_a_wandering_tone_keeps_its_amplitude():
    t = times(40, 8000)
    frequency = 2500 + 2 * np.sin(2 * np.pi * t / 40)
    values = np.cos(2 * np.pi * np.cumsum(frequency) / 8000) + noise(t, 0.01)
    assert_levels(demodulate(values, 8000, [2500]), 1.0, 0.02)


def test_single_lost_samples_are_fitted_around_and_a_long_hole_has_no_rss():
    t = times(6, 20_000)
    values = sines(t, FIVE_TONES, LEVELS) + 50
    values[100::171] = values[60_000:64_000] = np.nan
    result = demodulate(values, 20_000, FIVE_TONES)
    lost = np.isnan(result.rss).all(axis=1)
    assert result.time_s[lost] == pytest.approx([3.0, 3.1, 3.2], abs=1e-3)
    np.testing.assert_allclose(result.rss[~lost] / LEVELS, 1, rtol=2e-3)
    assert not result.findings


@pytest.mark.parametrize("dropped", [1, 7, 513])
def test_samples_dropped_without_a_trace_show_in_the_phases(dropped):
    t = times(8, 20_000)
    values = np.delete(sines(t, FIVE_TONES, LEVELS) + noise(t, 0.05), 81_000 + np.arange(dropped))
    result = demodulate(values, 20_000, FIVE_TONES)
    assert kinds(result) == [("dropped_samples", None)]
    assert result.findings[0].start_s < 4.05 < result.findings[0].end_s
    assert np.nanmax(np.abs(result.rss / LEVELS - 1)) < 0.03


def test_sudden_shadows_are_no_fault():
    t = times(8, 20_000)
    shade = np.where((t > 3.03) & (t < 4.51), 0.0, 1.0)
    result = demodulate(sines(t, FIVE_TONES, np.outer(LEVELS, shade)), 20_000, FIVE_TONES)
    assert not result.findings
    assert np.isfinite(result.rss).all()


@pytest.mark.parametrize(("low", "high"), [(0, 560), (450, 4095), (430, 570)])
def test_clipping_is_found_on_either_rail(low, high):
    t = times(20, 20_000)
    swell = np.where((t > 14) & (t < 16), 30.0, 8.0)
    values = np.rint(500 + swell * sines(t, FIVE_TONES, LEVELS) + noise(t, 1))
    result = demodulate(np.clip(values, low, high).astype(np.uint16), 20_000, FIVE_TONES)
    (finding,) = result.findings
    assert finding.kind == "saturation"
    assert (finding.start_s, finding.end_s) == pytest.approx((14, 16), abs=0.01)
    assert finding.value == pytest.approx(100 * np.mean((values <= low) | (values >= high)))


@pytest.mark.parametrize("wave", [sines, pulses])
@pytest.mark.parametrize("leds", [1, 2, 5])
@pytest.mark.parametrize("sigma", [0, 0.4, 5])
def test_flat_tops_that_belong_to_the_signal_are_not_clipping(wave, leds, sigma):
    t = times(1, 50_000)
    values = np.rint(100 * wave(t, FIVE_TONES[:leds], LEVELS[:leds]) + noise(t, sigma))
    assert ("saturation", None) not in kinds(demodulate(values, 50_000, FIVE_TONES[:leds]))


def test_darkness_gives_zero_and_no_finding():
    result = demodulate(np.full(60_000, 7.0), 20_000, FIVE_TONES)
    assert not result.rss.any()
    assert not result.findings


def test_the_stated_correlation_is_that_of_the_noise():
    t = times(200, 2000)
    result = demodulate(sines(t, [333], [1]) + noise(t, 0.1), 2000, [333])
    rss = signal.detrend(result.rss[:, 0])
    assert result.correlation == pytest.approx([rss[1:] @ rss[:-1] / (rss @ rss)], abs=0.05)


@pytest.mark.parametrize(
    ("tones", "options", "said"),
    [
        ([100, 600], {}, "L2 has frequency_hz = 600, which is not below half the sample rate"),
        ([100, 100], {}, "L1 and L2 both have frequency_hz = 100"),
        ([-5], {}, "above 0"),
        ([], {}, "one tone for each LED"),
        ([100], {"window_s": 1e-4}, "window_s = 0.0001 is too short"),
        ([100], {"hop_s": 0.001}, "more than 100 windows"),
        ([100], {"names": ["A", "B"]}, "2 names for 1 LEDs"),
    ],
)
def test_bad_input_is_refused(tones, options, said):
    with pytest.raises(InputError, match=said):
        demodulate(np.zeros(1000), 1000, tones, **options)

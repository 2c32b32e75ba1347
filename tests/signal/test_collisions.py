import numpy as np
import pytest
from scipy import signal

from tests.signal.waves import FIVE_TONES, WUHAN_TONES, kinds, noise, pulses, sines, times
from vlp_assets.signal.demodulation import demodulate


def bright(time_s):
    return 3 + 2 * np.sin(0.7 * time_s)


def faint(time_s):
    return 1 + 0.5 * np.cos(1.1 * time_s)


def worst_error(result, led, level):
    return np.abs(result.rss[:, led] / level - 1).max()


@pytest.mark.parametrize(
    ("rate_hz", "tones", "duty", "said"),
    [
        (44_101, [1000, 3000.4], 0.5, "Harmonic 3 of L1 lies at 3000"),
        (44_101, [1000, 3000], 0.5, "Harmonic 3 of L1 lies at 3000"),
        (44_101, [1000, 2001.5], 0.7, "Harmonic 2 of L1 lies at 2000"),
        (44_101, [1000, 4000], 0.3, "Harmonic 4 of L1 lies at 4000"),
        (8000, [1311.1, 1444.2], 0.5, "Harmonic 5 of L1 folds to 1444."),
        (2000, [865.03, 215], 0.5, "Harmonic 9 of L1 folds to 214.7"),
    ],
)
def test_a_harmonic_is_found_and_subtracted_while_the_receiver_moves(rate_hz, tones, duty, said):
    t = times(20, rate_hz)
    values = pulses(t, tones[:1], [bright(t)], duty) + sines(t, tones[1:], [faint(t)])
    result = demodulate(values + noise(t, 0.01), rate_hz, tones)
    assert kinds(result) == [("tone_collision", "L2")]
    assert said in result.findings[0].message
    assert "and subtracted" in result.findings[0].message
    # Left in, the harmonic would be 100% to 600% of the victim at the worst moment.
    assert worst_error(result, 1, faint(result.time_s)) < 0.1


def test_a_beat_is_measured_whatever_the_waveform():
    t = times(20, 8000)
    odd = np.cos(2 * np.pi * 700 * t) + 0.2 * np.cos(2 * np.pi * 2100 * t + 1)
    values = bright(t) * odd + sines(t, [2100.5], [faint(t)]) + noise(t, 0.01)
    result = demodulate(values, 8000, [700, 2100.5])
    assert kinds(result) == [("tone_collision", "L2")]
    assert worst_error(result, 1, faint(result.time_s)) < 0.03


def test_a_locked_harmonic_behind_a_low_pass_is_predicted():
    t = times(2, 400_000)
    analogue = pulses(t, [1000.0], [2], 0.4) + sines(t, [3000], [1])
    low_pass = signal.butter(2, 6000, fs=400_000)
    values = signal.lfilter(*low_pass, analogue)[4000::9]
    result = demodulate(values, 400_000 / 9, [1000, 3000])
    assert kinds(result) == [("tone_collision", "L2")]
    assert worst_error(result, 1, abs(signal.freqz(*low_pass, [3000], fs=400_000)[1][0])) < 0.03


def test_a_locked_harmonic_of_an_unknown_waveform_is_reported_as_left_in():
    t = times(3, 48_000)
    orders = np.arange(1, 10)
    values = sines(t, 700 * orders, 1 / orders) + sines(t, [2100], [1], seed=5)
    result = demodulate(values + noise(t, 0.01), 48_000, [700, 2100])
    assert kinds(result) == [("tone_collision", "L2")]
    assert "could not be subtracted" in result.findings[0].message


def test_a_harmonic_of_mains_flicker_is_subtracted():
    t = times(20, 8000)
    flicker = 20 * np.abs(np.sin(2 * np.pi * 49.95 * t))
    values = flicker + sines(t, [400, 1730], [faint(t), 1]) + noise(t, 0.01)
    result = demodulate(values, 8000, [400, 1730])
    assert kinds(result) == [("tone_collision", "L1")]
    assert "Harmonic 4 of the mains flicker" in result.findings[0].message
    assert worst_error(result, 0, faint(result.time_s)) < 0.03


def test_a_tone_whose_own_harmonics_fold_onto_it_is_reported():
    t = times(3, 20_000)
    result = demodulate(pulses(t, [5000, 1731.7], [1, 1]) + noise(t, 0.01), 20_000, [5000, 1731.7])
    assert kinds(result) == [("tone_collision", "L1")]
    assert "Harmonic 3 of L1 folds to 5000" in result.findings[0].message


@pytest.mark.parametrize("tones", [[1000, 2000, 3000], [1000, 3000.5, 4100], FIVE_TONES])
@pytest.mark.parametrize("sigma", [0, 0.5])
def test_sines_have_no_harmonics_to_collide(tones, sigma):
    t = times(10, 20_000)
    levels = [bright(t), faint(t), 1, 1, 1][: len(tones)]
    values = sines(t, tones, levels) + sines(t, [100], [3]) + noise(t, sigma)
    assert not demodulate(values, 20_000, tones).findings


def test_a_square_wave_has_no_second_harmonic_to_collide():
    t = times(5, 44_101)
    result = demodulate(pulses(t, [1000, 2000], [2, 1]) + noise(t, 0.01), 44_101, [1000, 2000])
    assert not result.findings
    assert worst_error(result, 1, 1) < 0.01


def test_the_public_capture_has_its_published_levels_and_no_beat_left(public_data):
    text = (public_data / "wuhan-raw" / "20251127_173203_57.txt").read_text()
    result = demodulate(np.array(text.split(",")[1:-1], float), 2000, WUHAN_TONES)
    at_rest = result.rss[(result.time_s > 42) & (result.time_s < 78)]
    np.testing.assert_allclose(at_rest.mean(axis=0), [15, 17.1, 18.4, 27.5, 33.1, 18.6], rtol=0.03)
    assert kinds(result) == [("tone_collision", "L2")]
    assert "Harmonic 9 of L5" in result.findings[0].message
    # Left in, the beat of 19% changes L2 by a quarter in half of its 4 s period.
    half_beat = round(2 / result.hop_s)
    assert np.std(at_rest[half_beat:, 1] - at_rest[:-half_beat, 1]) < 0.025 * 17.1


@pytest.mark.parametrize("duty", [0.3, 0.7])
def test_a_harmonic_whose_sign_cannot_be_known_is_not_subtracted(duty):
    t = times(2, 44_101)
    orders = np.arange(1, 16)
    pwm = np.sinc(duty * orders) / np.sinc(duty) @ np.cos(2 * np.pi * 1000 * np.outer(orders, t))
    result = demodulate(pwm + sines(t, [2000], [1]) + noise(t, 0.01), 44_101, [1000, 2000])
    assert kinds(result) == [("tone_collision", "L2")]
    assert "could not be subtracted" in result.findings[0].message


def test_a_beat_that_the_hop_hides_is_not_taken_for_a_leak():
    t = times(10, 20_000)
    values = sines(t, [1000, 3005], [1, 1]) + noise(t, 0.01)
    result = demodulate(values, 20_000, [1000, 3005], window_s=0.2, hop_s=0.2)
    assert not result.findings
    assert worst_error(result, 1, 1) < 0.01

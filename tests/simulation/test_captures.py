"""Raw captures, read by plain projections that share no code with the demodulator."""

import tracemalloc

import numpy as np
import pytest

from tests.simulation.scenarios import Simulated, walk
from vlp_assets.simulation import recorder

STATED = {"output": {"state_gains": True}}
REST = walk(kind="still", points_m=[[2, 3]], duration_s=2)


def amplitudes(samples, tones_hz, length=2400):
    window = np.hanning(length)
    waves = np.exp(2j * np.pi * np.outer(np.arange(length) / 24_000, tones_hz))
    return 2 * np.abs(samples.reshape(-1, length) * window @ waves) / window.sum()


def expected_rss(made, position_m):
    codes_per_rss = made.manifest["leds"][0]["gain"] / made.scene.channel.gain[0]
    return made.scene.rss(position_m) * codes_per_rss


def test_the_demos_tones_are_clean_and_follow_the_walk(tmp_path):
    route = walk(kind="straight", points_m=[[0.5, 0.5], [4.5, 3.5]])
    made = Simulated(tmp_path, "demo", STATED, route, {"adc": {"noise_codes": 0}})
    tones_hz = [led["frequency_hz"] for led in made.manifest["leds"]]
    expected = expected_rss(made, made.truth[1::2])
    assert amplitudes(made.samples, tones_hz) == pytest.approx(expected, rel=0.002, abs=0.3)
    assert 0 < made.samples.min() < made.samples.max() < 4095


def test_the_second_harmonic_has_the_size_of_pwm_after_the_low_pass(tmp_path):
    first, second = amplitudes(Simulated(tmp_path, "demo", REST).samples, [2572, 5144]).mean(0)
    low_pass = np.sqrt((1 + (2572 / 5500) ** 8) / (1 + (5144 / 5500) ** 8))
    assert second / first == pytest.approx(abs(np.cos(0.7 * np.pi)) * low_pass, rel=0.01)


def test_codes_are_orthogonal_and_fit_at_one_phase_only(tmp_path):
    adc = {"chip_rate_hz": 500, "low_pass_hz": 50_000}
    made = Simulated(tmp_path, "demo", STATED, REST, {"adc": adc})
    codes = np.array([led["code"] for led in made.manifest["leds"]])
    assert (codes @ codes.T == 32 * np.eye(5)).all()
    period = made.samples[: 31 * 1536].reshape(31, -1).mean(axis=0)
    shifted = [np.roll(period, -shift).reshape(32, -1).mean(axis=1) for shift in range(1536)]
    fits = np.array(shifted) @ codes.T / 32
    energy = (fits**2).sum(axis=1)
    assert fits[energy.argmax()] == pytest.approx(expected_rss(made, [2, 3, 1.25])[0], rel=0.05)
    assert np.roll(energy, -energy.argmax())[48:-48].max() < 0.7 * energy.max()


def test_noise_of_an_epoch_keeps_its_size_in_a_capture(tmp_path):
    changes = {"adc": {"noise_codes": 0}, "noise": {"snr_db": 20}}
    made = Simulated(tmp_path, "demo", walk(kind="still", duration_s=60), changes)
    blocks = made.samples.reshape(-1, 2400) @ np.exp(2j * np.pi * np.arange(2400) * 2572 / 24_000)
    assert np.abs(blocks).std() / np.abs(blocks).mean() == pytest.approx(0.1, rel=0.12)


def test_text_and_small_blocks_give_the_same_samples(tmp_path, monkeypatch):
    changes = walk(kind="waypoints", duration_s=1.234) | {"shadows": {"blocking": 0.3}}
    whole = Simulated(tmp_path / "whole", "demo", changes)
    monkeypatch.setattr(recorder, "_BLOCK_VALUES", 35)
    cut = Simulated(tmp_path / "cut", "demo", changes, {"adc": {"format": "csv"}})
    assert len(whole.samples) == 29_616
    assert cut.table("walk.csv")["adc"].to_numpy() == pytest.approx(whole.samples, abs=1)


def test_a_survey_of_points_is_one_capture_each(tmp_path):
    made = Simulated(tmp_path, "demo", walk("survey", kind="grid", spacing_m=3, duration_s=0.2))
    assert [entry["position_m"] for entry in made.manifest["recordings"]] == [
        [x, y, 1.25] for y in (1, 4) for x in (1, 4)
    ]
    assert len(np.load(tmp_path / made.manifest["recordings"][3]["file"])) == 4800


def test_a_long_capture_is_never_held_whole(tmp_path):
    tracemalloc.start()
    Simulated(tmp_path, "demo", walk(kind="waypoints", duration_s=400))
    peak_bytes = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak_bytes < (tmp_path / "walk.npy").stat().st_size

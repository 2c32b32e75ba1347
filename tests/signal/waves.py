"""Captures with known amplitudes, made without the package's own simulator."""

import numpy as np
from scipy import linalg

WUHAN_TONES = [735, 215, 640, 305, 865, 520]
FIVE_TONES = np.array([3200.0, 5000.0, 2572.0, 4500.0, 1800.0])


def times(duration_s, rate_hz):
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def sines(time_s, tones_hz, amplitudes, seed=0):
    """An amplitude is a number, or an array over time."""
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, len(tones_hz))
    return sum(
        amplitude * np.cos(2 * np.pi * tone * time_s + phase)
        for tone, amplitude, phase in zip(tones_hz, amplitudes, phases, strict=True)
    )


def pulses(time_s, tones_hz, amplitudes, duty=0.5, seed=0):
    """Unfiltered PWM whose fundamentals have these amplitudes: all harmonics alias."""
    phases = np.random.default_rng(seed).random(len(tones_hz))
    swing = np.pi / (2 * np.sin(np.pi * duty))
    return sum(
        amplitude * swing * ((tone * time_s + phase) % 1 < duty)
        for tone, amplitude, phase in zip(tones_hz, amplitudes, phases, strict=True)
    )


def noise(time_s, sigma, seed=1):
    return np.random.default_rng(seed).normal(0, sigma, len(time_s))


def shuffled_walsh(leds, chips=32):
    return linalg.hadamard(chips)[1 : leds + 1, np.random.default_rng(3).permutation(chips)]


def coded(time_s, codes, chip_rate_hz, amplitudes, phase_chips):
    chip = np.floor(time_s * chip_rate_hz + phase_chips).astype(int) % len(codes[0])
    return sum(
        2 * amplitude * (np.asarray(code)[chip] > 0)
        for code, amplitude in zip(codes, amplitudes, strict=True)
    )


def kinds(result):
    return [(finding.kind, finding.led) for finding in result.findings]

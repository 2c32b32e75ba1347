"""The strongest tones of a channel, and which of them are likely to be LEDs."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.spectrum import Spectrum
from vlp_assets.signal.tones import fold, harmonics

_MAINS_HZ = np.array([50, 60, 100, 120])
_LEAST_SAMPLES = 256
_MOST_TONES = 24
_WEAKEST = 0.02  # of the strongest


@dataclass(frozen=True)
class Tone:
    frequency_hz: float
    amplitude: float
    origin: str | None  # what else explains it; None for a likely LED


def strongest_tones(values: Floats, sample_rate_hz: float) -> list[Tone]:
    """Strongest first."""
    if np.isfinite(values).sum() < _LEAST_SAMPLES:
        return []
    with np.errstate(all="ignore"):
        spectrum = Spectrum.of(Capture.of_array(values, sample_rate_hz))
        lines = spectrum.lines()
    tones: list[Tone] = []
    for frequency_hz, amplitude in zip(lines.frequency_hz, lines.amplitude, strict=True):
        if len(tones) == _MOST_TONES or not amplitude >= _WEAKEST * lines.amplitude[0]:
            break
        origin = _origin(frequency_hz, amplitude, tones, sample_rate_hz, spectrum.step_hz)
        tones.append(Tone(float(frequency_hz), float(amplitude), origin))
    return tones


def _origin(
    frequency_hz: float, amplitude: float, stronger: list[Tone], rate_hz: float, step_hz: float
) -> str | None:
    if step_hz < 10 and np.abs(_MAINS_HZ - frequency_hz).min() < max(0.5, step_hz / 2):
        return "mains flicker"
    if frequency_hz < 8 * step_hz:
        return "slow change"
    for tone in stronger:
        if abs(tone.frequency_hz - frequency_hz) < 6 * step_hz:
            return f"sideband of {tone.frequency_hz:.5g} Hz"
    own = [tone for tone in stronger if tone.origin in (None, "mains flicker")]
    source, order, harmonic_hz = harmonics(np.array([tone.frequency_hz for tone in own]), 30)
    is_there = np.abs(fold(harmonic_hz, rate_hz) - frequency_hz) < step_hz * (0.5 + order / 10)
    for i in sorted(np.flatnonzero(is_there), key=lambda i: order[i]):
        if amplitude < 2 * own[source[i]].amplitude / order[i]:
            return f"harmonic {order[i]} of {own[source[i]].frequency_hz:.5g} Hz"
    return None

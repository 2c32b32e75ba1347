"""A capture's spectrum, and where each LED's tone really is."""

from dataclasses import dataclass

import numpy as np
from scipy import fft

from vlp_assets.arrays import Bools, Floats
from vlp_assets.signal.capture import Capture, Windows
from vlp_assets.signal.tones import FLICKER_HZ, HIGHEST_ORDER, fold, harmonics

_LONGEST_EXCERPT = 1 << 21
_SAMPLES_READ = 1 << 19  # enough for a steady average, however long the capture
_FLOOR_BINS = 32
_FOLLOWED = 0.03  # a tone is followed this far from its stated frequency, as a share of it
_SUSPECTED = 0.25
_COARSE_STEP_HZ = 3.0


@dataclass(frozen=True)
class SpectralLines:
    """A spectrum's peaks, strongest first."""

    frequency_hz: Floats
    amplitude: Floats


@dataclass(frozen=True)
class Spectrum:
    """The RMS, over excerpts of a capture, of the amplitude at each multiple of `step_hz`."""

    step_hz: float
    amplitude: Floats

    @classmethod
    def of(cls, capture: Capture, excerpt_s: float = 1.6) -> "Spectrum":
        wanted = min(round(excerpt_s * capture.sample_rate_hz), capture.rows, _LONGEST_EXCERPT)
        length = fft.prev_fast_len(max(wanted, 1), real=True)
        taper = 2 * Windows(length, length).taper
        power, count = np.zeros(length // 2 + 1), 0
        for values in capture.excerpts(length, most=int(np.clip(_SAMPLES_READ // length, 4, 32))):
            power += np.abs(fft.rfft((taper * values).astype(np.float32))) ** 2
            count += 1
        return cls(capture.sample_rate_hz / length, np.sqrt(power / count))

    def lines(self) -> SpectralLines:
        """The peaks that stand clear of the noise and of their neighbours' skirts."""
        level = self.amplitude
        padded = np.pad(level, (0, -len(level) % _FLOOR_BINS), "reflect")
        floor = np.quantile(padded.reshape(-1, _FLOOR_BINS), 0.3, axis=1).repeat(_FLOOR_BINS)
        at = np.flatnonzero(level > np.maximum(8 * floor[: len(level)], 1e-5 * level.max()))
        at = at[(at > 1) & (at < len(level) - 1)]
        at = at[(level[at] > level[at - 1]) & (level[at] >= level[at + 1])]
        below, peak, above = level[at - 1], level[at], level[at + 1]
        # Both are exact for a lone sine under a Hann window.
        shift = 2 * (above - below) / (below + 2 * peak + above)
        amplitude = peak * (1 - shift**2) / np.sinc(shift)
        order = np.argsort(-amplitude)
        return SpectralLines(((at + shift) * self.step_hz)[order], amplitude[order])

    def coarse(self, most: int) -> tuple[Floats, Floats]:
        """Frequencies and amplitudes of at most `most` bands, each shown by its strongest bin."""
        width = -(-len(self.amplitude) // most)
        padded = np.pad(self.amplitude, (0, -len(self.amplitude) % width))
        at = padded.reshape(-1, width).argmax(axis=1) + np.arange(0, len(padded), width)
        return at * self.step_hz, self.amplitude[at]


@dataclass(frozen=True)
class FoundTones:
    """(L,) arrays."""

    frequency_hz: Floats  # to demodulate at: the stated one where no line was found
    elsewhere_hz: Floats  # a line that may be a missing tone, too far off to follow; else NaN


def find_tones(
    spectrum: Spectrum, stated_hz: Floats, sample_rate_hz: float, lit: Bools
) -> FoundTones:
    """Match each lit LED to its line: the one at its stated frequency, else a strong one near."""
    lines, step_hz = spectrum.lines(), spectrum.step_hz
    tones, amplitude = stated_hz.copy(), np.zeros(len(stated_hz))
    elsewhere = np.full(len(stated_hz), np.nan)
    if not len(lines.amplitude):
        return FoundTones(tones, elsewhere)
    distance = np.abs(lines.frequency_hz[:, None] - stated_hz)
    nearest = distance.argmin(axis=1)
    distance = distance.min(axis=1)
    at_stated = distance < np.maximum(step_hz, 2e-4 * stated_hz[nearest])
    near = distance < _FOLLOWED * stated_hz[nearest]
    own = ~_is_flicker(lines, step_hz) & lit[nearest]

    # Strongest first, so that a tone's harmonics are known before they can pass for a tone.
    for line in np.flatnonzero(at_stated | (near & own)).tolist():
        led = nearest[line]
        if amplitude[led] or not lit[led]:
            continue
        if not at_stated[line]:
            rivals = lines.amplitude[at_stated & (nearest == led)]
            if lines.amplitude[line] < max(0.02 * amplitude.max(), 3 * rivals.max(initial=0)):
                continue
            if _is_harmonic(lines, line, tones, amplitude, sample_rate_hz, step_hz):
                continue
        tones[led], amplitude[led] = lines.frequency_hz[line], lines.amplitude[line]

    stray = own & ~near & (distance < _SUSPECTED * stated_hz[nearest]) & (amplitude[nearest] == 0)
    for line in np.flatnonzero(stray & (lines.amplitude > 0.1 * amplitude.max()))[::-1]:
        if not _is_harmonic(lines, line, tones, amplitude, sample_rate_hz, step_hz):
            elsewhere[nearest[line]] = lines.frequency_hz[line]
    unsure = np.abs(tones - stated_hz) < _doubt_hz(stated_hz, sample_rate_hz, step_hz)
    return FoundTones(np.where(unsure, stated_hz, tones), elsewhere)


def _doubt_hz(stated_hz: Floats, sample_rate_hz: float, step_hz: float) -> Floats:
    """How far a peak may lie from its tone: far, in a short capture or beside another line."""
    is_short = step_hz > _COARSE_STEP_HZ
    others = harmonics(stated_hz, HIGHEST_ORDER if is_short else 1, lowest=1)[2]
    near = np.abs(fold(others, sample_rate_hz) - stated_hz[:, None]) < 3 * step_hz
    return np.where(near.sum(axis=1) > 1, 1.5, 0.2 * is_short) * step_hz


def find_flicker(spectrum: Spectrum) -> float | None:
    """The frequency at which other lamps flicker with the mains, if the spectrum shows it."""
    lines = spectrum.lines()
    off = np.abs(lines.frequency_hz[:, None] - FLICKER_HZ).min(axis=1, initial=np.inf)
    return float(lines.frequency_hz[off < 0.5][0]) if (off < 0.5).any() else None


def _is_flicker(lines: SpectralLines, step_hz: float) -> Bools:
    """Lines on a multiple of a mains frequency that itself shows in the spectrum."""
    flicker = np.zeros(len(lines.amplitude), bool)
    for mains_hz in np.array(FLICKER_HZ) / 2:
        multiple = np.rint(lines.frequency_hz / mains_hz)
        on_grid = np.abs(lines.frequency_hz - multiple * mains_hz) < 0.1 * multiple + step_hz / 2
        base = lines.amplitude[on_grid & (multiple <= 2)].max(initial=0)
        flicker |= on_grid & (lines.amplitude * multiple <= 4 * base)
    return flicker


def _is_harmonic(
    lines: SpectralLines,
    line: int,
    tones_hz: Floats,
    amplitude: Floats,
    rate_hz: float,
    step_hz: float,
) -> bool:
    source, order, frequency = harmonics(tones_hz, 99)
    there = np.abs(fold(frequency, rate_hz) - lines.frequency_hz[line]) < step_hz * (1 + order / 20)
    # Narrow pulses have harmonics of up to about 3 / order, and several may coincide.
    return bool((np.minimum(3 / order, 1) * amplitude[source])[there].sum() > lines.amplitude[line])

"""The harmonics of an LED's waveform, also those that hide under another LED's tone."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.signal.capture import Windows
from vlp_assets.signal.filters import Phasors, phasors_at
from vlp_assets.signal.phases import unit
from vlp_assets.signal.tones import CLEAR_BINS, fold, harmonics

ORDERS = np.arange(52)
_CROWDING_ORDER = 15
_FITTED = 14  # harmonics
_MOST_MISFIT = 0.15
_UNKNOWN = np.full(len(ORDERS), np.nan, complex)
_CORNERS = np.geomspace(0.7, 100, 48)  # of the receiver's low-pass, in multiples of the tone


@dataclass(frozen=True)
class Waveform:
    """Each harmonic's phasor for a fundamental of 1 at phase 0, indexed by order."""

    fitted: Phasors  # by low-passed pulses; NaN where those that fit disagree, or none does
    seen: Floats  # amplitudes as measured; 0 where lost in the noise
    is_clear: Bools  # of other lines, so that `seen` holds
    is_off_tones: Bools  # at least of the tones themselves

    def size(self, order: int) -> float | None:
        """A harmonic's amplitude from the fit or else its neighbours, if any can be used."""
        if np.isfinite(self.fitted[order]):
            return float(abs(self.fitted[order]))
        is_pulsed = (self.is_off_tones & (self.seen * ORDERS > 0.5))[:10].sum() >= 2
        distance = np.abs(np.log(np.maximum(ORDERS, 1) / order))
        alike = (order % 2 == ORDERS % 2) & (distance < 1.5)
        for usable in (self.is_clear, self.is_off_tones & is_pulsed):
            near = ORDERS[usable & alike]
            near = near[np.argsort(distance[near])[:3]]
            if len(near):
                return float(np.median(self.seen[near] * near) / order)
        return None


def measure_waveform(
    excerpts: Floats, windows: Windows, cycles: Floats, levels: Floats, tone: int
) -> Waveform:
    """From windows of a capture, given all its tones in cycles a sample and their amplitudes."""
    between = np.linspace(0.013, 0.487, 24)
    wanted = np.append(cycles[tone] * ORDERS, between)
    lines = phasors_at(excerpts, windows, wanted)
    first = lines[:, 1:2]
    power = max(float(np.sum(np.abs(first) ** 2)), np.finfo(float).tiny)
    # Turned back by the fundamental's phase, only this LED's harmonics add up.
    aligned = lines[:, : len(ORDERS)] * unit(first).conj() ** ORDERS
    seen = (aligned * np.abs(first)).sum(axis=0) / power
    noise = np.median(np.abs(lines[:, len(ORDERS) :])) / np.sqrt(power)
    faintest = max(4 * noise, 1e-4)
    shows = np.abs(seen) > faintest

    # A harmonic that does not show says nothing where even a square wave's would not.
    is_clear = _clear_of(cycles, levels, tone, windows.length, _CROWDING_ORDER)
    is_clear &= shows | (2 * faintest * ORDERS < 1)
    used = ORDERS[is_clear][:_FITTED]
    fitted = _fit_pulses(seen, used, cycles[tone], noise) if shows[used].sum() >= 2 else _UNKNOWN
    off_tones = _clear_of(cycles, levels, tone, windows.length, 1)
    return Waveform(fitted, np.abs(seen) * shows, is_clear, off_tones)


def _clear_of(cycles: Floats, levels: Floats, tone: int, length: int, highest: int) -> Bools:
    """Which harmonics of a tone lie clear of all lines up to the order `highest`."""
    source, order, others = harmonics(cycles, highest, lowest=1)
    own = fold(cycles[tone] * ORDERS, 1.0)
    near = np.abs(own[:, None] - fold(others, 1.0)) * length < CLEAR_BINS
    itself = (source == tone) & (order == ORDERS[:, None])
    matters = (levels[source] / order * ORDERS[:, None] > 0.3 * levels[tone]) | (order == 1)
    inside = (np.minimum(own, 0.5 - own) * length > CLEAR_BINS) & (ORDERS > 1)
    return inside & ~(near & matters & ~itself).any(axis=1)


def _fit_pulses(seen: Phasors, used: Ints, cycles: float, noise: float) -> Phasors:
    """The duty and low-pass that best explain the harmonics in `used`, if they do it well."""
    duty = np.arange(1, 200)[:, None] / 200
    pulses = np.sinc(duty * ORDERS) / np.sinc(duty)
    passes = np.vstack([np.ones(len(ORDERS)), cycles * ORDERS < 0.5, _low_passes()])
    misfit = np.abs(pulses[:, None, used] * passes[:, used] - seen[used]).sum(axis=2)
    total = np.abs(seen[used]).sum()
    if misfit.min() > _MOST_MISFIT * total + min(noise, 0.01) * len(used):
        return _UNKNOWN
    # Odd harmonics alone cannot tell a duty of 30% from 70%, whose even ones are opposite.
    duties, filters = np.nonzero(misfit <= 1.2 * misfit.min() + 0.005 * total)
    rivals = pulses[duties] * passes[filters]
    best = rivals[misfit[duties, filters].argmin()]
    return np.where(np.abs(rivals - best).max(axis=0) * ORDERS < 0.25, best, _UNKNOWN)


@cache
def _low_passes() -> Phasors:
    """Butterworth responses at each order, relative to the fundamental's gain and delay."""
    responses = []
    for count in (1, 2, 4):
        poles = 1j * np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)
        gain = 1 / (1j * (ORDERS / _CORNERS[:, None])[..., None] - poles).prod(axis=2)
        responses.append(gain / np.abs(gain[:, 1:2]) * unit(gain[:, 1:2]).conj() ** ORDERS)
    return np.vstack(responses)

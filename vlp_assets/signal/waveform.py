"""The harmonics of an LED's waveform, also those that hide under another LED's tone."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.signal.capture import Windows
from vlp_assets.signal.filters import Phasors, phasors_at
from vlp_assets.signal.phases import unit
from vlp_assets.signal.tones import CLEAR_BINS, HIGHEST_ORDER, fold, harmonics

ORDERS = np.arange(52)
_FITTED = 14  # harmonics
_MOST_MISFIT = 0.15
_CORNERS = np.geomspace(0.7, 100, 48)  # of the receiver's low-pass, in multiples of the tone


@dataclass(frozen=True)
class Waveform:
    """Each harmonic's phasor for a fundamental of 1 at phase 0, indexed by order."""

    seen: Phasors  # 0 where it is lost in the noise
    is_clear: Bools  # of other lines, so that `seen` holds
    fitted: Phasors | None  # by low-passed pulses, if they explain what is seen

    def size(self, order: int) -> float | None:
        """A harmonic's amplitude from the fit or else its neighbours, if any of them is clear."""
        if self.fitted is not None:
            return float(abs(self.fitted[order]))
        alike = ORDERS[self.is_clear & (order % 2 == ORDERS % 2)]
        near = [*alike[alike < order][-1:], *alike[alike > order][:1]]
        if not near:
            return None
        return float(np.prod(np.abs(self.seen[near]) * near) ** (1 / len(near)) / order)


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
    seen[np.abs(seen) < faintest] = 0

    # A harmonic that is not seen says nothing where even a square wave's would not be.
    is_clear = _clear_orders(cycles, levels, tone, windows.length)
    is_clear &= (seen != 0) | (2 * faintest * ORDERS < 1)
    used = ORDERS[is_clear][:_FITTED]
    fitted = None
    if np.count_nonzero(seen[used]) >= 2:
        fitted = _fit_pulses(seen, used, cycles[tone])
    return Waveform(seen, is_clear, fitted)


def _clear_orders(cycles: Floats, levels: Floats, tone: int, length: int) -> Bools:
    source, order, others = harmonics(cycles, HIGHEST_ORDER, lowest=1)
    own = fold(cycles[tone] * ORDERS, 1.0)
    near = np.abs(own[:, None] - fold(others, 1.0)) * length < CLEAR_BINS
    itself = (source == tone) & (order == ORDERS[:, None])
    matters = (levels[source] / order * ORDERS[:, None] > 0.3 * levels[tone]) | (order == 1)
    inside = (np.minimum(own, 0.5 - own) * length > CLEAR_BINS) & (ORDERS > 1)
    return inside & ~(near & matters & ~itself).any(axis=1)


def _fit_pulses(seen: Phasors, used: Ints, cycles: float) -> Phasors | None:
    """The duty and low-pass that best explain the harmonics in `used`, if they do it well."""
    duty = np.arange(1, 200)[:, None] / 200
    pulses = np.sinc(duty * ORDERS) / np.sinc(duty)
    passes = np.vstack([np.ones(len(ORDERS)), cycles * ORDERS < 0.5, _low_passes()])
    misfit = np.abs(pulses[:, None, used] * passes[:, used] - seen[used]).sum(axis=2)
    best_duty, best_pass = np.unravel_index(misfit.argmin(), misfit.shape)
    if misfit.min() > _MOST_MISFIT * np.abs(seen[used]).sum():
        return None
    return pulses[best_duty] * passes[best_pass]


@cache
def _low_passes() -> Phasors:
    """Butterworth responses at each order, relative to the fundamental's gain and delay."""
    responses = []
    for count in (1, 2, 4):
        poles = 1j * np.exp(1j * np.pi * (np.arange(count) + 0.5) / count)
        gain = 1 / (1j * (ORDERS / _CORNERS[:, None])[..., None] - poles).prod(axis=2)
        responses.append(gain / np.abs(gain[:, 1:2]) * unit(gain[:, 1:2]).conj() ** ORDERS)
    return np.vstack(responses)

"""One complex filter a tone: a Hann-weighted least-squares fit, as a matrix product."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from vlp_assets.arrays import Bools, Floats
from vlp_assets.signal.capture import Span, Windows
from vlp_assets.signal.tones import FLICKER_HZ, harmonics

Phasors = NDArray[np.complexfloating]

_PASSBAND_BINS = 1.5  # a null nearer than this costs much in noise
_SURE = 100.0  # the size of a line that is surely there, and is nulled however near
_MOST_NULLS = 40
_MOST_LOST = 0.05  # of a window's weight
_MOST_NOISE_GAIN = 30.0


@dataclass(frozen=True)
class ToneFilter:
    """The taper times a sum of complex waves, whose weights put nulls on the lines nearby."""

    length: int
    waves: Floats  # cycles a sample; the first is the tone
    weights: Floats

    def response(self, cycles: Floats) -> Floats:
        """The gain at signed frequencies, in cycles a sample: 1 at the tone."""
        return _hann_response(cycles[..., None] - self.waves, self.length) @ self.weights

    def taps(self) -> Phasors:
        coarse, fine = _waves(self.waves, self.length)
        return ((coarse * self.weights) @ fine.T).ravel()[: self.length]


def _hann_response(cycles: Floats, length: int) -> Floats:
    """Three Dirichlet kernels, one bin apart."""
    shifted = cycles[..., None] + np.array([-1, 0, 1]) / length
    turns = np.rint(shifted)
    near = shifted - turns
    # An even window's centre lies between two samples, so each alias changes sign.
    sign = 1 - 2 * (turns * (length - 1) % 2)
    return (sign * np.sinc(length * near) / np.sinc(near)) @ np.array([0.5, 1, 0.5])


def phasors_at(rows: Floats, windows: Windows, cycles: Floats) -> Phasors:
    """(windows, lines): amplitudes and centre phases, by the plain Hann transform."""
    coarse, fine = _waves(cycles, windows.length)
    padded = np.zeros((len(rows), len(coarse) * len(fine)))
    padded[:, : windows.length] = 2 * windows.taper * rows
    blocks = (padded.reshape(-1, len(fine)) @ fine.view(np.float64)).view(np.complex128)
    return np.einsum("wbl,bl->wl", blocks.reshape(len(rows), *coarse.shape), coarse)


def _waves(cycles: Floats, length: int) -> tuple[Phasors, Phasors]:
    """Factors of exp(-2 pi i f t) about a window's centre, which spare most of the sines."""
    side = int(np.sqrt(length)) + 1
    coarse = np.arange(0, length, side) - (length - 1) / 2
    return (
        np.exp(-2j * np.pi * np.outer(coarse, cycles)),
        np.exp(-2j * np.pi * np.outer(np.arange(side), cycles)),
    )


@dataclass(frozen=True)
class FilterBank:
    """Turns windows into each tone's phasor: its amplitude, and its phase at the centre."""

    windows: Windows
    filters: list[ToneFilter]

    @classmethod
    def design(cls, tones_hz: Floats, sample_rate_hz: float, windows: Windows) -> "FilterBank":
        """Null the DC level, the other tones, and harmonics and flicker outside the passband."""
        _, order, harmonic_hz = harmonics(tones_hz, 15)
        _, multiple, mains_hz = harmonics(np.array(FLICKER_HZ) / 2, 40, lowest=1)
        lines = np.concatenate([tones_hz, harmonic_hz, mains_hz]) / sample_rate_hz
        # How large each line may be beside the tone that is measured.
        sizes = np.concatenate([np.full(len(tones_hz), _SURE), 1 / order, 10 / multiple**2])
        lines, sizes = np.concatenate([lines, -lines, [0]]), np.concatenate([sizes, sizes, [1e4]])
        filters = [
            _nulling(lines[i], windows.length, np.delete(lines, i), np.delete(sizes, i))
            for i in range(len(tones_hz))
        ]
        return cls(windows, filters)

    @cached_property
    def matrix(self) -> Floats:
        """(length, 2 x tones), with each tone's real and imaginary taps side by side."""
        taps = np.empty((self.windows.length, len(self.filters)), np.complex64)
        for i, tone in enumerate(self.filters):
            taps[:, i] = 2 * self.windows.taper * tone.taps()
        return taps.view(np.float32)

    @property
    def is_resolved(self) -> Bools:
        """False for a tone that the window cannot part from its neighbours but by sheer noise."""
        power = np.einsum("ij,ij->j", self.matrix, self.matrix).reshape(-1, 2).sum(axis=1)
        plain = 4 * self.windows.taper @ self.windows.taper
        level_gain = np.abs([tone.response(np.zeros(1))[0] for tone in self.filters])
        return (power < _MOST_NOISE_GAIN**2 * plain) & (level_gain < 0.01)

    def apply(self, span: Span) -> Phasors:
        """(windows, tones); NaN where too much of a window is lost."""
        values = span.values
        if not span.is_whole:
            return self._apply_around_holes(values)
        if values.dtype != np.float32:
            # The level goes first, or float32 would round a weak tone away beneath it.
            narrow = np.empty(len(values), np.float32)
            values = np.subtract(values, np.float64(values[0]), out=narrow, casting="unsafe")
        length, hop, count = self.windows.length, self.windows.hop, len(span.starts)
        if length % hop:
            return (np.ascontiguousarray(self.windows.rows(values)) @ self.matrix).view("c8")
        # One product takes each hop's samples to their share of all the windows over them.
        shares = np.split(self._by_hop @ values.reshape(-1, hop).T, length // hop)
        parts = sum(share[:, i : i + count] for i, share in enumerate(shares))
        return np.ascontiguousarray(np.transpose(parts)).view("c8")

    @cached_property
    def _by_hop(self) -> Floats:
        hop = self.windows.hop
        return np.vstack([part.T for part in np.split(self.matrix, len(self.matrix) // hop)])

    def _apply_around_holes(self, values: Floats) -> Phasors:
        """Fill each window's holes with its own fitted tones, which is a small linear system."""
        taper, size = self.windows.taper, self.matrix.shape[1]
        tones = np.array([tone.waves[0] for tone in self.filters])
        rows = self.windows.rows(values)
        parts = np.full((len(rows), size), np.nan, np.float32)
        for i, row in enumerate(rows):
            lost = np.flatnonzero(np.isnan(row))
            if taper[lost].sum() > _MOST_LOST:
                continue
            level = np.nansum(taper * row) / (1 - taper[lost].sum())
            parts[i] = np.nan_to_num(row - level).astype(np.float32) @ self.matrix
            if len(lost):
                waves = np.exp(-2j * np.pi * np.outer(lost - (len(row) - 1) / 2, tones))
                missing = self.matrix[lost].T @ waves.view(np.float64)
                parts[i] = np.linalg.solve(np.eye(size) - missing, parts[i])
        return parts.view(np.complex64)


def _nulling(tone: float, length: int, lines: Floats, size: Floats) -> ToneFilter:
    offset = (lines - tone + 0.5) % 1 - 0.5
    bins = np.abs(offset) * length
    leak = np.where((bins >= _PASSBAND_BINS) | (size >= _SURE), size / (1 + np.pi * bins**3), 0)
    worst = np.argsort(-leak)[:_MOST_NULLS]
    worst = worst[leak[worst] > 1e-7]
    waves = tone + np.append(0, offset[worst])
    gram = _hann_response(waves[:, None] - waves, length)
    # The ridge makes a faint line's null shallow, so that a crowd of them adds little noise.
    gram += np.diag(np.append(0, (0.01 / size[worst]) ** 2))
    weights = np.linalg.solve(gram, np.eye(len(waves))[0])
    return ToneFilter(length, waves, weights)

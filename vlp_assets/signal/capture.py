"""A raw capture that is read piece by piece, and the windows that slide over it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats, Ints
from vlp_assets.errors import InputError

_SPAN_SAMPLES = 1 << 20  # a span is visited several times, so it should fit the last cache


@dataclass(frozen=True)
class Capture:
    """Evenly clocked samples, of which some may be lost. Rows count only those that are there."""

    sample_rate_hz: float
    rows: int
    read_rows: Callable[[int, int], Floats]
    hole_start: Ints  # the first lost sample of each hole, increasing
    hole_length: Ints
    start_s: float = 0.0

    @classmethod
    def of_array(cls, values: ArrayLike, sample_rate_hz: float) -> "Capture":
        """NaN marks a lost sample."""
        array = np.asarray(values)
        if array.ndim != 1 or array.dtype.kind not in "biuf":
            raise InputError(
                f"The capture has shape {array.shape} and type {array.dtype}. "
                "Give one channel of real numbers."
            )
        if not 0 < sample_rate_hz < np.inf:
            raise InputError(f"The sample rate is {sample_rate_hz} Hz. Give a rate above 0.")
        if not len(array):
            raise InputError("The capture holds no sample. Give at least a few cycles of it.")
        no_holes = np.zeros((2, 0), np.int64)
        return cls(float(sample_rate_hz), len(array), lambda a, b: array[a:b], *no_holes)

    @cached_property
    def _lost_before(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.hole_length)])

    @property
    def samples(self) -> int:
        return self.rows + int(self._lost_before[-1])

    def time_s(self, sample: Floats | Ints | float) -> Floats:
        return self.start_s + np.asarray(sample) / self.sample_rate_hz

    def row_at(self, sample: int) -> int:
        """The row of this sample or, if it is lost, of the next one that is there."""
        begun = int(self.hole_start.searchsorted(sample, "right"))
        if begun:
            sample = max(sample, self.hole_start[begun - 1] + self.hole_length[begun - 1])
        return int(sample - self._lost_before[begun])

    def sample_at(self, row: Ints | int) -> Ints:
        return row + self._lost_before[np.searchsorted(self._hole_row, row, "right")]

    @cached_property
    def _hole_row(self) -> Ints:
        return self.hole_start - self._lost_before[:-1]

    def read(self, start: int, stop: int) -> Floats:
        """The samples from `start` up to `stop`, with NaN for those that are lost."""
        first, last = self.row_at(start), self.row_at(stop)
        if last - first == stop - start:
            return self.read_rows(first, last)
        values = np.full(stop - start, np.nan)
        if last > first:
            values[self.sample_at(np.arange(first, last)) - start] = self.read_rows(first, last)
        return values

    def excerpts(self, length: int, most: int) -> Iterator[Floats]:
        """Pieces spread over the capture, less their mean, and 0 where samples are lost."""
        count = min(most, 2 * self.rows // length - 1)
        for row in np.linspace(0, max(self.rows - length, 0), max(count, 1)).astype(np.int64):
            start = min(int(self.sample_at(row)), self.samples - length)
            values = self.read(start, start + length).astype(np.float64)
            lost = ~np.isfinite(values)
            values[lost] = 0
            values -= values.sum() / max(length - np.count_nonzero(lost), 1)
            values[lost] = 0
            yield values


def find_holes(sample: Ints, previous: int) -> tuple[Ints, Ints]:
    """The start and length of each hole among increasing sample numbers after `previous`."""
    lost = np.diff(sample, prepend=previous) - 1
    at = np.flatnonzero(lost)
    return sample[at] - lost[at], lost[at]


@dataclass(frozen=True)
class Span:
    """Consecutive windows, and the samples that they cover."""

    starts: Ints  # each window's first sample
    values: Floats  # from the first window's start; NaN where lost
    lowest: float
    highest: float
    is_whole: bool

    @classmethod
    def of(cls, starts: Ints, values: Floats) -> "Span":
        lowest, highest = float(values.min()), float(values.max())
        if np.isfinite(highest - lowest):
            return cls(starts, values, lowest, highest, is_whole=True)
        values = np.where(np.isfinite(values), values, np.nan)
        return cls(starts, values, np.fmin.reduce(values), np.fmax.reduce(values), is_whole=False)


@dataclass(frozen=True)
class Windows:
    """Hann windows of `length` samples, one every `hop`."""

    length: int
    hop: int

    @cached_property
    def taper(self) -> Floats:
        """Sums to 1."""
        shape = np.sin(np.pi * (np.arange(self.length) + 0.5) / self.length) ** 2
        return shape / shape.sum()

    @property
    def correlation(self) -> tuple[float, ...]:
        """Of white noise, between the amplitudes of windows 1, 2... hops apart."""
        shift = np.arange(self.hop, self.length, self.hop) / self.length
        turn = 2 * np.pi * shift
        return tuple(((1 - shift) * (2 + np.cos(turn)) / 3 + np.sin(turn) / (2 * np.pi)).tolist())

    def rows(self, values: Floats) -> Floats:
        """A span's windows, one a row, without a copy."""
        return sliding_window_view(values, self.length)[:: self.hop]

    def spans(self, capture: Capture) -> Iterator[Span]:
        """The windows in order and in flat memory. A long pause is stepped over."""
        count = (capture.samples - self.length) // self.hop + 1
        first = 0
        while first < count:
            if len(capture.hole_start):
                next_sample = int(capture.sample_at(capture.row_at(first * self.hop)))
                first = max(first, (next_sample - self.length) // self.hop + 1)
            last = min(
                first + min(max(_SPAN_SAMPLES // max(self.hop, self.length // 4), 1), 1024), count
            )
            if last > first:
                starts = np.arange(first, last) * self.hop
                yield Span.of(starts, capture.read(int(starts[0]), int(starts[-1]) + self.length))
            first = last

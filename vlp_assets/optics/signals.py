"""Which LEDs are read as one sum. A signal is a column of RSS: one LED, or all of one channel."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vlp_assets.arrays import Floats, Ints


@dataclass(frozen=True)
class Signals:
    """The C signals of L LEDs, in order of first mention."""

    names: tuple[str, ...]  # (C,)
    column: Ints  # (L,) the signal that each LED adds to
    members: Ints  # (C, M) the LEDs of each signal, then -1

    def __len__(self) -> int:
        return len(self.names)

    @staticmethod
    @lru_cache(maxsize=64)
    def of(by_led: tuple[str, ...]) -> "Signals":
        index = {name: k for k, name in enumerate(dict.fromkeys(by_led))}
        column = np.array([index[name] for name in by_led], dtype=np.int64)
        counts, order = np.bincount(column), np.argsort(column, kind="stable")
        members = np.full((len(counts), counts.max()), -1)
        members[np.arange(counts.max()) < counts[:, None]] = order
        return Signals(tuple(index), column, members)

    @staticmethod
    @lru_cache(maxsize=64)
    def apart(ids: tuple[str, ...]) -> "Signals":
        """One for each, also where the emitters of one lamp have its id."""
        return Signals(ids, np.arange(len(ids)), np.arange(len(ids)).reshape(-1, 1))

    @property
    def are_sums(self) -> bool:
        return len(self.names) < len(self.column)

    @property
    def leader(self) -> Ints:
        """(C,) each signal's first LED."""
        return self.members[:, 0]

    def leds_of(self, signal: int) -> Ints:
        return np.flatnonzero(self.column == signal)

    def summed(self, by_led: Floats) -> Floats:
        """(N, C) of (N, L) values."""
        return by_led @ np.eye(len(self))[self.column] if self.are_sums else by_led

    def by_led(self, by_signal: np.ndarray | float) -> np.ndarray:
        """(L,) for each LED its signal's value."""
        return np.broadcast_to(by_signal, len(self))[self.column]

"""Where things are: the room and its LEDs. Metres, z up."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.optics.signals import Signals

UP = np.array([0.0, 0.0, 1.0])


def main_axis(direction: Floats) -> int:
    """The room's axis along which a direction mostly points."""
    return int(np.abs(direction).argmax())


@dataclass(frozen=True)
class Room:
    """An axis-aligned box that holds the receiver."""

    min_m: Floats
    max_m: Floats

    def clip(self, position_m: Floats) -> Floats:
        return np.clip(position_m, self.min_m, self.max_m)


@dataclass(frozen=True)
class Leds:
    """L LEDs. An RSS array has a column for each of their `signals`, which is usually each LED."""

    ids: tuple[str, ...]
    position_m: Floats  # (L, 3)
    direction: Floats  # (L, 3) unit vectors along each LED's axis
    access_points: tuple[str, ...]  # (L,) the group that each belongs to
    channels: tuple[str, ...] | None = None  # (L,) the name of each one's signal, if not its id

    def __len__(self) -> int:
        return len(self.ids)

    @property
    def signals(self) -> Signals:
        return Signals.of(self.channels) if self.channels else Signals.apart(self.ids)

    def by_signal(self) -> "Leds":
        """One for each signal and under its name, for what counts or names columns of RSS."""
        signals = self.signals
        first = self.take(signals.leader)
        points = signals.names if signals.are_sums else first.access_points
        return Leds(signals.names, first.position_m, first.direction, points)

    def title(self, signal: int) -> str:
        """For a message."""
        name = self.signals.names[signal]
        return name if name in self.ids else f"Channel {name}"

    def take(self, rows: Ints) -> "Leds":
        def some(names: tuple[str, ...]) -> tuple[str, ...]:
            return tuple(names[row] for row in rows)

        channels = self.channels and some(self.channels)
        place = self.position_m[rows], self.direction[rows]
        return Leds(some(self.ids), *place, some(self.access_points), channels)

    def apart(self) -> "Leds":
        """With each LED as a signal of its own."""
        return replace(self, channels=None)

    @classmethod
    def facing_down(cls, position_m: Floats) -> "Leds":
        """Plain lamps named L1, L2, ..."""
        ids = tuple(f"L{i + 1}" for i in range(len(position_m)))
        return cls(ids, np.asarray(position_m, float), np.tile(-UP, (len(ids), 1)), ids)

"""Where things are: the room and its LEDs. Metres, z up."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats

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
    """L LEDs, in the order that every RSS array follows."""

    ids: tuple[str, ...]
    position_m: Floats  # (L, 3)
    direction: Floats  # (L, 3) unit vectors along each LED's axis
    access_points: tuple[str, ...]  # (L,) the group that each belongs to

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def facing_down(cls, position_m: Floats) -> "Leds":
        """Plain lamps named L1, L2, ..."""
        ids = tuple(f"L{i + 1}" for i in range(len(position_m)))
        return cls(ids, np.asarray(position_m, float), np.tile(-UP, (len(ids), 1)), ids)

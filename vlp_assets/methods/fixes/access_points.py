"""LEDs grouped by access point."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.optics.geometry import Leds


@dataclass(frozen=True)
class AccessPoints:
    """The A access points of L LEDs, in order of first mention."""

    names: tuple[str, ...]
    group: Ints  # (L,) the index of each LED's access point
    members: Floats  # (L, A) ones where the LED belongs to the access point
    position_m: Floats  # (A, 3) the mean of its LEDs'
    axis: Floats  # (A, 3) the mean of its LEDs' axes, not normalised
    tells_angle: Bools  # (A,) whether its LEDs point different ways

    def __len__(self) -> int:
        return len(self.names)

    @classmethod
    def of(cls, leds: Leds) -> "AccessPoints":
        leds = leds.by_signal()  # so a sum counts as one
        index = {name: i for i, name in enumerate(dict.fromkeys(leds.access_points))}
        group = np.array([index[name] for name in leds.access_points])
        members = np.eye(len(index))[group]
        mean = (members / members.sum(axis=0)).T
        axis = mean @ leds.direction
        # Axes 5 degrees from their mean are more than a calibration's tilts would make.
        tells_angle = np.linalg.norm(axis, axis=1) < np.cos(np.radians(5))
        return cls(tuple(index), group, members, mean @ leds.position_m, axis, tells_angle)

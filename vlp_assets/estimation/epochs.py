"""A recording's light and attitude, in the form that kernels take."""

import math
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation.factors.stepping import STEADY, evened
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.rotations import shortest_turn

_OTHER_WAY = math.cos(math.radians(45))


class Epochs(NamedTuple):
    """N epochs of L readings, one for each signal."""

    time_s: Floats
    rss: Floats  # NaN is a missing reading
    normal: Floats  # (N, 3) `direction` turned by `rotation`
    floor: float  # -inf without one
    ceiling: float  # inf without one
    rotation: Floats  # (N, 3, 3) measured, else as usual
    measured: Bools  # (N,)
    direction: Floats  # (3,) of the photodiode on the receiver
    segment: Ints  # (N,) between steps of the light; -1 where it is as calibrated
    level: Floats  # (N, 2) there, a reading is gain * light + added
    near_m: Floats  # (N, 3) which of several places that look alike is meant; NaN for any

    @classmethod
    def of(cls, readings: Readings, usable: tuple[bool, ...] | None = None) -> "Epochs":
        known = np.isfinite(readings.rss) & (True if usable is None else np.array(usable))
        direction = np.array(readings.direction, dtype=np.float64)
        normal, measured = np.tile(facing_of(readings), (len(readings), 1)), _measured(readings)
        if readings.normal is not None:
            normal[measured] = readings.normal[measured]
        rotation = shortest_turn(direction, normal)
        if readings.rotation is not None:
            rotation[measured] = readings.rotation[measured]
        return cls(
            np.array(readings.time_s, dtype=np.float64),
            np.ascontiguousarray(np.where(known, readings.rss, np.nan), dtype=np.float64),
            rotation @ direction,
            -math.inf if readings.floor is None else float(readings.floor),
            math.inf if readings.ceiling is None else float(readings.ceiling),
            rotation,
            measured,
            direction,
            np.full(len(readings), -1),
            np.tile(STEADY, (len(readings), 1)),
            np.full((len(readings), 3), np.nan),
        )

    def over(self, gain: Floats) -> "Epochs":
        """As if each LED were dimmer by this factor. A reading at a limit stays there."""
        added = self.level[:, 1:]
        scaled = np.clip((self.rss - added) / gain + added, self.floor, self.ceiling)
        within = (self.rss > self.floor) & (self.rss < self.ceiling)
        return self._replace(rss=np.where(within, scaled, self.rss))

    def evened(self) -> "Epochs":
        """With the steps of the light undone, for a search, which knows of none."""
        return self._replace(rss=evened(self.rss, self.level, self.floor, self.ceiling))

    def take(self, rows: Ints | slice) -> "Epochs":
        names = "time_s", "rss", "normal", "rotation", "measured", "segment", "level", "near_m"
        return self._replace(**{name: getattr(self, name)[rows] for name in names})


def facing_of(readings: Readings) -> Floats:
    """Where the photodiode usually looks: as stated, unless its attitude turns it another way."""
    if readings.normal is None:
        return readings.direction
    return usual_normal(readings.normal[_measured(readings)], readings.direction)


def usual_normal(normal: Floats, stated: Floats) -> Floats:
    """The stated direction, or the room's axis along which (N, 3) normals clearly point instead."""
    mean = normal.sum(axis=0) / max(len(normal), 1)
    if mean @ stated > _OTHER_WAY or np.abs(mean).max() < _OTHER_WAY:
        return stated
    return np.sign(mean) * (np.abs(mean) == np.abs(mean).max()) + 0.0


def _measured(readings: Readings) -> Bools:
    if readings.normal is None:
        return np.zeros(len(readings), dtype=bool)
    return np.asarray(np.isfinite(readings.normal).all(axis=1))

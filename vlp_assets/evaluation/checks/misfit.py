"""How far some epochs stray from a calibrated room, each at the place that fits it best."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.calibrating.level import level_of
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.search.fix import Spread
from vlp_assets.estimation.search.modes import find_modes

# A real room departs this far from any calibration: as a share of a reading, and of a typical one.
_RELATIVE, _STRAY = 0.03, 0.005
_BRIGHT = 0.15  # of an epoch's strongest reading
_ABOVE_NOISE = 3.0
_SHADOW_CHANCE = 0.02
_HELD = 1e-4  # the sd of an unknown that a fix may not use
_SCALE_SD = 0.3
_FEWEST_BENDS = 20  # second differences
_SLOW_NOISE = 5.0  # times the white noise that those show: coloured noise, overlapping windows


@dataclass(frozen=True)
class Misfit:
    """N epochs of L readings. A fix is free in its place only, so that nothing hides a fault."""

    room: LitRoom
    epochs: Epochs
    position_m: Floats  # (N, 3)
    expected: Floats  # (N, L) within the receiver's limits

    @classmethod
    def of(cls, room: LitRoom, epochs: Epochs) -> "Misfit":
        """With one factor on all the readings, since the tracker allows for that too."""
        plain = cls._at_best_places(room, epochs)
        if plain.typical < 1.0:
            return plain
        scale = np.exp(np.median(_fixes(room, epochs, _SCALE_SD)[:, 3]))
        scaled = cls._at_best_places(room, epochs.over(np.array(scale)))
        return min(plain, scaled, key=lambda misfit: misfit.typical)

    @classmethod
    def _at_best_places(cls, room: LitRoom, epochs: Epochs) -> "Misfit":
        position_m = _fixes(room, epochs, _HELD)[:, :3].copy()
        expected = np.clip(room.rss(position_m, epochs), epochs.floor, epochs.ceiling)
        return cls(room, epochs, position_m, expected)

    def take(self, rows: Bools) -> "Misfit":
        return replace(
            self,
            epochs=self.epochs.take(np.flatnonzero(rows)),
            position_m=self.position_m[rows],
            expected=self.expected[rows],
        )

    @property
    def excess(self) -> Floats:
        """(N, L) reading less expectation; 0 where it is missing."""
        read = np.clip(self.epochs.rss, self.epochs.floor, self.epochs.ceiling)
        return np.nan_to_num(read - self.expected)

    @property
    def light(self) -> Floats:
        """(N, L) the greater of reading and expectation; 0 where the reading is missing."""
        return np.nan_to_num(np.maximum(self.epochs.rss, self.expected))

    @property
    def residual(self) -> Floats:
        """(N, L) in the standard deviations of an ordinary room."""
        return self.excess / np.hypot(_absolute(self.room), _RELATIVE * self.light)

    @property
    def informative(self) -> Bools:
        """(N, L) where there is, or should be, enough light to show a fault."""
        light = self.light
        least = np.maximum(_ABOVE_NOISE * _absolute(self.room), self.epochs.floor)
        return (light > least) & (light >= _BRIGHT * light.max(axis=1, keepdims=True))

    @property
    def unknowns(self) -> int:
        return int(np.count_nonzero(self.room.size_m))

    @property
    def spare(self) -> Floats:
        """(N,) readings beyond those that a place takes up."""
        return (self.light > _ABOVE_NOISE * _absolute(self.room)).sum(axis=1) - self.unknowns

    @property
    def log_squares(self) -> Floats:
        """(N,) a logarithm, so that a minority of shadowed epochs moves its mean little."""
        return np.log((self.residual**2).sum(axis=1) + 1e-3)

    @property
    def typical(self) -> float:
        """The geometric mean of the epochs' sums of squares, for each spare reading."""
        return float(np.exp(self.log_squares.mean()) / max(self.spare.mean(), 1.0))

    @property
    def share(self) -> float:
        """By how much of their size the readings usually stray."""
        sizes = np.linalg.norm(self.excess, axis=1), np.linalg.norm(self.light, axis=1)
        return float(np.median(sizes[0] / np.maximum(sizes[1], 1e-300)))

    @property
    def places(self) -> int:
        """How many the epochs visit that are far enough apart to have errors of their own."""
        return len(np.unique(np.floor(self.position_m / (2 * self.room.cells.side_m)), axis=0))


def on_scale(room: LitRoom, epochs: Epochs) -> Epochs:
    """Without the factor of another unit or amplifier, as the tracker takes them."""
    level = level_of(epochs.rss, room.cells.rss.T, epochs.floor, epochs.ceiling)
    return epochs.over(np.array(level))


def most_noise(readings: Readings) -> Floats:
    """(L,) a bound from how smoothly a track's readings run; infinite where nothing shows it.

    A noise level that was taken from a calibration's residuals holds the very fault that is sought.
    """
    bound = np.full(readings.rss.shape[1], np.inf)
    if readings.is_track:
        for led, bend in enumerate(np.abs(np.diff(readings.rss, 2, axis=0)).T):
            if len(bend := bend[bend > 0]) >= _FEWEST_BENDS:
                bound[led] = _SLOW_NOISE * np.median(bend) / (0.6745 * np.sqrt(6))
    return bound


def _absolute(room: LitRoom) -> Floats:
    return np.hypot(room.calibration.sigma, _STRAY * room.typical_rss)


def _fixes(room: LitRoom, epochs: Epochs, gain_sd: float) -> Floats:
    spread = Spread(_absolute(room)[None, :], 2 * _RELATIVE, gain_sd, _HELD)
    modes = find_modes(room, epochs, spread, _SHADOW_CHANCE)
    return modes.best(modes.state)

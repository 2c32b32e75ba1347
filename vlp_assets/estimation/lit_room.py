"""All that tracking knows of a room: its calibrated light, and that light's stated errors."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.factors.rss import light_of
from vlp_assets.estimation.lamps import Lamps
from vlp_assets.estimation.light import Optics
from vlp_assets.estimation.maps.fingerprint_map import FingerprintMap
from vlp_assets.estimation.settings import DEFAULTS, Settings
from vlp_assets.optics.geometry import Room


class Cells(NamedTuple):
    """A coarse lattice over the room, from which global fixes start."""

    position_m: Floats  # (C, 3)
    rss: Floats  # (L, C)
    variance: Floats  # (L, C) of the RSS within the cell
    side_m: float


@dataclass(frozen=True)
class LitRoom:
    """The calibration's errors are the least that a recording is taken to have."""

    calibration: Calibration
    lamps: Lamps
    optics: Optics
    cells: Cells
    own_variance: Callable[[Floats], Floats]  # (N, L) of each LED's own error at (N, 3) places
    correlation_m: float  # of that error
    typical_rss: float  # of the strongest LED, at an ordinary place
    # `own_variance` in brief, for when the place is not yet known.
    stray_variance: Floats  # (L,) the part that does not follow the RSS
    own_share: float  # sd of the rest, as a share of the RSS
    settings: Settings = DEFAULTS

    @classmethod
    def of(
        cls,
        room: Room,
        height_m: float | None,
        calibration: Calibration,
        power_map: FingerprintMap | None = None,
    ) -> "LitRoom":
        box = Room(np.array(room.min_m, dtype=float), np.array(room.max_m, dtype=float))
        if height_m is not None:
            box.min_m[2] = box.max_m[2] = height_m
        channel = (power_map or calibration).channel
        lamps = replace(calibration, channel=channel).lamps(np.array([box.min_m[2], box.max_m[2]]))
        optics = Optics.of(lamps, box)
        own_variance: Callable[[Floats], Floats] = calibration.model_variance
        if power_map is not None:
            learned = power_map.correction - calibration.beyond_channel(power_map.grid)
            if power_map.has_cut_offs:
                # Light that does not arrive does not change with the receiver's tilt either.
                direct = power_map.table - power_map.correction
                lost = np.clip(-learned, 0.0, direct)
                learned = np.concatenate([learned + lost, 1 - lost / (direct + 1e-300)], axis=3)
                calibration = replace(
                    calibration,
                    parameter_root=None,
                    gain_error=0.0,
                    tilt_error_rad=0.0,
                    relative_noise=0.0,
                )
            optics = Optics.of(lamps, box, power_map.grid.packed, learned)
            own_variance = power_map.variance
        cells = _lattice(optics, channel.facing, channel.lit_part(room))
        strongest = cells.rss.max(axis=0)
        typical = float(np.median(strongest[strongest > 0])) if strongest.any() else 1.0
        own = own_variance(cells.position_m)
        stray = np.quantile(own, 0.1, axis=0)
        weight = 1.0 / (cells.rss.T**2 + typical**2)  # or the cells beside an LED would rule
        lit = max(float(np.vdot(weight, cells.rss.T**2)), 1e-9)
        share = math.sqrt(np.vdot(weight, np.maximum(own - stray, 0.0)) / lit)
        errors = own_variance, (power_map or calibration).correlation_m, typical, stray, share
        return cls(calibration, lamps, optics, cells, *errors)

    def under(self, lamps: Lamps) -> "LitRoom":
        """With these LEDs for the solver. The search's cells stay as they were."""
        return replace(self, lamps=lamps, optics=self.optics.under(lamps))

    @property
    def size_m(self) -> Floats:
        return self.optics.high_m - self.optics.low_m

    @property
    def signals(self) -> int:
        return len(self.optics.members)

    @property
    def has_spare_leds(self) -> bool:
        """With no more LEDs than coordinates, no reading can show an error."""
        return self.signals > int(np.count_nonzero(self.size_m))

    def clip(self, position_m: Floats) -> Floats:
        return np.minimum(np.maximum(position_m, self.optics.low_m), self.optics.high_m)

    def rss(self, position_m: Floats, epochs: Epochs) -> Floats:
        """(N, L) what these epochs should read there."""
        return light_of(self.optics, position_m, epochs.normal, epochs.rss, epochs.floor)[:, :, 0]


def _lattice(optics: Optics, facing: Floats, lit: Room, most_values: int = 2_000_000) -> Cells:
    """Cells small beside the LEDs' distance, which is the scale on which RSS changes."""
    low_m, high_m = np.clip([lit.min_m, lit.max_m], optics.low_m, optics.high_m)
    size, depth, signals = high_m - low_m, optics.depth, len(optics.members)
    free = np.flatnonzero(size > 0)
    farthest = optics.low_m[depth] if facing[depth] > 0 else optics.high_m[depth]
    side = np.abs(optics.leds[:, depth] - farthest).mean() * (0.14 if size[depth] > 0 else 0.1)
    fewest_cells, most_cells = 400, min(most_values / signals, max(20_000, 250 * len(optics.leds)))
    volume, root = size[free].prod(), 1 / max(len(free), 1)
    side = np.clip(side, (volume / most_cells) ** root, (volume / fewest_cells) ** root)
    counts = np.maximum(np.round(size / side), 1).astype(int)
    axes = [low_m[i] + size[i] * (np.arange(n) + 0.5) / n for i, n in enumerate(counts)]
    position = np.column_stack([axis.ravel() for axis in np.meshgrid(*axes, indexing="ij")])
    unread = np.full((len(position), signals), np.nan)
    light = light_of(optics, position, np.tile(facing, (len(position), 1)), unread, -math.inf)
    variance = light[:, :, 1:4] ** 2 @ (size > 0) * side**2 / 12
    return Cells(
        position, np.maximum(light[:, :, 0].T, 0.0, order="C"), variance.T.copy(), float(side)
    )

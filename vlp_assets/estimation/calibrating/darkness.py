"""Find LEDs that give no light from some row to the end of a recording."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.estimation.calibrating.bundle import Bundle
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.prior import LedPrior
from vlp_assets.estimation.calibrating.samples import Samples, of_readings
from vlp_assets.estimation.calibrating.starts import misfit_by_sample, search, weigh_broadly
from vlp_assets.estimation.readings import Readings
from vlp_assets.optics.geometry import Room

_MISSED = 4.0  # an LED is missed where it should read this many times its dark level
_BEYOND_NOISE = 1.2  # times three sd
_LEAST_MISSES = 8
_LONGEST_SHADOW_S = 5.0
_EXAMINED = 400


@dataclass(frozen=True)
class Darkness:
    """Of one recording. An LED may be dark because it is dead, or merely far away."""

    level: Floats  # (L,) up to which a reading is no light
    first_row: Ints  # (L,) from which it stays there; past the last row if it is lit at the end

    @classmethod
    def of(cls, samples: Samples, sigma: Floats) -> "Darkness":
        """`sigma` is the measured noise, NaN where unknown."""
        peak, count = samples.peak, samples.rss.shape[1]
        level, first_row = np.zeros(count), np.zeros(count, dtype=np.int64)
        for led in range(count):
            seen = np.isfinite(samples.rss[:, led])
            rss, rows = samples.rss[seen, led], samples.row[seen]
            noise = min(3 * sigma[led], 0.1 * peak) if np.isfinite(sigma[led]) else 0.02 * peak
            own_peak = min(rss.max(initial=0.0), peak)
            level[led] = max(samples.floor, noise, 0.02 * own_peak, 0.003 * peak)
            # A reading just above the level may be noise, unless its neighbours agree.
            is_steady = median_filter(rss, 5, mode="mirror") > level[led] if len(rss) else False
            lit = np.flatnonzero(is_steady | (rss > min(3 * level[led], level[led] + 0.2 * peak)))
            first_row[led] = rows[lit[-1]] + 1 if len(lit) else 0
        return cls(level, first_row)

    def hidden(self, samples: Samples) -> Samples:
        """With the dark ends as missing readings, so that a dead LED misleads no fit."""
        rss = np.where(samples.row[:, None] >= self.first_row, np.nan, samples.rss)
        return replace(samples, rss=rss)


def missed(read: Samples, lit: Samples, level: Floats, known: Calibration, room: Room) -> Bools:
    """(N, L) where a reading that `lit` hides cannot be dark, wherever the receiver was."""
    hidden = np.isfinite(read.rss) & np.isnan(lit.rss) & lit.has_reading[:, None]
    if not hidden.any():
        return hidden
    known_m = read.known_m[:, [2]]
    heights_m = np.where(np.isnan(known_m), [room.min_m[2], room.max_m[2]], known_m)
    lamps = known.lamps(heights_m, read.peak)
    fits = [
        Bundle(s, room, lamps, LedPrior.of(known.channel), search(s, room, lamps))
        for s in (lit, read)
    ]
    for fit in fits:
        weigh_broadly(fit)
        fit.locate(6)
    without, with_dark = (misfit_by_sample(fit) for fit in fits)
    unexplained = with_dark > np.maximum(2 * without, 0.02)
    # Far from every lamp, noise alone makes a large share of a misfit.
    fit = fits[1]
    gap = np.clip(fit.expected(), read.floor, read.ceiling) - fit.reading
    noise = np.minimum(level, 3 * known.sigma)[fit.led]
    unexplained &= (fit.seen & (np.abs(gap) > _BEYOND_NOISE * noise)).any(axis=1)
    return (
        hidden
        & unexplained[:, None]
        & (known.channel.rss(fits[0].position_m, read.normal) > _MISSED * level)
    )


def are_dead(misses: Bools) -> Bools:
    return misses.sum(axis=0) >= min(_LEAST_MISSES, max(len(misses) / 10, 3))


def find_deaths(readings: Readings, calibration: Calibration, room: Room) -> dict[int, int]:
    """For each LED that the calibration takes to be alive, the epoch from which it is dead."""
    samples = of_readings(readings)
    darkness = Darkness.of(samples, calibration.sigma)
    time_s = np.append(readings.time_s, np.inf)
    since_s = readings.time_s[-1] - time_s[darkness.first_row]
    suspect = (since_s >= _LONGEST_SHADOW_S) | (darkness.first_row == 0)
    suspect &= np.array(calibration.usable or True)
    if not suspect.any():
        return {}
    read = samples.take(samples.row >= darkness.first_row[suspect].min()).at_most(_EXAMINED)
    read = replace(read, rss=np.where(calibration.usable or True, read.rss, np.nan))
    dead = suspect & are_dead(
        missed(read, darkness.hidden(read), darkness.level, calibration, room)
    )
    return {int(led): int(darkness.first_row[led]) for led in np.flatnonzero(dead)}

"""Where a receiver that mostly moves was at rest, judged from its RSS alone."""

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints

FEWEST_EPOCHS = 8
_SHORTEST_S = 2.0
_MEAN_RATIO, _WORST_RATIO = 1.5, 4.0  # of variance to noise variance, over the LEDs
_DRIFT = 0.002  # lamps wander by this share of their level, also at rest
_MOST_NOISE = 0.25  # of the level: beyond it the rows are darkness, or unrelated places


def still_stretch(time_s: Floats, rss: Floats, correlation: float = 0.0) -> slice | None:
    """The longest run of epochs in which every LED holds its level, or None.

    At rest, readings scatter about their mean no more than they differ from one epoch to the
    next; any motion makes the first far larger. `rss` is (N, L) with NaN for what is missing,
    and `correlation` is that of the noise of neighbouring epochs.
    """
    if len(rss) < FEWEST_EPOCHS:
        return None
    shortest = max(FEWEST_EPOCHS, int(_SHORTEST_S / np.median(np.diff(time_s))))
    moments = _Moments(rss, correlation)
    length = len(rss)
    while length >= shortest:
        starts = np.unique(
            np.linspace(0, len(rss) - length, 1 + 16 * len(rss) // length).astype(int)
        )
        unrest = moments.unrest(starts, length)
        if unrest.min() < _MEAN_RATIO:
            start = int(starts[unrest.argmin()])
            stretch = _trim(rss, start, start + length)
            if stretch.stop - stretch.start >= shortest:
                return stretch
        length = int(length * 0.93)
    return None


class _Moments:
    """Running sums, from which any run's variance and noise follow at once."""

    def __init__(self, rss: Floats, correlation: float) -> None:
        present = np.isfinite(rss)
        self.centre = np.nansum(rss, axis=0) / np.maximum(present.sum(axis=0), 1)
        centred = np.nan_to_num(rss - self.centre)
        steps = np.diff(rss, axis=0, append=np.nan)
        halves = np.nan_to_num(steps) ** 2 / (2 * (1 - correlation))
        self.running = [
            np.vstack([np.zeros(rss.shape[1]), np.cumsum(part, axis=0)])
            for part in (present, centred, centred**2, np.isfinite(steps), halves)
        ]

    def unrest(self, starts: Ints, length: int) -> Floats:
        """Each run's variance over its noise, averaged over the LEDs; infinite if not at rest."""
        count, total, squares = (part[starts + length] - part[starts] for part in self.running[:3])
        pairs, halves = (part[starts + length - 1] - part[starts] for part in self.running[3:])
        seen: Bools = (4 * pairs >= length) & (halves > 0)
        with np.errstate(invalid="ignore", divide="ignore"):
            level = np.where(seen, total / count + self.centre, 0)
            noise = np.where(seen, halves / pairs, 0)
            variance = (squares - total**2 / count) / (count - 1)
            ratio = np.where(seen, variance / (noise + (_DRIFT * level) ** 2), 0)
            # LEDs out of sight are steady wherever the receiver goes: the bright ones decide.
            weight = np.abs(level)
            mean = (ratio * weight).sum(axis=1) / weight.sum(axis=1)
        lit = noise.sum(axis=1) < _MOST_NOISE**2 * (level**2).sum(axis=1)
        return np.where(lit & (ratio.max(axis=1) < _WORST_RATIO), mean, np.inf)


def without_outliers(rss: Floats) -> Floats:
    """Readings at rest, with NaN for those that a passing shadow or a glitch threw far off."""
    return np.where(_scatters_away(rss) > 6, np.nan, rss)


def _trim(rss: Floats, start: int, stop: int) -> slice:
    """Cut off the ends that already lean into a move."""
    away = _scatters_away(rss[start:stop]).max(axis=1) > 3.5
    calm = np.flatnonzero(np.convolve(away, np.ones(3), "same") == 0)
    return slice(start + int(calm[0]), start + int(calm[-1]) + 1) if len(calm) else slice(0, 0)


def _scatters_away(rss: Floats) -> Floats:
    """How far each reading is from its LED's median, in robust standard deviations."""
    away = np.zeros(rss.shape)
    for led in np.flatnonzero(np.isfinite(rss).any(axis=0)):
        level = np.nanmedian(rss[:, led])
        distance = np.abs(rss[:, led] - level)
        if (distance > 0).any():
            # Coarsely rounded readings may nearly all be equal: one step is then no outlier.
            least = max(_DRIFT * abs(level), distance[distance > 0].min() / 2)
            away[:, led] = np.nan_to_num(distance) / np.hypot(np.nanquantile(distance, 0.68), least)
    return away

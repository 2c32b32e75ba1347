"""One step toward the error levels that best explain a solved track."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.levels import INERTIA, Levels, factor
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.tracking.errors import GAIN, OWN, TILT
from vlp_assets.estimation.tracking.track import Track

_KINDS = "gain", "tilt", "own"
_LEAST = 1e-5  # sd of any level


def learned_levels(track: Track, marginals: Marginals, error: Floats, variance: Floats) -> Levels:
    """`error` and `variance` are those of each reading's prediction from all the others.

    A wandering error has a size, seen in its values, and a rate, seen in its steps.
    """
    room, before = track.room, track.levels
    found, expected = _sizes_seen(track, marginals)
    levels = _learn_noise(track, error, variance)
    levels = _learn_receiver(
        track, levels, found[:, :OWN].sum(axis=0), expected[:, :OWN].sum(axis=0)
    )
    levels = _learn_own(track, levels, found[:, OWN:], expected[:, OWN:])
    if "travel lean" in marginals.rows:
        found, expected = (rows.sum() for rows in marginals.misfit("travel lean"))
        step = factor(found, expected + room.settings.sparsity)
        levels = replace(levels, travel_lean=_within(levels.travel_lean * step, 0.0, 0.3))
    if track.motion is None:
        return levels
    steps = [factor(*(rows.sum() for rows in marginals.misfit(name))) for name in _KINDS]
    old, new = (np.array([x.gain, x.tilt, x.own_total(room)]) for x in (before, levels))
    rates = np.clip(
        before.rates * steps * old / new, room.settings.least_rates, room.settings.most_rate
    )
    return replace(levels, rates=rates)


def _sizes_seen(track: Track, marginals: Marginals) -> tuple[Floats, Floats]:
    """(N, 2 + slots) each wandering error's square in its own variance, and what that should be."""
    levels, squares, known = track.levels, [], []
    for name, level in (("log_gain", levels.gain), ("tilt_rad", levels.tilt), ("own_error", 1.0)):
        squares.append(
            (track.values[name] + marginals.layout.pick(name, marginals.step)) ** 2 / level
        )
        known.append(1 - marginals.sd(name) ** 2 / level)
    found, expected = (
        np.column_stack([x[GAIN], x[TILT].sum(axis=1), x[OWN]]) for x in (squares, known)
    )
    fresh = -np.expm1(-track.errors.decay)
    return fresh * found, fresh * np.maximum(expected, 0.0)


def _learn_noise(track: Track, error: Floats, variance: Floats) -> Levels:
    room, levels, weighed = track.room, track.levels, track.weighed
    settings, stated = room.settings, room.calibration
    precision = np.where(weighed.trust > 0, 1.0 / (variance + weighed.variance), 0.0)
    found = (precision * error) ** 2
    led_found, led_expected = found.sum(axis=0) * levels.noise, precision.sum(axis=0) * levels.noise
    common, pooling = factor(led_found.sum(), led_expected.sum()), settings.noise_pooling
    noise = levels.noise * factor(led_found + pooling * common, led_expected + pooling)
    part = levels.relative_noise * track.errors.rss**2
    relative = levels.relative_noise * factor(np.vdot(found, part), np.vdot(precision, part))
    return replace(
        levels,
        noise=np.maximum(noise, stated.sigma**2 + (_LEAST * room.typical_rss) ** 2),
        relative_noise=_within(relative, stated.relative_noise, settings.most_own),
    )


def _learn_receiver(track: Track, levels: Levels, found: Floats, expected: Floats) -> Levels:
    """Gain and tilt. Where the geometry hides them, they come to be as large as the own errors."""
    room, before = track.room, np.array([levels.gain, levels.tilt])
    settings, stated = room.settings, room.calibration
    found = found + INERTIA * (levels.own_total(room) / before - 1.0)
    if track.motion is not None:
        usual = np.array([settings.usual_gain, settings.usual_tilt_rad]) ** 2
        usual[TILT] /= 1 + levels.known_misfit / settings.tilt_hiding_misfit**2
        expected = expected + before / usual
    gain, tilt = before * factor(found, expected)
    return replace(
        levels,
        gain=_within(gain, stated.gain_error, settings.most_gain),
        tilt=_within(tilt, stated.tilt_error_rad, settings.most_tilt_rad),
    )


def _learn_own(track: Track, levels: Levels, found: Floats, expected: Floats) -> Levels:
    """Each part of an LED's own error answers for a reading by its share of the variance."""
    room, errors, settings = track.room, track.errors, track.room.settings
    rows, per_variance = np.arange(len(found))[:, None], (errors.slot >= 0) / errors.own_variance
    found, expected = (each[rows, errors.slot] * per_variance for each in (found, expected))

    part, usual = levels.own * errors.rss**2, np.exp(np.log(levels.own).mean())
    restraint = (settings.sparsity + usual / settings.usual_own**2) / len(levels.own)
    led_found, led_expected = (found * part).sum(axis=0), (expected * part).sum(axis=0) + restraint
    common = factor(led_found.sum(), led_expected.sum()) * usual / levels.own
    pooling = settings.own_pooling
    own = levels.own * factor(led_found + pooling * common, led_expected + pooling)

    stray = levels.stray * room.typical_rss**2
    restraint = settings.sparsity + levels.stray / settings.usual_own**2
    stray_step = factor(stray * found.sum(), stray * expected.sum() + restraint)
    dimming_step = factor(np.vdot(found, errors.dimming), np.vdot(expected, errors.dimming))
    return replace(
        levels,
        own=np.clip(own, _LEAST**2, settings.most_own**2),
        stray=_within(levels.stray * stray_step, 0.0, settings.most_own),
        dimming=_within(levels.dimming * dimming_step, 0.0, settings.most_dimming),
    )


def _within(variance: float, least_sd: float, most_sd: float) -> float:
    return float(max(min(variance, most_sd**2), least_sd**2, _LEAST**2))

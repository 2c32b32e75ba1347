"""Find the offset between a truth file's clock and a recording's. It is reported, not applied."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.truth import TruePath

_SEARCH_EPOCHS = 400
_LEAST_EPOCHS = 12
_NEAR_S = np.linspace(-3, 3, 61)
_STRETCHES = 8
# An offset is worth telling when it takes this much, and this share, off the mean error.
_LEAST_GAIN_M = 0.01
_LEAST_GAIN = 0.1


def clock_offset(time_s: Floats, position_m: Floats, truth: TruePath) -> float | None:
    """Seconds to add to the truth's times, or None where the track shows no clear offset."""
    time_s, track_m = _search_epochs(time_s, position_m, truth)
    if len(time_s) < _LEAST_EPOCHS or len(truth) < 2:
        return None
    spread_m = float(np.linalg.norm(track_m - track_m.mean(axis=0), axis=1).mean())
    offset_s, error_m = _best(time_s, track_m, truth, _NEAR_S)
    is_at_edge = abs(offset_s) > _NEAR_S[-2]
    if is_at_edge or error_m > 0.25 * spread_m:
        far_s, far_error_m = _best(time_s, track_m, truth, _far_offsets(time_s, truth))
        # Among hundreds of offsets one always fits a little better; a real one fits well.
        if far_error_m < min(0.5 * error_m, 0.25 * spread_m):
            return far_s
        if is_at_edge and far_error_m < 0.25 * spread_m:
            offset_s, error_m = far_s, far_error_m
    # A track that does not follow the truth at any offset says nothing of its clock.
    follows = error_m < 0.5 * spread_m
    return offset_s if follows and _is_clear(time_s, track_m, truth, offset_s) else None


def _search_epochs(time_s: Floats, position_m: Floats, truth: TruePath) -> tuple[Floats, Floats]:
    """A few hundred located epochs, spent on the part that the truth may cover."""
    rows = np.flatnonzero(np.isfinite(position_m[:, :2]).all(axis=1))
    if len(rows) > _SEARCH_EPOCHS and len(truth):
        margin_s = truth.time_s[-1] - truth.time_s[0]
        near = np.abs(time_s[rows] - truth.time_s.mean()) < 2 * margin_s
        rows = rows[near] if near.sum() >= _LEAST_EPOCHS else rows
    rows = rows[:: len(rows) // _SEARCH_EPOCHS + 1]
    return time_s[rows], position_m[rows, :2]


def _far_offsets(time_s: Floats, truth: TruePath) -> Floats:
    """Offsets that lay the shorter of the two mostly inside the longer."""
    starts_meet, ends_meet = time_s[0] - truth.time_s[0], time_s[-1] - truth.time_s[-1]
    margin_s = 0.5 * min(np.ptp(time_s), np.ptp(truth.time_s))
    low, high = min(starts_meet, ends_meet) - margin_s, max(starts_meet, ends_meet) + margin_s
    minute = np.arange(-60.0, 61.0)
    return np.unique(np.concatenate([np.linspace(low, high, 300), minute, starts_meet + minute]))


def _best(time_s: Floats, track_m: Floats, truth: TruePath, tried_s: Floats) -> tuple[float, float]:
    """The offset with the least mean error, to a millisecond, and that error."""
    least = 0.0
    while True:
        shifted = truth.at((time_s - tried_s[:, None]).ravel())[:, :2]
        error_m = np.linalg.norm(shifted.reshape(len(tried_s), -1, 2) - track_m, axis=2)
        scored = np.isfinite(error_m).sum(axis=1)
        # Else the best offset would be one that leaves only a few easy epochs to score.
        least = least or max(0.6 * scored.max(), _LEAST_EPOCHS)
        mean_m = np.where(scored >= least, np.nansum(error_m, axis=1) / (scored + 1e-9), np.inf)
        best = int(np.argmin(mean_m))
        low_s, high_s = tried_s[max(best - 1, 0)], tried_s[min(best + 1, len(tried_s) - 1)]
        if high_s - low_s < 2e-3 or not np.isfinite(mean_m[best]):
            return round(float(tried_s[best]), 3), float(mean_m[best])
        tried_s = np.linspace(low_s, high_s, 11)


def _is_clear(time_s: Floats, track_m: Floats, truth: TruePath, offset_s: float) -> bool:
    """Whether the gain is more than a calibration error that happens to lie along the path."""
    stated, shifted = (track_m - truth.at(time_s - shift)[:, :2] for shift in (0.0, offset_s))
    move = stated - shifted
    moved_m = np.nan_to_num(np.linalg.norm(move, axis=1))
    moving = moved_m > 0.2 * moved_m.mean()
    if moving.sum() < _LEAST_EPOCHS:
        return False
    stated, shifted, move = stated[moving], shifted[moving], move[moving]
    before_m, after_m = _mean_length(stated), _mean_length(shifted)
    if before_m - after_m < max(_LEAST_GAIN_M, _LEAST_GAIN * before_m):
        return False
    if before_m - after_m > 5 * _LEAST_GAIN_M and after_m < before_m / 4:
        return True
    # A clock is off by the same time on every stretch, whichever way the receiver goes.
    stretches = np.array_split(np.arange(len(move)), _STRETCHES)
    shares = np.array([(stated[k] * move[k]).sum() / (move[k] ** 2).sum() for k in stretches])
    steady = shares.mean() > 4 * shares.std(ddof=1) / np.sqrt(_STRETCHES)
    centred = [_mean_length(errors - errors.mean(axis=0)) for errors in (stated, shifted)]
    return bool(steady and centred[1] < (1 - _LEAST_GAIN) * centred[0])


def _mean_length(vectors: Floats) -> float:
    return float(np.linalg.norm(vectors, axis=1).mean())

"""Tell when truth is in other units or axes than the room. It is reported, never aligned."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.optics.similarity import Similarity, similarity

_LEAST_EPOCHS = 8
# A poor calibration stretches and shifts a track too, but by less than this.
_LEAST_ERROR_M = 0.3
_LEAST_TURN_DEG = 10.0
_LEAST_SCALE = 2.0
_LEAST_SHIFT_M = 1.0
_MOVES = 10.0


@dataclass(frozen=True)
class FrameFit(Similarity):
    """What lays two of the truth's axes on the track."""

    axes: tuple[int, int]
    mean_error_m: float

    @property
    def is_scaled(self) -> bool:
        return not 1 / _LEAST_SCALE < self.scale < _LEAST_SCALE

    @property
    def is_turned(self) -> bool:
        return abs(self.turn_deg) > _LEAST_TURN_DEG


def other_frame(position_m: Floats, true_m: Floats) -> FrameFit | None:
    """A frame, plainly not the room's, in which the truth fits these (N, 3) positions."""
    scored = np.isfinite(position_m[:, :2] + true_m[:, :2]).all(axis=1)
    track_m, true_m = position_m[scored, :2], true_m[scored]
    if len(track_m) < _LEAST_EPOCHS:
        return None
    error_m = np.linalg.norm(track_m - true_m[:, :2], axis=1).mean()
    if error_m < _LEAST_ERROR_M:
        return None
    planes = [(0, 1), (0, 2), (1, 2)] if np.isfinite(true_m).all() else [(0, 1)]
    fits = [_fit(track_m, true_m, axes) for axes in planes if np.ptp(true_m[:, axes], axis=0).any()]
    if not fits:
        return None
    # A straight path fits in any plane; then the plainest account is the best.
    fit = min(fits, key=lambda fit: fit.mean_error_m * (1 if fit.axes == (0, 1) else 2))
    spread_m = np.linalg.norm(track_m - track_m.mean(axis=0), axis=1).mean()
    shifted = np.linalg.norm(track_m.mean(axis=0) - true_m[:, :2].mean(axis=0)) > _LEAST_SHIFT_M
    differs = fit.axes != (0, 1) or fit.is_mirrored or fit.is_turned or fit.is_scaled or shifted
    return fit if differs and fit.mean_error_m < min(error_m, spread_m) / 3 else None


def slight_frame(position_m: Floats, true_m: Floats) -> FrameFit | None:
    """A turn and shift of the truth, however small, that would take away most of the error."""
    scored = np.isfinite(position_m[:, :2] + true_m[:, :2]).all(axis=1)
    if scored.sum() < _LEAST_EPOCHS:
        return None
    track_m, true_m = position_m[scored, :2], true_m[scored]
    fit = _fit(track_m, true_m, (0, 1), is_rigid=True)
    error_m = np.linalg.norm(track_m - true_m[:, :2], axis=1).mean()
    # In one spot, any error is a shift.
    moves = (
        np.linalg.norm(track_m - track_m.mean(axis=0), axis=1).mean() > _MOVES * fit.mean_error_m
    )
    return fit if moves and fit.mean_error_m < error_m / 2 else None


def _fit(
    track_m: Floats, true_m: Floats, axes: tuple[int, int], is_rigid: bool = False
) -> FrameFit:
    onto = similarity(true_m[:, axes], track_m, scales=not is_rigid, mirrors=not is_rigid)
    error_m = np.linalg.norm(track_m - onto(true_m[:, axes]), axis=1).mean()
    return FrameFit(onto.scale, onto.rotation, onto.shift_m, axes, float(error_m))

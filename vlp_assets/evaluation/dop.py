"""Dilution of precision, and the Cramér-Rao bound of one epoch's fix.

After Zhuang et al., "Visible Light Positioning and Navigation Using Noise Measurement and
Mitigation": with H = d rss / d position and R = sigma^2 Q_R, Q_P = (H' Q_R^-1 H)^-1. The paper
leaves sigma open; here sigma^2 is the mean of R's diagonal, over the visible LEDs.
"""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.optics.channel import RssModel

_CHUNK_READINGS = 1 << 18
# A determinant this small beside the trace's power is rounding error.
_SINGULAR = 1e-13
# An LED that seems to have no noise would else take an infinite weight.
_LEAST_RELATIVE_SIGMA = 1e-3


@dataclass(frozen=True)
class Dop:
    """(N,) arrays, NaN where the geometry is singular. DOP is in metres per RSS unit."""

    hdop: Floats
    vdop: Floats  # 0 where the height is known
    pdop: Floats
    bound_m: Floats  # sigma * hdop: the least horizontal RMS error of an unbiased fix


def epoch_dop(
    model: RssModel,
    position_m: Floats,
    sigma: Floats,
    visible: Bools,
    solve_height: bool,
    normal: Floats | None = None,
) -> Dop:
    """DOP at (N, 3) positions, from (L,) noise and the (N, L) LEDs that are seen at each.

    A NaN position has no DOP. Where `normal` is None or NaN, the model's usual one holds.
    """
    axes = 3 if solve_height else 2
    scale, relative = relative_noise(sigma)
    variances = np.full((len(position_m), 3), np.nan)
    mean_variance = np.full(len(position_m), np.nan)
    located = np.flatnonzero(np.isfinite(position_m).all(axis=1))
    step = max(_CHUNK_READINGS // len(sigma), 1)
    for start in range(0, len(located), step):
        rows = located[start : start + step]
        seen = visible[rows] & np.isfinite(relative)
        jacobian = _jacobian(model, position_m[rows], None if normal is None else normal[rows])
        jacobian = jacobian[:, :, :axes]
        whitened = np.where(seen[:, :, None], jacobian / relative[:, None], 0.0)
        variances[rows] = axis_variances(whitened.transpose(0, 2, 1) @ whitened)
        count = np.maximum(seen.sum(axis=1), 1)
        mean_variance[rows] = np.where(seen, relative**2, 0.0).sum(axis=1) / count
    horizontal, vertical = variances[:, 0] + variances[:, 1], variances[:, 2]
    return Dop(
        hdop=np.sqrt(horizontal / mean_variance),
        vdop=np.sqrt(vertical / mean_variance),
        pdop=np.sqrt((horizontal + vertical) / mean_variance),
        bound_m=scale * np.sqrt(horizontal),
    )


def recording_dop(readings: Readings, calibration: Calibration, position_m: Floats) -> Dop:
    """DOP at a position for each epoch, from the LEDs that it read and its measured attitude."""
    visible = readings.rss > (-np.inf if readings.floor is None else readings.floor)
    solve_height = readings.height_m is None
    return epoch_dop(
        calibration.channel, position_m, calibration.sigma, visible, solve_height, readings.normal
    )


def relative_noise(sigma: Floats) -> tuple[float, Floats]:
    """The largest noise, and each LED's share of it. Noise-free LEDs weigh the same."""
    scale = float(np.max(sigma, initial=0.0, where=np.isfinite(sigma)))
    if scale == 0:
        return 0.0, np.where(np.isfinite(sigma), 1.0, np.nan)
    return scale, np.maximum(sigma / scale, _LEAST_RELATIVE_SIGMA)


def axis_variances(information: Floats) -> Floats:
    """(..., 3) diagonals of the inverses of 2 x 2 or 3 x 3 matrices; NaN where singular."""
    trace = np.einsum("...ii", information)
    with np.errstate(divide="ignore", invalid="ignore"):
        unit = information / trace[..., None, None]
        xx, yy, xy = unit[..., 0, 0], unit[..., 1, 1], unit[..., 0, 1]
        determinant = xx * yy - xy**2
        minors = [yy, xx, np.zeros_like(xx)]
        if information.shape[-1] == 3:
            zz, xz, yz = unit[..., 2, 2], unit[..., 0, 2], unit[..., 1, 2]
            minors = [yy * zz - yz**2, xx * zz - xz**2, determinant]
            determinant = xx * minors[0] - xy * (xy * zz - yz * xz) + xz * (xy * yz - yy * xz)
        divisor = np.where(determinant > _SINGULAR, determinant * trace, np.nan)
        return np.stack(minors, axis=-1) / divisor[..., None]


def _jacobian(model: RssModel, position_m: Floats, normal: Floats | None) -> Floats:
    if normal is None:
        return model.jacobian(position_m)
    jacobian, unknown = model.jacobian(position_m, np.nan_to_num(normal)), np.isnan(normal).any(1)
    if unknown.any():
        jacobian[unknown] = model.jacobian(position_m[unknown])
    return jacobian

"""The stored rows of the receiver's other sensors, as the arrays that an estimator takes."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.spatial.transform import Rotation, Slerp

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Altitude, Imu, Odometry
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.tables.stored import Stored


def _array(rows: pl.DataFrame, *names: str) -> Floats:
    values = rows.select(names).to_numpy(order="c", writable=True)
    return values if len(names) > 1 else values[:, 0]


def imu_from(rows: pl.DataFrame) -> Imu:
    def half(name: str) -> Floats | None:
        names = [name.format(axis) for axis in "xyz"]
        return None if rows[names[0]].has_nulls() else _array(rows, *names)

    return Imu(_array(rows, "time_s"), half("a{}_m_s2"), half("w{}_rad_s"))


def odometry_from(rows: pl.DataFrame) -> Odometry:
    yaw_rad = np.radians(_array(rows, "yaw_deg"))
    return Odometry(_array(rows, "time_s"), _array(rows, "x_m", "y_m"), yaw_rad)


def altitude_from(rows: pl.DataFrame) -> Altitude:
    return Altitude(_array(rows, "time_s"), _array(rows, "z_m"))


def longest_rest(files: Sequence[Stored]) -> pl.DataFrame | None:
    """Of static recordings' files. Beyond its RSS, a sensor's log may go on into motion."""
    if not files:
        return None
    longest = max(files, key=lambda stored: np.ptp(stored.facts["shared_s"]))
    rows = longest.read().filter(pl.col("time_s").is_between(*longest.facts["shared_s"]))
    return rows if rows.height > 1 else None


def rotations_at(time_s: Floats, attitude: pl.DataFrame) -> Floats:
    """(N, 3, 3), receiver to room; NaN in the attitude's gaps and beyond its ends."""
    own_s, angles_deg = (
        _array(attitude, "time_s"),
        _array(attitude, "yaw_deg", "pitch_deg", "roll_deg"),
    )
    measured = Rotation.from_euler("ZYX", angles_deg, degrees=True)
    known = np.isfinite(TruePath(own_s, angles_deg).at(time_s)[:, 0])
    rotation = np.full((len(time_s), 3, 3), np.nan)
    if len(own_s) == 1:
        rotation[known] = measured.as_matrix()
    elif known.any():
        at_s = np.clip(time_s[known], own_s[0], own_s[-1])
        rotation[known] = Slerp(own_s, measured)(at_s).as_matrix()
    return rotation

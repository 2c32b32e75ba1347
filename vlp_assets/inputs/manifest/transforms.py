"""What a source's keys do to the numbers in its file."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.inputs.manifest.models import Source, Vector


def scaled(values: Floats, source: Source, *keys: str) -> Floats:
    """Values after the source's `scale` and `offset`, under the first of `keys` that they have."""

    def stated(numbers: float | dict[str, float], default: float) -> float:
        if isinstance(numbers, dict):
            return next((numbers[key] for key in keys if key in numbers), default)
        return numbers

    scale, offset = stated(source.scale, 1.0), stated(source.offset, 0.0)
    return values if (scale, offset) == (1, 0) else values * scale + offset


def axes_matrix(source: Source) -> Floats:
    axes = source.axes or (("x", "-z", "y") if source.up_axis == "y" else ("x", "y", "z"))
    signs = [[-1 if axis[0] == "-" else 1] for axis in axes]
    return np.eye(3)[["xyz".index(axis[-1]) for axis in axes]] * signs


def rotation_matrix(angles_deg: Floats | Vector) -> Floats:
    """(..., 3, 3) from roll, pitch and yaw: yaw about z, then pitch, then roll."""
    angles = np.moveaxis(np.radians(angles_deg), -1, 0)
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles), np.sin(angles)
    rows = [
        [cy * cp, cy * sp * sr - sy * cr, cy * sp * cr + sy * sr],
        [sy * cp, sy * sp * sr + cy * cr, sy * sp * cr - cy * sr],
        [-sp, cp * sr, cp * cr],
    ]
    return np.moveaxis(np.array(rows), (0, 1), (-2, -1))


def frame_matrix(source: Source) -> Floats:
    """Turns a direction in the file's frame into the room's."""
    return rotation_matrix(source.rotation_deg or (0, 0, 0)) @ axes_matrix(source)


def in_room_frame(position_m: Floats, source: Source) -> Floats:
    """(N, 3) positions. A missing coordinate spoils only those that depend on it."""
    matrix, missing = frame_matrix(source), ~np.isfinite(position_m)
    moved = np.where(missing, 0.0, position_m) @ matrix.T + (source.translation_m or 0.0)
    return np.where(missing @ (np.abs(matrix.T) > 1e-12), np.nan, moved)

"""The receiver's attitude, from angles or quaternions."""

import re

import numpy as np

from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.inputs.ingest.sources import OpenSource
from vlp_assets.inputs.ingest.truth import Series, chosen_body, read_series
from vlp_assets.inputs.manifest.checks import ANGLE_KEYS, QUATERNION_KEYS
from vlp_assets.inputs.manifest.transforms import axes_matrix, frame_matrix, rotation_matrix, scaled
from vlp_assets.inputs.readers.columns import first_named
from vlp_assets.inputs.readers.names import DEGREES, stem, unit_key
from vlp_assets.inputs.readers.table import Table


def angle_columns(table: Table) -> dict[str, int]:
    found = {}
    for key in ANGLE_KEYS:
        angle = key.removesuffix("_deg")
        if (i := first_named(table, (angle, f"euler {angle}", f"{angle} angle"))) is not None:
            found[key] = i
    return found


def quaternion_columns(table: Table) -> dict[str, tuple[int, ...]]:
    """The x, y, z and w columns of each body."""
    groups: dict[str, dict[str, int]] = {}
    for i, column in enumerate(table.columns):
        if match := re.fullmatch(
            r"(.*(?:q|quat|quaternion|rotation|orientation))([xyzw0-3])", stem(column.name)
        ):
            part = dict(zip("0123", "wxyz", strict=True)).get(match[2], match[2])
            name = re.sub(r"(?i)[\s_.]*(rotation|orientation)?[\s_.]*.$", "", column.name)
            groups.setdefault(name, {})[part] = i
    return {
        name: tuple(parts[p] for p in "xyzw") for name, parts in groups.items() if len(parts) == 4
    }


def read_attitude(opened: OpenSource) -> Series:
    """Roll, pitch and yaw in degrees, in the room's frame."""
    from scipy.spatial.transform import Rotation

    table, source = opened.table, opened.source
    angles = {key: opened.stated[key] for key in ANGLE_KEYS if key in opened.stated}
    angles = angles if len(angles) == 3 else angle_columns(table) | angles
    bodies = quaternion_columns(table)
    if set(QUATERNION_KEYS) <= set(opened.stated):
        columns = tuple(opened.stated[key] for key in QUATERNION_KEYS)
    elif len(angles) == 3:
        columns = tuple(angles[key] for key in ANGLE_KEYS)
    elif bodies:
        columns = list(bodies.values())[chosen_body(opened, list(bodies), "rigid body")]
    else:
        raise InputError(
            f"{opened.name}: has no roll, pitch and yaw columns and no quaternion; it has "
            f"{table.titles()}. Map them, such as columns = {{ time_s = 1, roll_deg = 2, "
            "pitch_deg = 3, yaw_deg = 4 }, or with the keys qw, qx, qy and qz."
        )
    opened.taken |= set(columns)
    opened.require_numbers(columns)
    series = read_series(opened, columns)
    values = series.values
    known = np.isfinite(values).all(axis=1)
    if len(columns) == 3:
        values = np.column_stack([_degrees(opened, series, columns, i) for i in range(3)])
        if not (source.axes or source.up_axis or source.rotation_deg):
            return Series(series.time_s, values)
        matrices = rotation_matrix(values[known])
    else:
        known &= np.abs(values).max(axis=1) > 0
        matrices = Rotation.from_quat(values[known]).as_matrix()
    angles_deg = np.full((len(values), 3), np.nan)
    if known.any():
        # The receiver's own axes are renamed as the file's are.
        turned = frame_matrix(source) @ matrices @ axes_matrix(source).T
        angles_deg[known] = Rotation.from_matrix(turned).as_euler("ZYX", degrees=True)[:, ::-1]
    return Series(series.time_s, angles_deg)


def _degrees(opened: OpenSource, series: Series, columns: tuple[int, ...], axis: int) -> np.ndarray:
    source = opened.source
    unit = source.unit or opened.table.columns[columns[axis]].unit
    if unit and unit_key(unit) not in DEGREES:
        raise InputError(f'{opened.name}: "{unit}" is no angle. State unit = "deg" or "rad".')
    largest = np.nan_to_num(np.abs(series.values)).max()
    if axis == 0 and not unit and source.scale == 1 and 0 < largest <= 2 * np.pi:
        message = (
            f"{opened.name}: its angles are taken as degrees, but are small enough for radians."
        )
        opened.findings.append(Finding("unit_assumed", message, 'State unit = "deg" or "rad".'))
    return (
        scaled(series.values[:, axis], source, ANGLE_KEYS[axis]) * DEGREES[unit_key(unit or "deg")]
    )

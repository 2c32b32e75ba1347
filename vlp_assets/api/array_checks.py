"""What users pass in place of files, checked as their files would be."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.inputs.ingest.attitudes import read_attitude
from vlp_assets.inputs.ingest.sensors.coverage import check_clock, coverage_findings
from vlp_assets.inputs.ingest.sensors.reading import SENSOR_KEYS, read_sensor
from vlp_assets.inputs.ingest.sources import OpenSource
from vlp_assets.inputs.ingest.truth import Series, matched_by_row
from vlp_assets.inputs.manifest.checks import ANGLE_KEYS
from vlp_assets.inputs.manifest.models import RoomSpec, Source
from vlp_assets.inputs.readers.matrices import column_of, fetched_table
from vlp_assets.inputs.readers.table import Table

Columns = Mapping[str, ArrayLike] | pl.DataFrame  # a pandas frame will do too


def as_floats(name: str, value: ArrayLike) -> Floats:
    try:
        return np.array(value, dtype=float, order="C")
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None


def finite(name: str, value: ArrayLike, *shape: int) -> Floats:
    array = as_floats(name, value)
    if array.shape != shape or not np.isfinite(array).all():
        raise InputError(f"{name} must be finite and of shape {shape}; it is {array.shape}.")
    return array


def number(name: str, value: float | None) -> float | None:
    return None if value is None else float(finite(name, value))


def rss_rows(name: str, value: ArrayLike) -> Floats:
    rss = as_floats(name, value)
    if rss.ndim != 2 or rss.size == 0 or np.isinf(rss).any():
        raise InputError(f"{name} must be (epochs, LEDs) without infinities; it is {rss.shape}.")
    return rss


def by_led(name: str, value: ArrayLike | None, count: int) -> Floats:
    """NaN where it is left out."""
    if value is None:
        return np.full(count, np.nan)
    values = as_floats(name, value)
    values = finite(name, np.full(count, values) if values.ndim == 0 else values, count)
    if (values < 0).any():
        raise InputError(f"{name} cannot be negative.")
    return values


def unit_vectors(name: str, value: ArrayLike, *count: int) -> Floats:
    """(*count, 3), from that or from one vector for all."""
    vectors = as_floats(name, value)
    vectors = finite(
        name, np.tile(vectors, (*count, 1)) if vectors.ndim == 1 else vectors, *count, 3
    )
    length = np.linalg.norm(vectors, axis=-1, keepdims=True)
    if not (length > 1e-12).all():
        raise InputError(f"{name} has no length. Up is [0, 0, 1], and down [0, 0, -1].")
    return vectors / length


class _GivenColumns(OpenSource):
    """Columns in memory, opened as a file is."""

    def __init__(self, name: str, given: Any) -> None:
        names = getattr(given, "columns", given if isinstance(given, Mapping) else None)
        if names is None:
            raise InputError(
                f"{name} must be a data frame or a dict of columns, named as in its file; it is "
                f"a {type(given).__name__}."
            )
        arrays = {
            str(key): as_floats(f"{key} of {name}", given[key])
            for key in names
            if _is_numeric(given[key])
        }
        shapes = {array.shape for array in arrays.values()}
        if len(shapes) != 1 or len(min(shapes)) != 1:
            shown = ", ".join(f"{key} {array.shape}" for key, array in arrays.items())
            raise InputError(
                f"{name} must have columns of numbers of one length: {shown or 'none'}."
            )
        self._arrays = arrays
        super().__init__([Path(name)], Source(path=name))

    def _open(self, path: Path) -> Table:
        arrays, name = list(self._arrays.values()), str(path)
        columns = [column_of(key, array.dtype, name) for key, array in self._arrays.items()]

        def fetch(start: int, stop: int, wanted: Sequence[int]) -> list[Floats]:
            return [arrays[i][start:stop] for i in wanted]

        return fetched_table(name, "arrays", columns, len(arrays[0]), fetch)


def _is_numeric(column: Any) -> bool:
    """A stored table has text too, such as its recording's id."""
    return not any(isinstance(cell, str) for cell in np.asarray(column, dtype=object).flat[:1])


def sensor_frame(
    name: str, given: Columns, time_s: Floats, room: RoomSpec, findings: list[Finding]
) -> pl.DataFrame:
    """The rows that the table of this sensor, or of attitudes, would have."""
    opened, rss_s = _GivenColumns(name, given), (time_s[0], time_s[-1])

    def on_clock(series: Series) -> Series:
        if series.time_s is None:
            return matched_by_row(series, time_s, name, (opened.empty_rows_below, 0))
        check_clock(name, series.time_s, rss_s)
        return series

    try:
        if name == "attitude":
            series, keys = on_clock(read_attitude(opened)), tuple[str, ...](ANGLE_KEYS)
        else:
            series, keys = read_sensor(opened, name, room, on_clock), SENSOR_KEYS[name]
    except InputError as error:
        hint = "Arrays have no manifest: convert them, or end a column's name in its unit (ax_g)."
        raise InputError(f"{error}\n{hint}") from None
    assert series.time_s is not None
    findings += opened.findings
    rows = pl.DataFrame({"time_s": series.time_s, **dict(zip(keys, series.values.T, strict=True))})
    if name != "attitude":
        findings += coverage_findings(name, name, series.time_s, rss_s)
        return rows.fill_nan(None)
    if (rows := rows.drop_nans()).is_empty():
        raise InputError("attitude has no row with a whole attitude.")
    return rows

"""What all table models share. One model gives the Arrow type, the checks and the docs."""

import sys
from functools import cache
from typing import Any

import pandera.polars as pa
import polars as pl

POSITION = ["x_m", "y_m", "z_m"]
NORMAL = ["normal_x", "normal_y", "normal_z"]
COVARIANCE = ["cov_xx_m2", "cov_xy_m2", "cov_yy_m2"]  # horizontal
_LARGEST = sys.float_info.max


class TableModel(pa.DataFrameModel):
    """A table of the store. `Config.name` is its folder and the docstring its description."""

    class Config:
        strict = True


def column(description: str, *, nullable: bool = False, **checks: Any) -> Any:
    """A column of text, whole numbers or flags."""
    return pa.Field(description=description, nullable=nullable, **checks)


def number(description: str, *, nullable: bool = False, least: float = -_LARGEST) -> Any:
    """A column of finite floats. What is unknown is null, never NaN."""
    bounds = {"min_value": least, "max_value": _LARGEST}
    return pa.Field(description=description, nullable=nullable, in_range=bounds)


def table_name(table: type[TableModel]) -> str:
    return str(table.Config.name)  # type: ignore[attr-defined]


@cache
def checks_of(table: type[TableModel]) -> pa.DataFrameSchema:
    """pandera would build these anew in every thread."""
    return table.to_schema()


@cache
def polars_schema(table: type[TableModel]) -> pl.Schema:
    return pl.Schema({name: spec.dtype.type for name, spec in checks_of(table).columns.items()})

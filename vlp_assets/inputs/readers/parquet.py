"""Parquet, a batch at a time."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vlp_assets.errors import InputError
from vlp_assets.inputs.readers.clocks import clock_kind, clock_seconds, date_order
from vlp_assets.inputs.readers.limits import MAX_COLUMNS
from vlp_assets.inputs.readers.options import ReadOptions
from vlp_assets.inputs.readers.streams import check_expansion
from vlp_assets.inputs.readers.table import BLOCK_VALUES, Column, Table


def open_parquet(path: Path, options: ReadOptions) -> Table:
    with pq.ParquetFile(path) as file:
        names = file.schema_arrow.names
        if len(names) > MAX_COLUMNS:
            raise InputError(f"{path}: has more columns than the limit of {MAX_COLUMNS:,}.")
        check_expansion(path, file.metadata.num_rows * len(names))
        empty = pa.RecordBatch.from_pylist([], file.schema_arrow)
        first = pl.DataFrame(next(file.iter_batches(100), empty))

    def read(wanted: Sequence[int], keep_empty: bool) -> Iterator[pl.DataFrame]:
        chosen = [names[i] for i in sorted(set(wanted))]
        with pq.ParquetFile(path, pre_buffer=False) as file:
            for batch in file.iter_batches(BLOCK_VALUES // len(chosen), columns=chosen):
                frame = pl.DataFrame(batch)
                typed = [_typed(frame[names[i]], columns[i], str(path)) for i in wanted]
                yield pl.DataFrame([values.alias(str(n)) for n, values in enumerate(typed)])

    columns = tuple(map(_column, first))
    return Table(str(path), "Parquet", columns, read)


def _column(values: pl.Series) -> Column:
    label, dtype = values.name, values.dtype
    if label.startswith("__index_level"):  # pandas' own
        label = "time" if dtype.is_temporal() else "index"
    if dtype.is_numeric() or dtype in (pl.Boolean, pl.Null):
        return Column.labelled(label)
    if dtype.is_temporal():
        return Column(label, label, "s", "date" if dtype == pl.Date else "datetime")
    if dtype == pl.String and clock_kind(values.drop_nulls().first() or ""):  # type: ignore[arg-type]
        return Column(label, label, "s", "datetime")
    return Column.labelled(label, kind="text")


def _typed(values: pl.Series, column: Column, name: str) -> pl.Series:
    if column.kind == "text":
        return values.cast(pl.String)
    if values.dtype == pl.String:
        return clock_seconds(values, date_order(values.drop_nulls().head(100).to_list(), name))
    if values.dtype in (pl.Duration, pl.Time):
        return values.cast(pl.Duration("ns")).cast(pl.Int64) / 1e9
    if values.dtype.is_temporal():
        return values.dt.epoch("us") / 1e6
    return values.cast(pl.Float64)

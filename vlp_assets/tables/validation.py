"""No row is written before its table's model has passed it."""

import pandera.errors
import polars as pl
from pandera.config import ValidationDepth, config_context

from vlp_assets.errors import InvalidTable
from vlp_assets.tables.models.base import TableModel, checks_of, polars_schema, table_name


def validated(
    table: type[TableModel], rows: pl.DataFrame | pl.LazyFrame, recording: str | None = None
) -> pl.DataFrame:
    """The rows in the model's columns, order and types, or InvalidTable."""
    schema, given = polars_schema(table), rows.collect_schema()
    if unknown := set(given) - set(schema):
        raise InvalidTable(f"{table_name(table)} has no column {', '.join(sorted(unknown))}.")

    def conform(name: str, dtype: pl.DataType) -> pl.Expr:
        if name not in given:
            return pl.lit(recording if name == "recording" else None, dtype).alias(name)
        values = pl.col(name).fill_nan(None) if given[name].is_float() else pl.col(name)
        return values.cast(dtype)

    try:
        columns = (conform(name, dtype) for name, dtype in schema.items())
        frame = rows.lazy().with_columns(columns).select(schema.names()).collect()
        # Left to itself, pandera may check only the types.
        with config_context(
            validation_enabled=True, validation_depth=ValidationDepth.SCHEMA_AND_DATA
        ):
            checks_of(table).validate(frame)
    except (pandera.errors.SchemaError, pl.exceptions.PolarsError) as error:
        place = table_name(table) + (f" of {recording}" if recording else "")
        raise InvalidTable(
            f"{place}: rows failed validation and were not stored: {str(error)[:400]}"
        ) from error
    return frame

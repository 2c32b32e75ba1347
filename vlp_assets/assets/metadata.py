"""What the Dagster UI shows of a table."""

import inspect
import re
from typing import Any

import dagster as dg
import polars as pl

from vlp_assets.tables.build import Built
from vlp_assets.tables.models.base import TableModel, polars_schema
from vlp_assets.tables.plan import Plan

_PREVIEW_ROWS = 12


def description(table: type[TableModel]) -> str:
    return inspect.cleandoc(table.__doc__ or "")


def column_schema(table: type[TableModel]) -> dict[str, Any]:
    types = polars_schema(table)
    columns = [
        dg.TableColumn(
            name,
            str(types[name]),
            spec.description,
            constraints=dg.TableColumnConstraints(nullable=spec.nullable, unique=spec.unique),
        )
        for name, spec in table.to_schema().columns.items()
    ]
    return {"dagster/column_schema": dg.TableSchema(columns)}


def built_metadata(plan: Plan, name: str, built: Built) -> dict[str, Any]:
    files = [part.stored for part in plan.parts(name)]
    stamps = [stored.stamp for stored in files]
    filled = [stored for stored, stamp in zip(files, stamps, strict=True) if stamp["rows"]]
    findings = [finding for stamp in stamps for finding in stamp["findings"]]
    metadata = {
        "dagster/partition_row_count": sum(stamp["rows"] for stamp in stamps),
        "path": dg.MetadataValue.path(plan.store.table_folder(name, plan.name)),
        "bytes": sum(stored.published.stat().st_size for stored in files),
        "files_written": len(built.written),
        "files_kept": built.kept,
        "files_removed": built.removed,
        "written": built.written[:100],
        "warnings": sum(finding["severity"] == "warning" for finding in findings),
    }
    if filled:
        metadata["preview"] = dg.MetadataValue.md(preview(filled[0].scan()))
    return metadata


def preview(rows: pl.LazyFrame) -> str:
    """The first rows as a Markdown table."""
    head = rows.head(_PREVIEW_ROWS).collect()
    lines = [head.columns, ["---"] * head.width, *([*map(_cell, row)] for row in head.rows())]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines)


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:.2f}"
    text = "" if value is None else " ".join(str(value).split())[:200]
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", text)  # users' text is no markup

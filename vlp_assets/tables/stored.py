"""One file of a table, and the stamp that it carries."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from vlp_assets.findings import Finding

STAMP_FIELD = b"vlp"
BATCH_ROWS = 1 << 20


def read_stamp(path: Path) -> dict[str, Any] | None:
    """The key, settings, code version, facts and findings in a file's footer, if it is whole."""
    try:
        metadata = pq.read_metadata(path)
        return {**json.loads(metadata.metadata[STAMP_FIELD]), "rows": metadata.num_rows}
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        return None


@dataclass(frozen=True)
class Stored:
    """A task's result, as another task's argument. It counts toward a key by its own key."""

    table: str
    recording: str | None
    variant: str | None
    key: str
    published: Path
    staged: Path

    @property
    def path(self) -> Path:
        # Inputs are all read before any is published, so one may still be waiting.
        return self.staged if self.staged.exists() else self.published

    @property
    def is_built(self) -> bool:
        """False while planning ahead of the stage that makes this file."""
        return self.stamp.get("key") == self.key

    @property
    def stamp(self) -> dict[str, Any]:
        return read_stamp(self.path) or {}

    @property
    def rows(self) -> int:
        return int(self.stamp["rows"])

    @property
    def facts(self) -> dict[str, Any]:
        return dict(self.stamp["facts"])

    @property
    def findings(self) -> list[Finding]:
        return [Finding(**fields) for fields in self.stamp["findings"]]

    def read(self, columns: list[str] | None = None) -> pl.DataFrame:
        return pl.read_parquet(self.path, columns=columns, glob=False, hive_partitioning=False)

    def scan(self) -> pl.LazyFrame:
        return pl.scan_parquet(self.path, glob=False, hive_partitioning=False)

    def batches(self, columns: list[str] | None = None) -> Iterator[pa.RecordBatch]:
        """The rows in order, in flat memory."""
        with pq.ParquetFile(self.path, pre_buffer=False) as file:
            for group in range(file.num_row_groups):
                yield from file.read_row_group(group, columns, use_threads=False).to_batches()

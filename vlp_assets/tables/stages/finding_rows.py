"""Findings as rows of their table."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import polars as pl

from vlp_assets.evaluation.checks.verdicts import Outcome
from vlp_assets.findings import Finding
from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.models.results import Findings
from vlp_assets.tables.tasks import Output


@dataclass(frozen=True)
class AsRows:
    """Runs a check, and makes its findings the file's rows. Its verdicts go into the footer."""

    check: Callable[..., Outcome]
    recording: str | None = None

    def __call__(self, **arguments: Any) -> Output:
        outcome = self.check(**arguments)
        rows = finding_rows(outcome.findings)
        rows = rows.with_columns(pl.col("recording").fill_null(pl.lit(self.recording)))
        verdicts = [asdict(verdict) | {"recording": self.recording} for verdict in outcome.verdicts]
        return Output(rows, facts={"verdicts": verdicts})


def finding_rows(findings: Sequence[Finding]) -> pl.DataFrame:
    fields = [asdict(finding) for finding in findings]
    rows = pl.DataFrame(fields, schema=polars_schema(Findings)).unique(maintain_order=True)
    return rows.sort(pl.col("severity") != "warning", maintain_order=True)

"""The `findings` table: what every stage had to say, and the checks of the LEDs."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import polars as pl

from vlp_assets.findings import Finding
from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.models.results import Findings
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.led_checks import led_check_tasks
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Output, Stage, Task, stage


def findings_stage(earlier: Sequence[Stage]) -> Stage:
    tables = [each.table for each in earlier]

    @stage(Findings, deps=tables, code_version="3")
    def findings(plan: Plan) -> Iterator[Task]:
        files = [stored for table in tables for stored in plan.all_stored(table)]
        yield Task(_gather, {"files": files})
        for check in led_check_tasks(plan):
            yield dataclasses.replace(check, function=_AsRows(check.function, check.recording))

    return findings


def _gather(files: list[Stored]) -> pl.DataFrame:
    return _rows([finding for stored in files for finding in stored.findings])


@dataclasses.dataclass(frozen=True)
class _AsRows:
    """Runs a check, and makes its findings the file's rows."""

    check: Callable[..., Any]
    recording: str | None

    def __call__(self, **arguments: Any) -> Output:
        rows = _rows(self.check(**arguments).findings)
        return Output(rows.with_columns(pl.col("recording").fill_null(pl.lit(self.recording))))


def _rows(findings: Sequence[Finding]) -> pl.DataFrame:
    fields = [dataclasses.asdict(finding) for finding in findings]
    rows = pl.DataFrame(fields, schema=polars_schema(Findings)).unique(maintain_order=True)
    return rows.sort(pl.col("severity") != "warning", maintain_order=True)

"""The nightly schedule: verify a part of the store, and reprocess what is not current."""

import time
from collections.abc import Iterator
from typing import Any

import dagster as dg

from vlp_assets.assets.resources import run_config
from vlp_assets.assets.runs.unattended import due_in_store
from vlp_assets.assets.runs.verification import verify_next_part
from vlp_assets.tables.store import Store


def nightly_schedule(
    job: Any, store: Store, cron: str, timezone: str, settle_s: float, verify_s: float
) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=job,
        cron_schedule=cron,
        execution_timezone=timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def nightly_reprocessing(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Reprocesses what is stale, damaged or failed, after verifying a part of the store."""
        if verify_s > 0:
            verify_next_part(store, verify_s)
        requests = list(due_in_store(store, time.time(), settle_s))
        context.instance.add_dynamic_partitions("campaign", [each.name for each in requests])
        for request in requests:
            # Dagster wants keys as soon as there are two, and compares them only within a tick.
            yield dg.RunRequest(request.name, run_config(request), partition_key=request.name)

    return nightly_reprocessing

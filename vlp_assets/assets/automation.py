"""The sensor that watches the inbox, and the nightly schedule."""

import json
import time
from collections.abc import Iterator
from pathlib import Path

import dagster as dg

from vlp_assets.assets.campaign_assets import CAMPAIGNS, process_campaign
from vlp_assets.assets.instance import close_dead_run
from vlp_assets.assets.resources import run_config
from vlp_assets.assets.runs.session import Request
from vlp_assets.assets.runs.studies import study_partition
from vlp_assets.assets.runs.unattended import due_in_inbox, due_in_store
from vlp_assets.simulation.studies.registry import STUDIES
from vlp_assets.tables.store import Store

_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
_SILENT_S = 300  # a live run is without its lock only for moments, at its start and its end


def _run_request(request: Request, run_key: str | None = None) -> dg.RunRequest:
    return dg.RunRequest(run_key, run_config(request), partition_key=request.name)


def inbox_sensor(store: Store, inbox: Path | None, settle_s: float) -> dg.SensorDefinition:
    @dg.sensor(
        job=process_campaign,
        minimum_interval_seconds=max(round(settle_s / 2), 1),
        default_status=dg.DefaultSensorStatus.RUNNING,
    )
    def new_and_changed_campaigns(context: dg.SensorEvaluationContext) -> dg.SensorResult:
        """Runs the inbox's new and changed campaigns, once their files have stopped growing."""
        _close_dead_runs(store, context.instance)
        requests: list[Request] = []
        seen = json.loads(context.cursor or "{}")
        if inbox is not None:
            requests, seen = due_in_inbox(store, inbox, seen, time.time(), settle_s)
        names = {*store.records(), *(request.name for request in requests)}
        new = sorted(names - set(context.instance.get_dynamic_partitions("campaign")))
        return dg.SensorResult(
            run_requests=[_run_request(request) for request in requests],
            dynamic_partitions_requests=[CAMPAIGNS.build_add_request(new)] if new else [],
            cursor=json.dumps(seen),
        )

    return new_and_changed_campaigns


def _close_dead_runs(store: Store, instance: dg.DagsterInstance) -> None:
    """Runs that were killed, as by a power cut, would fill the queue's places for good."""
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY)):
        name = run.tags.get("dagster/partition")
        locks = [name] if name in store.records() else map(study_partition, STUDIES.values())
        if any(map(store.is_locked, locks)):
            continue
        events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        if events and time.time() - events[0].timestamp > _SILENT_S:
            close_dead_run(instance, run.run_id)


def nightly_schedule(
    store: Store, cron: str, timezone: str, settle_s: float
) -> dg.ScheduleDefinition:
    @dg.schedule(
        job=process_campaign,
        cron_schedule=cron,
        execution_timezone=timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
    )
    def nightly_reprocessing(context: dg.ScheduleEvaluationContext) -> Iterator[dg.RunRequest]:
        """Reprocesses what the data, the settings or a new release made stale, or what failed."""
        for request in due_in_store(store, time.time(), settle_s):
            context.instance.add_dynamic_partitions("campaign", [request.name])
            yield _run_request(request, run_key=request.name)  # unique within a tick is enough

    return nightly_reprocessing

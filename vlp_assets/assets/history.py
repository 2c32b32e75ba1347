"""Our runs in a Dagster instance that others may share: find them, close them, prune them."""

import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy import text
from sqlalchemy.exc import DatabaseError

from vlp_assets.assets.runs.studies import study_partition
from vlp_assets.simulation.studies.registry import STUDIES
from vlp_assets.tables.keys import digest
from vlp_assets.tables.stages.registry import STAGES
from vlp_assets.tables.store import Store

PARTITION_TAG = "dagster/partition"
_TRIMMED = {"vlp/log": "removed"}
_MADE_TAG = "vlp/assets_made"  # which a removed log can no longer tell
_FINISHED = [dg.DagsterRunStatus[name] for name in ("SUCCESS", "FAILURE", "CANCELED")]
_UNDER_WAY = [dg.DagsterRunStatus[name] for name in ("STARTING", "STARTED", "CANCELING")]
_SILENT_S = 300  # a live run is without its lock only for moments, at its start and its end
_PRUNED_AT_ONCE = 20  # each run adds one, so this catches up
_UNREADABLE = (DatabaseError, sqlite3.Error, dg.DagsterEventLogInvalidForRun)


def own_tags(store: Store) -> dict[str, str]:
    """What marks a run as this store's."""
    return {"vlp/store": digest(str(store.root))[:12]}


def runs_of(
    store: Store, instance: dg.DagsterInstance, name: str, limit: int | None = None
) -> list[dg.DagsterRun]:
    """A campaign's, the newest first."""
    tags = own_tags(store) | {PARTITION_TAG: name}
    return list(instance.get_runs(dg.RunsFilter(tags=tags), limit=limit))


def close_dead_run(instance: dg.DagsterInstance, run_id: str | None) -> None:
    """Fail a run that lost its campaign's lock without ending; it would hold up the queue."""
    run = instance.get_run_by_id(run_id) if run_id else None
    if run is not None and not run.is_finished:
        instance.report_run_failed(run, "The run's process ended before the run did.")


def close_dead_runs(store: Store, instance: dg.DagsterInstance) -> None:
    """Runs that were killed, as by a power cut, would fill the queue's places for good."""
    for run in instance.get_runs(dg.RunsFilter(statuses=_UNDER_WAY, tags=own_tags(store))):
        name = run.tags.get(PARTITION_TAG)
        if any(map(store.is_locked, [name] if name else map(study_partition, STUDIES.values()))):
            continue
        events = instance.get_records_for_run(run.run_id, limit=1, ascending=False).records
        if events and time.time() - events[0].timestamp > _SILENT_S:
            close_dead_run(instance, run.run_id)


def forget_runs(store: Store, instance: dg.DagsterInstance, name: str) -> None:
    """Of a stand-in that is gone. Every check would else show its failure as the latest."""
    with store.locked("_pruning"):
        for run in runs_of(store, instance, name):
            if run.is_finished:
                _delete(instance, run.run_id)


def prune(store: Store, instance: dg.DagsterInstance, keep_runs: int) -> None:
    """Make room for one more whole run. Of older ones, only what the lineage shows stays."""
    with store.locked("_pruning"):
        finished = instance.get_run_ids(dg.RunsFilter(statuses=_FINISHED, tags=own_tags(store)))
        older = finished[keep_runs - 1 :]
        trimmed = set(instance.get_run_ids(dg.RunsFilter(tags=own_tags(store) | _TRIMMED)))
        due = [run_id for run_id in older if run_id not in trimmed][-_PRUNED_AT_ONCE:]
        runs = instance.get_runs(dg.RunsFilter(run_ids=due)) if due else []
        for run in runs:
            _trim(instance, run.run_id)
        for name in {run.tags[PARTITION_TAG] for run in runs if PARTITION_TAG in run.tags}:
            is_superseded = False
            for age, run in enumerate(runs_of(store, instance, name)):
                made = int(run.tags.get(_MADE_TAG) or _materialisations(instance, run.run_id))
                if _MADE_TAG in run.tags and (is_superseded or (age and not made)):
                    with suppress(*_UNREADABLE):
                        _delete(instance, run.run_id)
                is_superseded |= made > len(STAGES)  # every table, and the report


def _materialisations(instance: dg.DagsterInstance, run_id: str) -> int:
    try:
        return instance.get_run_stats(run_id).materializations
    except _UNREADABLE:
        return 1  # some, as far as we know


def _delete(instance: dg.DagsterInstance, run_id: str) -> None:
    instance.delete_run(run_id)
    events: Any = instance.event_log_storage
    # Dagster itself leaves both the run's checks and its emptied SQLite file.
    if hasattr(events, "index_connection"):
        with events.index_connection() as connection:
            query = text("DELETE FROM asset_check_executions WHERE run_id = :run_id")
            connection.execute(query, {"run_id": run_id})
    _remove_log(events, run_id)


def _trim(instance: dg.DagsterInstance, run_id: str) -> None:
    """SQLite keeps a run's log in a file of its own, apart from the assets' events."""
    made = _materialisations(instance, run_id)
    instance.add_run_tags(run_id, _TRIMMED | {_MADE_TAG: str(made)})
    events: Any = instance.event_log_storage
    if hasattr(events, "path_for_shard"):
        try:
            path = events.path_for_shard(run_id)
            with closing(sqlite3.connect(path, isolation_level=None)) as log:
                log.execute("DELETE FROM event_logs")
                # Each empty table and index takes a page. It fails while another reads the file.
                with suppress(sqlite3.OperationalError):
                    log.executescript("PRAGMA journal_mode=DELETE; PRAGMA page_size=512; VACUUM;")
        except sqlite3.Error:
            _remove_log(events, run_id)


def _remove_log(events: Any, run_id: str) -> None:
    if hasattr(events, "path_for_shard"):
        for ending in ("", "-wal", "-shm"):
            with suppress(OSError):
                Path(events.path_for_shard(run_id) + ending).unlink()

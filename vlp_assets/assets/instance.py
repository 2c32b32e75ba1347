"""The Dagster instance inside a store, which `vlp run` and `vlp ui` share."""

import shutil
from pathlib import Path

import dagster as dg

from vlp_assets.tables.atomic import move, writing_to
from vlp_assets.tables.store import Store

_SETTINGS = """\
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    # One run already uses every core.
    max_concurrent_runs: 2
compute_logs:
  module: dagster.core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
retention:
  sensor:
    purge_after_days: 30
"""


def dagster_home(store: Store) -> Path:
    home = store.state / "dagster"
    if home.exists():
        return home
    with store.created().locked("_dagster"), writing_to(home):
        if not home.exists():
            # A kill must not leave Dagster with half-made databases.
            draft = store.state / "dagster-draft"
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir()
            (draft / "dagster.yaml").write_text(_SETTINGS)
            with dg.DagsterInstance.from_config(str(draft)) as instance:
                instance.get_runs(limit=1)
                instance.all_instigator_state()
            move(draft, home)
    return home


def open_instance(store: Store) -> dg.DagsterInstance:
    return dg.DagsterInstance.from_config(str(dagster_home(store)))


def close_dead_run(instance: dg.DagsterInstance, run_id: str | None) -> None:
    """Fail a run that lost its campaign's lock without ending; it would hold up the queue."""
    run = instance.get_run_by_id(run_id) if run_id else None
    if run is not None and not run.is_finished:
        instance.report_run_failed(run, "The run's process ended before the run did.")

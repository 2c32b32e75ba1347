"""Run a job in this process, recorded in the store's Dagster instance."""

import signal
import sqlite3
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import DatabaseError

from vlp_assets import progress
from vlp_assets.assets.definitions import CAMPAIGN_JOB, REPORTS_URL, dagster_definitions
from vlp_assets.assets.instance import HistoryInUse, is_emptied, open_instance, set_aside_if_damaged
from vlp_assets.assets.resources import run_config
from vlp_assets.assets.runs.request import Request
from vlp_assets.assets.study_assets import asset_name, study_job_name
from vlp_assets.errors import StoreError, VlpError
from vlp_assets.simulation.studies.registry import Study
from vlp_assets.tables.store import Store

# The events are in the UI; the terminal gets progress and one message.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch_campaign(store: Store, request: Request, scheduler: str | None) -> None:
    job = _job(store.root, scheduler, CAMPAIGN_JOB)

    def run(instance: dg.DagsterInstance) -> None:
        instance.add_dynamic_partitions("campaign", [request.name])
        job.execute_in_process(run_config(request) | _QUIET, instance, partition_key=request.name)

    _recorded(store, run)


def launch_study(store: Store, study: Study, config: dict[str, Any], scheduler: str | None) -> None:
    job = _job(store.root, scheduler, study_job_name(study))
    settings = {"ops": {asset_name(study): {"config": config}}} | _QUIET
    _recorded(store, lambda instance: job.execute_in_process(settings, instance))


@lru_cache(maxsize=8)
def _job(root: Path, scheduler: str | None, name: str) -> dg.JobDefinition:
    definitions = dagster_definitions(root, scheduler=scheduler, reports_url=REPORTS_URL)
    return definitions.resolve_job_def(name)


def _recorded(store: Store, run: Callable[[dg.DagsterInstance], object]) -> None:
    """The tables matter more than their history, so a history that is of no use stops no run."""
    try:
        if is_emptied(store):
            set_aside_if_damaged(store)
        try:
            with _in_our_words(store), open_instance(store) as instance:
                run(instance)
        except Exception as error:
            is_ours = isinstance(error, VlpError) and not isinstance(error, _NotRecorded)
            if is_ours or not set_aside_if_damaged(store):
                raise
            with _in_our_words(store), open_instance(store) as instance:
                run(instance)
    except HistoryInUse as error:
        progress.say(f"{error} This run is not recorded there; the UI's sensor will catch up.")
        with _in_our_words(store), dg.DagsterInstance.ephemeral() as instance:
            run(instance)


class _NotRecorded(StoreError):
    """Dagster's database refused."""


@contextmanager
def _in_our_words(store: Store) -> Iterator[None]:
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        yield
    except dg.Failure as failure:
        raise failure.__context__ or failure from None  # the step's own error
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (DatabaseError, sqlite3.Error) as error:
        raise _NotRecorded(
            f"{store.state / 'dagster'}: cannot record the run: {getattr(error, 'orig', error)}.\n"
            "The stored tables are whole. If the disk is full, free some space and run again. "
            "If not, delete that folder, which holds only Dagster's history."
        ) from error
    finally:
        # Dagster leaves SIGTERM tied to SIGINT, which a background job ignores.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)

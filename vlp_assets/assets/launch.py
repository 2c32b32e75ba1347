"""Run a job in this process, recorded in the store's Dagster instance."""

import signal
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from typing import Any

import dagster as dg
from sqlalchemy.exc import OperationalError

from vlp_assets.assets.campaign_assets import process_campaign
from vlp_assets.assets.definitions import dagster_definitions
from vlp_assets.assets.instance import open_instance
from vlp_assets.assets.resources import run_config
from vlp_assets.assets.runs.session import Request
from vlp_assets.assets.study_assets import asset_name, study_job
from vlp_assets.errors import StoreError
from vlp_assets.simulation.studies.registry import Study
from vlp_assets.tables.store import Store

# The events are in the UI; the terminal gets progress and one message.
_QUIET = {"loggers": {"console": {"config": {"log_level": "CRITICAL"}}}}


def launch_campaign(store: Store, request: Request, scheduler: str | None) -> None:
    job = _job(store.root, scheduler, process_campaign.name)
    with _instance(store) as instance:
        instance.add_dynamic_partitions("campaign", [request.name])
        config = run_config(request) | _QUIET
        job.execute_in_process(config, instance, partition_key=request.name)


def launch_study(store: Store, study: Study, config: dict[str, Any], scheduler: str | None) -> None:
    job = _job(store.root, scheduler, study_job(study).name)
    with _instance(store) as instance:
        job.execute_in_process({"ops": {asset_name(study): {"config": config}}} | _QUIET, instance)


@lru_cache(maxsize=8)
def _job(root: Path, scheduler: str | None, name: str) -> dg.JobDefinition:
    return dagster_definitions(root, scheduler=scheduler).resolve_job_def(name)


@contextmanager
def _instance(store: Store) -> Iterator[dg.DagsterInstance]:
    on_terminate = signal.getsignal(signal.SIGTERM)
    try:
        with open_instance(store) as instance:
            yield instance
    except dg.Failure as failure:
        raise failure.__context__ or failure from None  # the step's own error
    except dg.DagsterExecutionInterruptedError:
        raise KeyboardInterrupt from None
    except (OperationalError, sqlite3.Error) as error:
        raise StoreError(
            f"{store.state / 'dagster'}: cannot record the run: {getattr(error, 'orig', error)}.\n"
            "The stored tables are whole. If the disk is full, free some space and run again."
        ) from error
    finally:
        # Dagster leaves SIGTERM tied to SIGINT, which a background job ignores.
        if threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)

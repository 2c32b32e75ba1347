"""Everything that Dagster loads, for one store."""

import os
from pathlib import Path

import dagster as dg

from vlp_assets.assets.automation import inbox_sensor, nightly_schedule
from vlp_assets.assets.campaign_assets import CAMPAIGN_ASSETS, process_campaign
from vlp_assets.assets.resources import campaign_resource
from vlp_assets.assets.study_assets import study_asset, study_job
from vlp_assets.simulation.studies.registry import STUDIES
from vlp_assets.tables.store import Store


def dagster_definitions(
    store: str | os.PathLike[str],
    *,
    inbox: str | os.PathLike[str] | None = None,
    scheduler: str | None = None,
    cron: str = "0 2 * * *",
    timezone: str = "UTC",
    settle_s: float = 10.0,
) -> dg.Definitions:
    """The assets, jobs, sensor and schedule, for a Dagster code location.

    Args:
        store: The folder of results.
        inbox: A folder of campaign folders to watch.
        scheduler: The address of a Dask scheduler whose workers see the same paths.
        cron: When to reprocess what is stale.
        timezone: The zone of `cron`, such as "Europe/Brussels".
        settle_s: How long a campaign's files must stay unchanged before it is run.
    """
    opened = Store(store)
    watched = None if inbox is None else Path(inbox).resolve()
    return dg.Definitions(
        assets=[*CAMPAIGN_ASSETS, *(study_asset(s, opened, scheduler) for s in STUDIES.values())],
        jobs=[process_campaign, *map(study_job, STUDIES.values())],
        sensors=[inbox_sensor(opened, watched, settle_s)],
        schedules=[nightly_schedule(opened, cron, timezone, settle_s)],
        resources={"campaign": campaign_resource(opened, scheduler)},
        # A step in a process of its own would spend seconds on imports, and lose the lock.
        executor=dg.in_process_executor,
    )

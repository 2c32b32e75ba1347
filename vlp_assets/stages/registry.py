"""Every stage, each after those that it is made from."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path

from vlp_assets.campaign.loading import load_campaign
from vlp_assets.tables.build import Build, claim
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.store import Store
from vlp_assets.tables.tasks import Stage
from vlp_assets.tables.workers import Workers

_LISTED = [
    "ingest:leds",
    "ingest:captures",
    "rss:rss",
    "ingest:truth",
    "ingest:attitudes",
    "ingest:recordings",
    "rss:spectra",
    "survey:survey_points",
    "noise:allan_curves",
    "noise:noise_profiles",
    "mapping:calibrations",
    "mapping:fingerprint_maps",
    "priors:error_priors",
    "channel_gains:channel_gains",
    "evaluation:dop_maps",
    "trajectories:trajectories",
    "evaluation:errors",
    "evaluation:accuracy",
]


def stages(until: str | None = None) -> list[Stage]:
    found: list[Stage] = []
    for line in _LISTED:
        module, name = line.split(":")
        found.append(getattr(import_module(f"vlp_assets.stages.{module}"), name))
        if name == until:
            return found
    return [*found, import_module("vlp_assets.stages.findings").findings_stage(found)]


def build_tables(
    folder: Path, store: Path, *, until: str | None = None, methods: Sequence[str] | None = None
) -> Store:
    """Build a campaign's tables up to `until`, without Dagster and without a report."""
    campaign, folder, opened = load_campaign(folder), folder.resolve(), Store(store).created()
    chosen = tuple(methods) if methods else None
    if chosen:
        campaign = campaign.model_copy(update={"methods": chosen})
    workers = Workers()
    with opened.locked(campaign.name):
        claim(opened, campaign.name, folder)
        plan = Plan(opened, campaign.name, folder, campaign, stages(until))
        build = Build(plan, workers, chosen)
        try:
            for name in plan.stages:
                build.table(name)
            build.finish()
        finally:
            workers.close()
    return opened

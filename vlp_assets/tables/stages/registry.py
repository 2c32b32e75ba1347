"""Every stage, each after those that it is made from."""

from collections.abc import Sequence
from contextlib import closing
from pathlib import Path

from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.tables.build import Build, claim
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages import (
    channel_gains,
    checks,
    evaluation,
    ingest,
    mapping,
    noise,
    priors,
    rss,
    sensor_inputs,
    sensors,
    survey,
    trajectories,
)
from vlp_assets.tables.stages.findings import findings_stage
from vlp_assets.tables.store import Store
from vlp_assets.tables.workers import Workers

_BEFORE_FINDINGS = [
    ingest.leds,
    ingest.captures,
    rss.rss,
    sensor_inputs.imu,
    sensor_inputs.odometry,
    sensor_inputs.altitudes,
    ingest.truth,
    ingest.attitudes,
    ingest.recordings,
    rss.spectra,
    survey.survey_points,
    noise.allan_curves,
    noise.noise_profiles,
    mapping.calibrations,
    mapping.fingerprint_maps,
    priors.error_priors,
    channel_gains.channel_gains,
    evaluation.dop_maps,
    trajectories.trajectories,
    sensors.sensors,
    evaluation.errors,
    evaluation.accuracy,
]
STAGES = [*_BEFORE_FINDINGS, findings_stage(_BEFORE_FINDINGS), checks.checks]


def build_tables(
    folder: Path, store: Path, *, until: str | None = None, methods: Sequence[str] | None = None
) -> Store:
    """Build a campaign's tables up to `until`, without Dagster and without a report."""
    campaign, folder, opened = load_campaign(folder), folder.resolve(), Store(store).created()
    chosen = tuple(methods) if methods else None
    if chosen:
        campaign = campaign.model_copy(update={"methods": chosen})
    names = [stage.name for stage in STAGES]
    stages = STAGES[: names.index(until) + 1] if until else STAGES
    with opened.locked(campaign.name), closing(Workers()) as workers:
        claim(opened, campaign.name, folder)
        plan = Plan(opened, campaign.name, folder, campaign, stages)
        build = Build(plan, workers, chosen)
        for name in plan.stages:
            build.table(name)
        build.finish()
    return opened

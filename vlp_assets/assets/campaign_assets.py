"""One asset for each stage, and one for the report, all partitioned by campaign."""

import warnings
from collections.abc import Iterator

import dagster as dg
import polars as pl

from vlp_assets import progress
from vlp_assets.assets.metadata import built_metadata, column_schema, description
from vlp_assets.assets.runs.report import publish_report, report_key
from vlp_assets.errors import InvalidTable
from vlp_assets.reports.campaign_page import REPORT_VERSION
from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stages.registry import STAGES
from vlp_assets.tables.tasks import Stage

CAMPAIGNS = dg.DynamicPartitionsDefinition(name="campaign")
CHECK = "matches_its_model"

# A check without partitions would speak for every campaign at once, so we use the preview.
warnings.filterwarnings("ignore", ".*partitions_def on an AssetCheckSpec", dg.PreviewWarning)


def _shown_deps(stage: Stage) -> list[str]:
    """A stage that reads every table is drawn after the last ones, to keep the graph legible."""
    others = STAGES[: STAGES.index(stage)]
    if stage.name != "findings":
        return stage.upstream
    return [name for name in stage.upstream if all(name not in o.upstream for o in others)]


def table_asset(stage: Stage) -> dg.AssetsDefinition:
    check = dg.AssetCheckSpec(
        CHECK,
        asset=stage.name,
        description="Every row passed the table's pandera model before it was published, "
        "and every stored file is whole and has the model's columns.",
        blocking=True,
        partitions_def=CAMPAIGNS,
    )

    @dg.asset(
        name=stage.name,
        description=description(stage.table),
        deps=_shown_deps(stage),
        group_name="campaign",
        partitions_def=CAMPAIGNS,
        code_version=stage.code_version,
        metadata=column_schema(stage.table),
        kinds={"polars", "parquet"},
        check_specs=[check],
        required_resource_keys={"campaign"},
        output_required=False,
    )
    def build_table(
        context: dg.AssetExecutionContext,
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        with context.resources.campaign.step(context) as build:
            progress.step(f"{build.plan.name}: {stage.name}")
            try:
                built = build.table(stage.name)
                _check_files(build.plan, stage)
            except InvalidTable as error:
                yield dg.AssetCheckResult(passed=False, check_name=CHECK, description=str(error))
                raise
            yield dg.MaterializeResult(
                metadata=built_metadata(build.plan, stage.name, built),
                data_version=dg.DataVersion(build.plan.key(stage.name)),
                check_results=[dg.AssetCheckResult(passed=True, check_name=CHECK)],
            )

    return build_table


def _check_files(plan: Plan, stage: Stage) -> None:
    for part in plan.parts(stage.name):
        if part.stored.scan().collect_schema() != pl.Schema(polars_schema(stage.table)):
            raise InvalidTable(
                f"{part.stored.published}: its columns are not those of {stage.name}.\n"
                "Delete the file and run again."
            )


@dg.asset(
    deps=["accuracy", "checks", "findings"],  # and, through those, every table
    group_name="campaign",
    partitions_def=CAMPAIGNS,
    code_version=str(REPORT_VERSION),
    kinds={"plotly"},
    required_resource_keys={"campaign"},
)
def report(context: dg.AssetExecutionContext) -> dg.MaterializeResult:
    """One offline HTML page: how accurate it was, whether to trust that, and what to fix."""
    with context.resources.campaign.step(context) as build:
        plan = build.plan
        progress.step(f"{plan.name}: report")
        figures = {name: dg.MetadataValue.md(md) for name, md in publish_report(build).items()}
        path = dg.MetadataValue.path(plan.store.report_path(plan.name))
        return dg.MaterializeResult(
            metadata={"path": path, **figures}, data_version=dg.DataVersion(report_key(plan))
        )


CAMPAIGN_ASSETS = [*map(table_asset, STAGES), report]

process_campaign = dg.define_asset_job(
    "process_campaign",
    selection=CAMPAIGN_ASSETS,
    description="Bring a campaign's tables and report up to date. What is current is skipped.",
)

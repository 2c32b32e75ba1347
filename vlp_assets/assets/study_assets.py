"""One asset and one job for each paper's study."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from vlp_assets.assets.campaign_assets import CHECK
from vlp_assets.assets.history import own_tags
from vlp_assets.assets.metadata import column_schema, page_link, preview
from vlp_assets.assets.runs.studies import (
    publish_study,
    study_page_path,
    study_partition,
    study_table_path,
)
from vlp_assets.errors import InvalidTable
from vlp_assets.simulation.studies.registry import Study
from vlp_assets.tables.models.studies import Studies
from vlp_assets.tables.store import Store


class StudyConfig(dg.Config):
    seed: int = 0
    quick: bool = False


def asset_name(study: Study) -> str:
    return "study_" + study.name.replace("-", "_")


def study_job_name(study: Study) -> str:
    return f"run_{asset_name(study)}"


def study_asset(
    study: Study, store: Store, scheduler: str | None, reports_url: str | None
) -> dg.AssetsDefinition:
    name = asset_name(study)

    @dg.asset(
        name=name,
        description=f"{study.title}: our figures beside those of {study.source}.",
        group_name="studies",
        code_version=study.code_version,
        metadata=column_schema(Studies),
        kinds={"polars", "parquet"},
        check_specs=[dg.AssetCheckSpec(CHECK, asset=name, blocking=True)],
        output_required=False,
    )
    def run_study(
        context: dg.AssetExecutionContext, config: StudyConfig
    ) -> Iterator[dg.MaterializeResult | dg.AssetCheckResult]:
        context.instance.add_run_tags(context.run.run_id, own_tags(store))
        try:
            key = publish_study(store, study, config.seed, config.quick, scheduler)
        except InvalidTable as error:
            yield dg.AssetCheckResult(passed=False, check_name=CHECK, description=str(error))
            raise
        path = study_table_path(store, study)
        rows = pl.read_parquet(path.read_bytes())
        yield dg.MaterializeResult(
            metadata={
                "dagster/row_count": rows.height,
                "path": dg.MetadataValue.path(path),
                "page": dg.MetadataValue.path(study_page_path(store, study)),
                "preview": dg.MetadataValue.md(preview(rows, rows.height)),
                **page_link(reports_url, study_partition(study)),
            },
            data_version=dg.DataVersion(key),
            check_results=[dg.AssetCheckResult(passed=True, check_name=CHECK)],
        )

    return run_study

"""The rows of the `checks` table, as Dagster's asset checks of warning level."""

from collections.abc import Iterator

import dagster as dg
import polars as pl

from vlp_assets.assets.metadata import whole_table
from vlp_assets.assets.source_asset import CAMPAIGNS
from vlp_assets.evaluation.checks.catalogue import CHECKS, Check

_MOST_MESSAGES = 5


def result_checks() -> dg.AssetChecksDefinition:
    specs = [
        dg.AssetCheckSpec(
            check.name,
            asset=check.asset,
            description=check.description,
            additional_deps=["checks"],
            partitions_def=CAMPAIGNS,
        )
        for check in CHECKS
    ]

    @dg.multi_asset_check(specs=specs, can_subset=True, required_resource_keys={"campaign"})
    def show_checks(context: dg.AssetCheckExecutionContext) -> Iterator[dg.AssetCheckResult]:
        """Dagster's only third state is "skipped", so a check that did not run is left so."""

        def say(message: str) -> None:
            context.instance.report_engine_event(message, context.run)

        with context.resources.campaign.step() as build:
            if not build.plan.is_published("checks"):
                say("The checks table is out of date. Materialise `checks`.")
                return
            rows = whole_table(build.plan, "checks")
            wanted = {key.name for key in context.selected_asset_check_keys}
            for check in (check for check in CHECKS if check.name in wanted):
                own = rows.filter(check=check.name)
                if (own["state"] != "not_run").any():
                    yield _result(check, own)
                else:
                    say(f"{check.name} did not run. {_messages(own)}")

    return show_checks


def _result(check: Check, rows: pl.DataFrame) -> dg.AssetCheckResult:
    states = rows["state"].to_list()
    told = next(state for state in ("failed", "not_run", "passed") if state in states)
    said = _messages(rows.filter(state=told))
    return dg.AssetCheckResult(
        passed=told != "failed",
        asset_key=check.asset,
        check_name=check.name,
        severity=dg.AssetCheckSeverity.WARN,
        description=f"It did not run on everything. {said}" if told == "not_run" else said,
        metadata={state: states.count(state) for state in ("passed", "failed", "not_run")},
    )


def _messages(rows: pl.DataFrame) -> str:
    messages = list(dict.fromkeys(rows["message"].drop_nulls()))
    rest = len(messages) - _MOST_MESSAGES
    more = [f"The checks table has {rest:,} more."] if rest > 0 else []
    return " ".join([*messages[:_MOST_MESSAGES], *more])

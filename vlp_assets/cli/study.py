"""vlp study."""

from typing import Annotated

import typer

from vlp_assets.cli.options import DEFAULT_STORE, SchedulerOption, StoreOption
from vlp_assets.errors import InputError


def study(
    name: Annotated[str, typer.Argument(help="The paper, such as adaptive-kalman.")],
    store: StoreOption = DEFAULT_STORE,
    quick: Annotated[bool, typer.Option("--quick", help="Few trials, in seconds.")] = False,
    seed: Annotated[int, typer.Option(min=0, help="Seeds every trial.")] = 0,
    scheduler: SchedulerOption = None,
) -> None:
    """Repeat a paper's experiments, and set our figures beside the published ones."""
    from vlp_assets.simulation.studies.registry import STUDIES

    if name not in STUDIES:
        raise InputError(f"There is no study {name!r}. Choose one of: {', '.join(STUDIES)}.")

    import polars as pl

    from vlp_assets.assets.launch import launch_study
    from vlp_assets.assets.runs.studies import study_page_path
    from vlp_assets.cli.terminal import print_table, showing_progress
    from vlp_assets.reports.wording import number
    from vlp_assets.tables.store import STUDIES_TABLE, Store

    opened = Store(store)
    with showing_progress():
        launch_study(opened, STUDIES[name], {"seed": seed, "quick": quick}, scheduler)
    rows = opened.table(STUDIES_TABLE, name).collect()
    columns = ["case", "method", "metric", "published", "measured"]
    published = rows.filter(pl.col("published").is_not_null())
    # A paper that gives only curves has no figure to stand beside ours.
    shown = (published if published.height else rows).select(columns).rows()
    print_table(columns, ([*row[:3], *map(number, row[3:])] for row in shown), text_columns=3)
    print(f"All {rows.height} figures: {study_page_path(opened, STUDIES[name])}")

"""vlp compare: campaigns or reprocessings side by side."""

from pathlib import Path
from typing import Annotated

import typer

from vlp_assets.cli.options import DEFAULT_STORE, StoreOption


def compare(
    campaigns: Annotated[
        list[str], typer.Argument(metavar="NAME...", help="Their names in the store.")
    ],
    method: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Left out, default; without that, each one's best."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page. Left out, STORE/reports/compare.html."),
    ] = None,
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Set campaigns or reprocessings side by side."""
    from vlp_assets.cli.terminal import print_table
    from vlp_assets.reports import comparison
    from vlp_assets.reports.page import save_page
    from vlp_assets.tables.store import Store

    opened = Store(store).existing()
    sides = comparison.load_sides(opened, list(dict.fromkeys(campaigns)), method)
    out = out or opened.root / "reports" / "compare.html"
    save_page(comparison.render_comparison(opened, sides), out)
    summary, by_recording = comparison.summary_table(sides), comparison.recording_table(sides)
    for table in [summary, by_recording] if len(by_recording.rows) > 1 else [summary]:
        if table.title:
            print(f"\n{table.title}")
        print_table(table.columns, ([*map(str, row)] for row in table.rows), table.text_columns)
    print(f"Page: {out}")

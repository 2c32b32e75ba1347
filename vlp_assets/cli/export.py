"""vlp export: a campaign's results as files for other tools."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from vlp_assets.cli.options import DEFAULT_STORE, StoreOption


class Format(StrEnum):
    csv = "csv"
    tum = "tum"
    mat = "mat"


def export(
    campaign: Annotated[str, typer.Argument(help="Its name in the store.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    kind: Annotated[
        Format, typer.Option("--format", help="Tables, TUM trajectories, or MATLAB structs.")
    ] = Format.csv,
    tables: Annotated[
        str, typer.Option(metavar="A,B", help="Left out, all but the raw captures.")
    ] = "",
    store: StoreOption = DEFAULT_STORE,
) -> None:
    """Write a campaign's results as CSV, TUM or MATLAB files."""
    from vlp_assets.reports import export as files
    from vlp_assets.reports.wording import count
    from vlp_assets.tables.store import Store

    names = [name.strip() for name in tables.split(",") if name.strip()]
    written = files.export(Store(store), campaign, kind.value, out, names)
    print(f"Wrote {count(len(written), 'file')} to {out}.")

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

DEFAULT_STORE = Path("vlp-store")

StoreOption = Annotated[
    Path,
    typer.Option("--store", envvar="VLP_STORE", metavar="DIR", help="The folder of results."),
]
SchedulerOption = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="Do the work on this Dask scheduler's cluster."),
]
PluginOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        envvar="VLP_PLUGINS",
        metavar="FILE.py",
        help="A Python file that registers methods of your own.",
    ),
]
RowRateOption = Annotated[
    float | None, typer.Option(metavar="HZ", help="Rows a second, if the file has no times.")
]
VerifyOption = Annotated[
    bool, typer.Option("--verify", help="Check every stored byte against its checksum.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON only.")]

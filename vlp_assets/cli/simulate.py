"""vlp simulate: a scenario to a campaign folder."""

from pathlib import Path
from typing import Annotated

import typer


def simulate(
    scenario: Annotated[
        str, typer.Argument(help="A TOML file, or a built-in name such as demo or tiny.")
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
    seed: Annotated[int | None, typer.Option(min=0, help="In place of the scenario's.")] = None,
) -> None:
    """Write a simulated campaign, ready for `vlp run`."""
    from rich.console import Console
    from rich.progress import track

    from vlp_assets.simulation.loading import load_scenario
    from vlp_assets.simulation.writing import is_written, write_campaign

    loaded = load_scenario(scenario, None if seed is None else {"seed": seed})
    if is_written(loaded, out):
        print(f"{out} already holds this simulation. Nothing was changed.")
        return
    console = Console(stderr=True)
    write_campaign(
        loaded,
        out,
        lambda recordings: track(
            recordings,
            "Simulating",
            console=console,
            transient=True,
            disable=not console.is_terminal,
        ),
    )
    print(f"Wrote the campaign {loaded.name} to {out}. Give that folder to `vlp run`.")

"""vlp allan: the Allan deviation of each channel of one file."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from vlp_assets.cli.options import JsonOption, RowRateOption
from vlp_assets.errors import InputError


def allan(
    file: Annotated[Path, typer.Argument(help="A log or capture, in any format that is read.")],
    sample_rate: RowRateOption = None,
    kind: Annotated[str, typer.Option(help="adev, oadev, mdev, hdev or ohdev.")] = "oadev",
    factors: Annotated[
        str | None, typer.Option(help="Rows to average, such as 1,10. Left out: 1, 2, 4...")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """The Allan deviation of each channel of a file, with its 68% interval."""
    from vlp_assets.signal.noise.allan import KINDS

    if kind.lower() not in KINDS:
        raise InputError(f"--kind {kind} is not known. Use one of {', '.join(KINDS)}.")
    if sample_rate is not None and not 0 < sample_rate < float("inf"):
        raise InputError(f"--sample-rate {sample_rate:g} is no rate. Give hertz, above 0.")
    notes: list[str] = []
    rows = list(_rows(file, sample_rate, kind.lower(), _parse_factors(factors), notes))
    if not rows:
        raise InputError(
            f"{file}: too few readings for {kind}"
            + (f" at --factors {factors}. Give smaller factors." if factors else ". Record more.")
        )
    for note in notes:
        print(note if note.startswith(str(file)) else f"{file}: {note}", file=sys.stderr)
    if as_json:
        print(json.dumps(rows, indent=1))
    else:
        _print(rows, kind.lower())


def _parse_factors(text: str | None) -> list[int] | None:
    if text is None:
        return None
    parts = text.replace(",", " ").split()
    if not parts or not all(p.isdecimal() and len(p) < 12 and int(p) > 0 for p in parts):
        raise InputError(f"--factors {text} is not a list of whole numbers from 1 up, like 1,10.")
    return [int(part) for part in parts]


def _rows(
    file: Path, sample_rate_hz: float | None, kind: str, factors: list[int] | None, notes: list[str]
) -> Iterator[dict[str, Any]]:
    import numpy as np

    from vlp_assets.inputs.ingest.channels import read_channels
    from vlp_assets.signal.noise.allan import allan_deviation
    from vlp_assets.signal.noise.sampling import even_grid

    channels = read_channels(file, sample_rate_hz)
    notes += [finding.message for finding in channels.findings]
    grid, rate_hz = None, channels.sample_rate_hz
    if channels.time_s is not None and len(channels.time_s) > 1:
        grid = even_grid(channels.time_s)
        rate_hz = 1 / grid.step_s
        notes += filter(None, [grid.describe()])
    elif rate_hz is None:
        notes.append("no times and no --sample-rate, so each sample counts as one second.")
    for name, values in zip(channels.names, channels.values.T, strict=True):
        if missing := int((~np.isfinite(values)).sum()):
            notes.append(f"{missing} missing reading(s) of {name} are left out, not bridged.")
        evenly = values if grid is None else grid.spread(values)
        curve = allan_deviation(evenly, rate_hz or 1.0, kind=kind, factors=factors)
        if beyond := sorted(set(factors or ()) - set(curve.factor)):
            notes.append(f"{name} has too few readings for factor {str(beyond)[1:-1]}.")
        for i in range(len(curve.factor)):
            fields = ("factor", "tau_s", "deviation", "terms", "lower", "upper")
            yield {"channel": name, **{field: getattr(curve, field)[i].item() for field in fields}}


def _print(rows: list[dict[str, Any]], kind: str) -> None:
    from vlp_assets.cli.terminal import print_table

    numbers = ("tau_s", "deviation", "lower", "upper")
    cells = (
        [row["channel"], str(row["factor"]), *(f"{row[n]:.7g}" for n in numbers), str(row["terms"])]
        for row in rows
    )
    header = ("channel", "factor", "tau (s)", kind, "lower", "upper", "terms")
    print_table(header, cells, text_columns=1)

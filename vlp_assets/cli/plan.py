"""vlp plan: what a layout promises, before anything is recorded."""

import json
import math
from pathlib import Path
from typing import Annotated

import typer

from vlp_assets.cli.options import JsonOption
from vlp_assets.errors import InputError


def plan(
    folder: Annotated[
        Path, typer.Argument(metavar="CAMPAIGN_DIR", help="It needs only a room and LEDs.")
    ],
    noise: Annotated[
        float | None,
        typer.Option(metavar="RSS", help="The standard deviation of one epoch's RSS."),
    ] = None,
    sample_rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="That of the captures, to check aliases.")
    ] = None,
    tones: Annotated[
        int | None,
        typer.Option(
            metavar="N", min=2, help="Share so many tones out among the LEDs, as channels."
        ),
    ] = None,
    led_table: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write the LEDs with their channels and tones as CSV."),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The page of maps. Left out, NAME-plan.html here."),
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Show the accuracy, coverage and tone clashes to expect of a layout."""
    from vlp_assets.evaluation.planning.channels import with_channels
    from vlp_assets.evaluation.planning.forecast import forecast
    from vlp_assets.inputs.manifest.loading import load_campaign
    from vlp_assets.reports.page import save_page
    from vlp_assets.reports.plan_page import plan_cards, render_plan, save_led_table

    for flag, value in (("--noise", noise), ("--sample-rate", sample_rate)):
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{flag} is {value:g}. Give a number above 0, or leave it out.")
    campaign = load_campaign(folder)
    if tones is not None:
        campaign = with_channels(campaign, tones)
    found = forecast(campaign, noise, sample_rate)
    if led_table is not None:
        save_led_table(campaign, found, led_table)
    if out is None and not as_json:
        out = Path(f"{campaign.name}-plan.html")
    if out is not None:
        save_page(render_plan(campaign, found), out)
    if as_json:
        print(json.dumps({"name": campaign.name, **found.summary()}, indent=2))
        return
    for card in plan_cards(found):
        print(f"{card.question} {card.answer}.", *card.lines, sep="\n  ")
    print("", *found.notes, f"Maps: {out}", sep="\n")

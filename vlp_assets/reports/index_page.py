"""The page that lists a store's campaigns. It reads their summaries, never their tables."""

from typing import Any
from urllib.parse import quote

from vlp_assets.reports.page import Cell, DataTable, Section, render_page
from vlp_assets.reports.wording import UNKNOWN, centimetres, count, percent

_COLUMNS = (
    *("Campaign", "Method", "Calibration", "Recordings", "LEDs", "Scored"),
    *("Mean (cm)", "RMSE (cm)", "P95 (cm)", "In 95% ellipse", "Warnings"),
)


def render_index(summaries: list[dict[str, Any]]) -> str:
    """From each campaign's `Page.summary` and `name`. One from another release may lack keys."""
    rows = [_row(summary) for summary in sorted(summaries, key=lambda s: s["name"].casefold())]
    caption = "Errors are horizontal, over all of a campaign's recordings that have truth."
    table = DataTable(_COLUMNS, rows, caption=caption, text_columns=3)
    blocks = [table if rows else "No campaign has a report yet. `vlp run` makes one."]
    return render_page("Campaigns", [Section("", blocks)], count(len(rows), "campaign"))


def _row(summary: dict[str, Any]) -> list[str | Cell]:
    warnings = summary.get("warnings", 0)
    return [
        Cell(summary["name"], href=f"{quote(summary['name'], safe='')}/index.html"),
        *(summary.get(key) or UNKNOWN for key in ("method", "calibration")),
        *(f"{summary.get(key, 0):,}" for key in ("recordings", "leds", "scored")),
        *(centimetres(summary.get(key)) for key in ("mean_m", "rmse_m", "p95_m")),
        percent(summary.get("inside_95")),
        Cell(str(warnings), tone="warning" if warnings else "plain"),
    ]

"""A campaign's report: the answers first, then what they rest on."""

from dataclasses import dataclass
from typing import Any

from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.reports.page import Figure, Section, render_page
from vlp_assets.reports.plots import Plot
from vlp_assets.reports.previews import preview
from vlp_assets.reports.results import CampaignTables
from vlp_assets.reports.sections.accuracy import accuracy_tables, cdf_figures
from vlp_assets.reports.sections.calibration import calibration_blocks
from vlp_assets.reports.sections.checks import check_tables
from vlp_assets.reports.sections.findings import finding_tables
from vlp_assets.reports.sections.geometry import geometry_blocks
from vlp_assets.reports.sections.inputs import input_tables
from vlp_assets.reports.sections.overview import cards
from vlp_assets.reports.sections.sensors import sensor_tables
from vlp_assets.reports.sections.signal import signal_blocks
from vlp_assets.reports.sections.tracks import track_figures
from vlp_assets.reports.wording import describe_campaign, is_known
from vlp_assets.tables.stored import Stored

# Raise it whenever the same tables would give another page.
REPORT_VERSION = "5"
_PREVIEWED = ("Tracks", "Error distribution", "Allan curves")


@dataclass(frozen=True)
class Page:
    html: str
    previews: dict[str, str]  # by title: Markdown that holds a small image
    summary: dict[str, Any]  # JSON: all that the index page shows of this campaign


def render_report(campaign: Campaign, tables: dict[str, list[Stored]]) -> Page:
    """The report, from the files of each of the campaign's tables."""
    results = CampaignTables(campaign, tables)
    plans, timelines = track_figures(results)
    sections = [
        Section("", cards(results)),
        Section("", [*plans, *cdf_figures(results)]),
        Section("Accuracy", [*timelines, *accuracy_tables(results)]),
        Section("Checks", check_tables(results)),
        Section("Findings", finding_tables(results)),
        Section("Signal and noise", signal_blocks(results)),
        Section("Calibration", calibration_blocks(results)),
        Section("Sensors", sensor_tables(results)),
        Section("Geometry", geometry_blocks(results)),
        Section("Inputs", input_tables(results)),
    ]
    previews = {
        block.title: preview(block.title, _first_plot(block))
        for section in sections
        for block in section.blocks
        if isinstance(block, Figure) and block.title in _PREVIEWED
    }
    html = render_page(campaign.name, sections, describe_campaign(campaign))
    return Page(html, previews, _summary(results))


def _first_plot(figure: Figure) -> Plot:
    return figure.plots if isinstance(figure.plots, Plot) else next(iter(figure.plots.values()))


def _summary(results: CampaignTables) -> dict[str, Any]:
    summary = {
        "recordings": len(results.campaign.recordings),
        "leds": len(results.campaign.leds),
        "method": results.method,
        "calibration": None if results.is_connectivity else results.calibration.source,
        "warnings": len(results.warnings),
        "failed_checks": len(results.failed_checks),
    }
    if errors := results.scores.get(results.method or ""):
        for name in ("scored", "mean_m", "rmse_m", "p95_m", "inside_95"):
            value = getattr(errors.score, name)
            summary[name] = value if is_known(value) else None
    return summary

"""A campaign's report."""

from dataclasses import dataclass
from typing import Any

from vlp_assets.campaign.models import Campaign
from vlp_assets.reports.page import Section, render_page
from vlp_assets.tables.stored import Stored

# Raise it whenever the same tables would give another page.
REPORT_VERSION = "1"


@dataclass(frozen=True)
class Page:
    html: str
    previews: dict[str, str]  # by name: Markdown that holds a small image
    summary: dict[str, Any]  # JSON: all that the index page shows of this campaign


def render_report(campaign: Campaign, tables: dict[str, list[Stored]]) -> Page:
    """The report, from the files of each of the campaign's tables."""
    html = render_page(campaign.name, [Section("Tables", [", ".join(tables)])])
    return Page(html, {}, {"recordings": len(campaign.recordings), "leds": len(campaign.leds)})

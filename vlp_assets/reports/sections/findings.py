"""What is wrong with the campaign, and what the pipeline chose."""

from collections import defaultdict

from vlp_assets.findings import Finding
from vlp_assets.reports.page import Block, Cell, DataTable
from vlp_assets.reports.results import CampaignTables
from vlp_assets.reports.wording import abridged, count, some_of

_MOST_OF_A_KIND = 6


def finding_tables(results: CampaignTables) -> list[Block]:
    notes = [f for f in results.findings if f.severity == "info" and f.kind != "method_left_out"]
    blocks: list[Block] = []
    if results.warnings:
        blocks.append(_table(results.warnings, count(len(results.warnings), "warning"), False))
    if notes:
        blocks.append(_table(notes, "What the pipeline chose and noticed", bool(results.warnings)))
    return blocks


def _table(findings: list[Finding], title: str, folded: bool) -> DataTable:
    by_kind: dict[str, dict[str, list[Finding]]] = defaultdict(lambda: defaultdict(list))
    for finding in findings:
        by_kind[finding.kind][finding.message].append(finding)
    rows: list[list[str | Cell]] = []
    for kind, by_message in by_kind.items():
        last_mend = None
        for index, alike in enumerate(list(by_message.values())[:_MOST_OF_A_KIND]):
            first = alike[0]
            label = Cell(
                "" if index else kind, tone="warning" if first.severity == "warning" else "plain"
            )
            mend = "" if first.mend in (None, last_mend) else first.mend
            rows.append(
                [
                    label,
                    _where(alike),
                    *(Cell(abridged(text or ""), is_prose=True) for text in (first.message, mend)),
                ]
            )
            last_mend = first.mend
        if (rest := len(by_message) - _MOST_OF_A_KIND) > 0:
            rows.append(["", "", f"The findings table has {rest:,} more of this kind.", ""])
    columns = ["Kind", "Where", "What was found", "Mend"]
    if not any(finding.mend for finding in findings):
        columns, rows = columns[:3], [row[:3] for row in rows]
    return DataTable(columns, rows, title, text_columns=4, folded=folded)


def _where(alike: list[Finding]) -> str:
    places = (
        f"{each.recording} ({each.led})"
        if each.recording and each.led
        else each.recording or each.led
        for each in alike
    )
    return some_of([place for place in dict.fromkeys(places) if place], 3)

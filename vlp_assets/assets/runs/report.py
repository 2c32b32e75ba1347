"""A campaign's report and the store's index, kept in step with the tables."""

import json
import os
from pathlib import Path
from typing import Any

from vlp_assets.reports.campaign_page import REPORT_VERSION, render_report
from vlp_assets.reports.index_page import render_index
from vlp_assets.tables.build import Build
from vlp_assets.tables.keys import describe, digest
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.store import Store


def report_key(plan: Plan) -> str:
    tables = [plan.key(name) for name in plan.stages]
    return digest(REPORT_VERSION, plan.name, describe(plan.campaign, []), tables)


def report_is_current(plan: Plan) -> bool:
    key = report_key(plan)
    ending = _ending(key).encode()
    try:
        with plan.store.report_path(plan.name).open("rb") as page:
            page.seek(-len(ending), os.SEEK_END)
            return page.read() == ending and _notes(_notes_path(plan))["key"] == key
    except (OSError, ValueError):
        return False


def publish_report(build: Build) -> dict[str, str]:
    """Write the report unless it is current; return its key figures as Markdown."""
    plan, store = build.plan, build.plan.store
    build.require(list(plan.stages), "report")
    previews_path = _notes_path(plan).with_suffix(".previews")
    if not report_is_current(plan):
        build.begin_changes()
        key = report_key(plan)
        tables = {name: [part.stored for part in plan.parts(name)] for name in plan.stages}
        page = render_report(plan.campaign.model_copy(update={"name": plan.name}), tables)
        notes = {"key": key, "summary": page.summary | {"name": plan.name}}
        store.write_text(previews_path, json.dumps(page.previews))
        store.write_text(_notes_path(plan), json.dumps(notes))
        _publish_index(store)
        # Last, so that a current page vouches for the notes and the index too.
        store.write_text(store.report_path(plan.name), page.html + _ending(key))
    return _notes(previews_path) if previews_path.exists() else {}


def _publish_index(store: Store) -> None:
    with store.locked("_index"):
        paths = sorted((store.state / "reports").glob("*.json"))
        html = render_index([_notes(path)["summary"] for path in paths])
        store.write_text(store.root / "reports" / "index.html", html)


def _ending(key: str) -> str:
    return f"<!-- {key} -->"


def _notes_path(plan: Plan) -> Path:
    return plan.store.state / "reports" / f"{plan.name}.json"


def _notes(path: Path) -> dict[str, Any]:
    return json.loads(path.read_text("utf-8"))

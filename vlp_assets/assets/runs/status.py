"""Whether a campaign's results are current, and if not, why."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from vlp_assets.assets.runs.session import Request, is_current, plan_of
from vlp_assets.errors import VlpError
from vlp_assets.tables.plan import Part, Plan
from vlp_assets.tables.records import BuildRecord
from vlp_assets.tables.store import Store
from vlp_assets.tables.stored import read_stamp

State = Literal["current", "stale", "failed", "unfinished", "running"]
_UNFINISHED = "The last run stopped part-way; the next one completes it."


@dataclass(frozen=True)
class Status:
    campaign: str
    state: State
    reasons: list[str]
    folder: Path
    finished_at: str | None


def status_of(store: Store, name: str, record: BuildRecord, *, may_read: bool = True) -> Status:
    """Changes nothing. With `may_read` off, no data is read and a touched file is stale."""
    folder = store.campaign_folder(record)
    request = Request(name, folder, record.methods)
    state, reasons = _judge(store, request, record, may_read)
    return Status(name, state, reasons, folder, record.finished_at)


def _judge(
    store: Store, request: Request, record: BuildRecord, may_read: bool
) -> tuple[State, list[str]]:
    if store.is_locked(request.name):
        return "running", []
    unfinished = [_UNFINISHED] if record.tables == "unfinished" else []
    try:
        plan = plan_of(store, request, may_read=may_read)
        if is_current(plan) and record.tables == "complete":
            return "current", []
    except VlpError as error:
        return "failed", [str(error), *unfinished]
    if record.error:
        return "failed", [record.error, *unfinished]
    if record.tables != "complete":
        return "unfinished", [_UNFINISHED]
    return "stale", _why_stale(plan)


def _why_stale(plan: Plan) -> list[str]:
    causes: list[str] = []
    for name in plan.stages:
        due = [part for part in plan.parts(name) if not part.is_published]
        causes += [cause for part in due for cause in _causes(part, not causes)]
        if plan.leftovers(name) and not causes:
            causes.append("A recording or method was removed.")
    tables = [name for name in plan.stages if not plan.is_published(name)]
    return [*dict.fromkeys(causes), f"To rebuild: {', '.join([*tables, 'report'])}."]


def _causes(part: Part, is_first: bool) -> Iterator[str]:
    stamp = read_stamp(part.stored.published)
    if stamp is None:
        if is_first:  # what else is missing follows from that
            yield f"{part.label} is not in the store."
    elif stamp["code_version"] != part.code_version:
        yield f"This release makes {part.stored.table} differently."
    else:
        yield from _differences(stamp["settings"], part.settings, "")


def _differences(old: Any, new: Any, name: str) -> Iterator[str]:
    """Changed files and settings. A changed upstream table has causes of its own."""
    if old == new or (isinstance(new, dict) and "key" in new):
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for inner in sorted(old.keys() | new.keys()):
            if name == "sha256" and old.get(inner) != new.get(inner):
                yield f"The file {inner} changed."
            elif not inner.endswith("_key"):
                yield from _differences(old.get(inner), new.get(inner), inner)
    elif isinstance(new, list) and any(isinstance(item, dict) for item in new):
        if isinstance(old, list) and len(old) == len(new):
            for pair in zip(old, new, strict=True):
                yield from _differences(*pair, name)
        elif name == "leds":
            yield "The list of LEDs changed."
    else:
        yield f"The setting {name} changed."

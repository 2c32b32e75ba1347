"""What the sensor and the nightly schedule should run. Neither reads any recording."""

import os
import re
import time
from collections.abc import Iterator
from pathlib import Path

from vlp_assets.assets.runs.session import UNREAD, Request
from vlp_assets.assets.runs.status import status_of
from vlp_assets.errors import VlpError
from vlp_assets.inputs.manifest.loading import MANIFEST_NAME, load_campaign
from vlp_assets.tables.keys import digest
from vlp_assets.tables.store import Store

# By folder: how its files looked, and since when; None once that look has been dealt with.
Seen = dict[str, tuple[str, float | None]]

_TICK_BUDGET_S = 20  # Dagster gives a sensor a minute; what is left waits for the next tick


def campaign_folders(inbox: Path, store: Store) -> Iterator[Path]:
    for folder, files in _walk(inbox, store, stop_at_campaigns=True):
        if MANIFEST_NAME in files:
            yield folder.resolve()


def due_in_inbox(
    store: Store, inbox: Path, seen: Seen, now_s: float, settle_s: float
) -> tuple[list[Request], Seen]:
    """Campaigns whose files have changed, and then stayed as they are for `settle_s`."""
    requests: list[Request] = []
    looks: Seen = {}
    deadline = time.monotonic() + _TICK_BUDGET_S
    for folder in campaign_folders(inbox, store):
        look = digest(_files_in(folder, store))
        last_look, since_s = seen.get(str(folder), ("", None))
        if look != last_look:
            since_s = now_s
        elif since_s is not None and now_s - since_s >= settle_s and time.monotonic() < deadline:
            request = _request_for(store, folder)
            if not _is_done(store, request):
                requests.append(request)
            since_s = None
        looks[str(folder)] = (look, since_s)
    return requests, looks


def due_in_store(store: Store, now_s: float, settle_s: float) -> Iterator[Request]:
    """Campaigns that are stale, failed or unfinished. A reprocessing stays as it was made."""
    for name, record in store.records().items():
        folder = store.campaign_folder(record)
        if not (folder / MANIFEST_NAME).exists() or _request_for(store, folder).name != name:
            continue
        if any(0 <= now_s - ns / 1e9 < settle_s for _, _, ns in _files_in(folder, store)):
            continue
        if status_of(store, name, record, may_read=False).state not in ("current", "running"):
            yield Request(name, folder)


def _is_done(store: Store, request: Request) -> bool:
    record = store.record(request.name)
    if record is None or store.campaign_folder(record) != request.folder:
        return False
    as_manifest_says = record.model_copy(update={"methods": None})
    return status_of(store, request.name, as_manifest_says, may_read=False).state == "current"


def _request_for(store: Store, folder: Path) -> Request:
    try:
        return Request(load_campaign(folder).name, folder)
    except VlpError:
        # It still gets a run, which fails where the user can see why.
        for name, record in store.records().items():
            if store.campaign_folder(record) == folder:
                return Request(name, folder)
        return Request(UNREAD + re.sub(r"[^A-Za-z0-9_-]+", "-", folder.name)[:80], folder)


def _files_in(folder: Path, store: Store) -> list[tuple[str, int, int]]:
    found = []
    for parent, files in _walk(folder, store, stop_at_campaigns=False):
        for name in files:
            try:
                stat = (parent / name).stat()
            except OSError:
                continue  # gone since it was listed
            found.append((str(parent / name), stat.st_size, stat.st_ctime_ns))
    return found


def _walk(top: Path, store: Store, *, stop_at_campaigns: bool) -> Iterator[tuple[Path, list[str]]]:
    visited = {store.root}  # the store may lie inside, and links may form a loop
    for parent, folders, files in os.walk(top, followlinks=True):
        visited.add(Path(parent).resolve())
        yield Path(parent), sorted(name for name in files if not name.startswith("."))
        if stop_at_campaigns and MANIFEST_NAME in files:
            folders.clear()
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and Path(parent, name).resolve() not in visited
        )

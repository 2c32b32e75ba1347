"""Process a campaign, as `vlp run` does."""

import os
from collections.abc import Sequence
from pathlib import Path

from vlp_assets.assets.runs.session import Request, is_current, session
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.tables.store import Store


def process(
    campaign: str | os.PathLike[str],
    store: Store,
    methods: Sequence[str] | None,
    name: str | None,
    scheduler: str | None,
) -> tuple[str, bool]:
    """The campaign's name in the store, and whether there was work to do."""
    manifest = load_campaign(Path(campaign))
    folder = Path(campaign).resolve()
    folder = folder if folder.is_dir() else folder.parent
    request = Request(manifest.name if name is None else name, folder, tuple(methods or ()) or None)
    with session(store, request) as build:
        if is_current(build.plan):
            return request.name, False
    # Only now: importing Dagster takes longer than finding that nothing changed.
    from vlp_assets.assets.launch import launch_campaign

    launch_campaign(store, request, scheduler)
    return request.name, True

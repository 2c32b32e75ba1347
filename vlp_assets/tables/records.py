"""What the store remembers of a campaign."""

from typing import Literal

from pydantic import BaseModel


class BuildRecord(BaseModel, frozen=True):
    """Marked `unfinished` before the first table changes, and `complete` after the last."""

    folder: str
    store: str  # where the store was then, so that the two can be moved together
    tables: Literal["none", "unfinished", "complete"] = "none"
    error: str | None = None  # why the last run failed
    methods: tuple[str, ...] | None = None  # what the last run chose over the manifest's
    run_id: str | None = None  # the last Dagster run
    finished_at: str | None = None

"""What the store remembers of a campaign."""

from typing import Literal

from pydantic import BaseModel, Field


class BuildRecord(BaseModel, frozen=True):
    """Marked `unfinished` before the first table changes, and `complete` after the last."""

    folder: str
    store: str  # where the store was then, so that the two can be moved together
    tables: Literal["none", "unfinished", "complete"] = "none"
    error: str | None = None  # why the last run failed
    methods: tuple[str, ...] | None = None  # what the last run chose over the manifest's
    settings: tuple[str, ...] = ()  # a reprocessing's KEY=VALUE
    is_reprocessing: bool = False  # stored under another name than its manifest's
    run_id: str | None = None  # the last Dagster run
    finished_at: str | None = None
    # Stands for a record that cannot be read; `error` says so, and the folder is unknown.
    is_lost: bool = Field(default=False, exclude=True)

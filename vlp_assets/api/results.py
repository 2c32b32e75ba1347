"""Open a store, and process a campaign into one."""

import os
from collections.abc import Sequence
from pathlib import Path

import polars as pl

from vlp_assets.tables.store import Store


class Results:
    """A store, opened for reading. Get one from `open_store` or `run_campaign`."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def __repr__(self) -> str:
        return f"Results({str(self._store.root)!r})"

    def campaigns(self) -> list[str]:
        """The names of the stored campaigns."""
        return self._store.campaigns()

    def tables(self) -> list[str]:
        """The names of the stored tables."""
        return self._store.table_names()

    def table(self, name: str, campaign: str | None = None) -> pl.LazyFrame:
        """A table of one campaign, or of all, with a `campaign` column.

        It is safe to collect during a run. A campaign whose last run has not finished
        raises an UnfinishedRunWarning.
        """
        return self._store.table(name, campaign)

    def report_path(self, campaign: str) -> Path:
        """Where a campaign's HTML report is."""
        return self._store.report_path(campaign)


def open_store(store: str | os.PathLike[str]) -> Results:
    """Open the folder that `vlp run --store` wrote. Nothing in it is changed."""
    return Results(Store(store).existing())


def run_campaign(
    campaign: str | os.PathLike[str],
    store: str | os.PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    name: str | None = None,
    scheduler: str | None = None,
    settings: Sequence[str] = (),
    verify: bool = False,
) -> Results:
    """Bring a campaign's tables and report up to date, as `vlp run` does.

    Args:
        campaign: The folder with campaign.toml.
        store: The folder of results; made if need be.
        methods: Run these in place of the manifest's.
        name: Keep this reprocessing beside the original, under this name.
        scheduler: The address of a Dask scheduler whose workers see the same paths.
        settings: Changes of the manifest for a reprocessing, such as "receiver.height_m=1.0".
        verify: Check every stored byte first, and rebuild what is damaged.
    """
    from vlp_assets.api.running import process  # reading a store needs none of the numerics

    opened = Store(store)
    chosen = [methods] if isinstance(methods, str) else methods
    changes = [settings] if isinstance(settings, str) else settings
    process(campaign, opened, chosen, name, scheduler, changes, verify)
    return Results(opened)

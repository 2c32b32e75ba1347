"""The files that were found damaged, remembered until a run replaces them."""

import json
from collections.abc import Container, Iterable
from contextlib import suppress
from pathlib import Path

from vlp_assets.errors import StoreError
from vlp_assets.tables.store import Store
from vlp_assets.tables.stored import written_ns


def damaged_files(store: Store, name: str) -> dict[Path, int]:
    """Each with the time at which it was written, so that a mark ends with its file."""
    marks = {store.root / path: ns for path, ns in store.recall(_path(store, name)).items()}
    return {path: ns for path, ns in marks.items() if ns is not None and written_ns(path) == ns}


def mark_damaged(
    store: Store, name: str, paths: Iterable[Path], whole: Container[Path] = ()
) -> None:
    """The marks of `whole` files end, since a backup may have been restored with its time."""
    before = damaged_files(store, name)
    marks = {path: ns for path, ns in before.items() if path not in whole}
    marks |= {path: ns for path in paths if (ns := written_ns(path)) is not None}
    if marks != before:
        text = json.dumps({p.relative_to(store.root).as_posix(): ns for p, ns in marks.items()})
        with suppress(StoreError):  # the store may be read-only
            store.write_text(_path(store, name), text)


def _path(store: Store, name: str) -> Path:
    return store.state / "damaged" / f"{name}.json"

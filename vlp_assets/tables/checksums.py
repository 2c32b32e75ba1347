"""Checksums of users' files, remembered so that an unchanged file is not read again."""

import hashlib
import json
import math
import os
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from vlp_assets import progress
from vlp_assets.errors import InputError
from vlp_assets.tables.store import Store
from vlp_assets.tables.tasks import InputFiles

# An edit within one tick of a coarse file clock would leave the file's times as they were.
_SETTLE_NS = 2_000_000_000
UNREAD = "not read yet"


class Checksums:
    """Once `bytes_to_read` are used up, a file that has been touched counts as changed."""

    def __init__(self, store: Store, name: str, folder: Path) -> None:
        self._store, self._folder = store, folder
        self.bytes_to_read = math.inf
        self._path = store.state / "checksums" / f"{name}.json"
        self._remembered = {
            name: entry
            for name, entry in store.recall(self._path).items()
            if isinstance(entry, list) and entry
        }
        self._now: dict[str, tuple[os.stat_result, str, bool]] = {}

    @property
    def names(self) -> list[str]:
        """The files asked for so far."""
        return list(self._now)

    def files(self, paths: Iterable[Path]) -> InputFiles:
        names = [Path(os.path.relpath(self._folder / p, self._folder)).as_posix() for p in paths]
        if new := [name for name in dict.fromkeys(names) if name not in self._now]:
            pool = ThreadPoolExecutor(min(len(new), os.cpu_count() or 1))
            try:
                self._now.update(zip(new, pool.map(self._look_at, new), strict=True))
            finally:
                pool.shutdown(wait=False, cancel_futures=True)  # Ctrl-C waits for no large file
        found = {name: self._now[name] for name in names}
        return InputFiles(
            self._folder,
            sha256={name: digest for name, (_, digest, _) in found.items()},
            seen={name: (stat.st_size, stat.st_mtime_ns) for name, (stat, _, _) in found.items()},
        )

    def _look_at(self, name: str) -> tuple[os.stat_result, str, bool]:
        path = self._folder / name
        try:
            stat = path.stat()
            *signature, digest = self._remembered.get(name, [""])
            if signature == _signature(stat):
                return stat, digest, True
            if stat.st_size > self.bytes_to_read:
                return stat, UNREAD, False
            self.bytes_to_read -= stat.st_size
            progress.step(f"Checking {name}")
            settled = time.time_ns() - stat.st_ctime_ns > _SETTLE_NS
            with path.open("rb") as file:
                return stat, hashlib.file_digest(file, "sha256").hexdigest(), settled
        except OSError as error:
            raise InputError(
                f"{path}: cannot read it: {error.strerror}.\nCheck its path in campaign.toml."
            ) from error

    def save(self) -> None:
        entries = {
            name: [*_signature(stat), digest]
            for name, (stat, digest, settled) in self._now.items()
            if settled
        }
        if entries != self._remembered:
            self._store.write_text(self._path, json.dumps(entries))
            self._remembered = entries


def _signature(stat: os.stat_result) -> list[int]:
    # ctime catches an edit that keeps the size and restores mtime.
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]


def check_unchanged(files: InputFiles) -> None:
    """Rows read from a file that changed meanwhile must not be stored under its old checksum."""
    for name, seen in files.seen.items():
        path = files.folder / name
        if not path.exists() or (path.stat().st_size, path.stat().st_mtime_ns) != seen:
            raise InputError(
                f"{path}: it changed while it was being read.\nRun again once it is complete."
            )

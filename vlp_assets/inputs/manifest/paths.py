"""The files that a manifest names."""

import glob
import os
import re
import unicodedata
from difflib import get_close_matches
from pathlib import Path

from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.models import Source


def natural_order(name: str) -> list[str | int]:
    """A sort key that puts log2 before log10."""
    parts = re.split(r"([0-9]+)", name.casefold())
    return [int(part) if i % 2 else part for i, part in enumerate(parts)]


def source_files(folder: Path, source: Source) -> list[str]:
    """The source's files in reading order, relative to the folder."""
    patterns = [source.path] if isinstance(source.path, str) else source.path
    return [name for pattern in patterns for name in _matching(folder, pattern)]


def _matching(folder: Path, pattern: str) -> list[str]:
    # Manifests travel between systems, which differ in slashes and in how accents are stored.
    portable = pattern.replace("\\", "/")
    for name in (pattern, *(unicodedata.normalize(form, portable) for form in ("NFC", "NFD"))):
        if os.path.isfile(folder / name):  # noqa: PTH113 (Path.is_file raises on a long name)
            return [name]
    if "\0" not in portable:
        wildcards = glob.escape(portable).replace("[*]", "*").replace("[?]", "?")
        found = glob.glob(wildcards, root_dir=folder)  # noqa: PTH207 (may be absolute)
        if names := [name for name in found if (folder / name).is_file()]:
            return sorted(names, key=natural_order)
    raise InputError(_not_found(folder, portable))


def _not_found(folder: Path, pattern: str) -> str:
    path = folder / pattern
    if os.path.isdir(path):  # noqa: PTH112
        return f'{pattern} is a folder. Name a file, or several as "{pattern.rstrip("/")}/*.csv".'
    beside = path.parent.iterdir() if os.path.isdir(path.parent) else ()  # noqa: PTH112
    names = {other.name.casefold(): other.name for other in beside if other.is_file()}
    near = get_close_matches(path.name.casefold(), names, n=1)
    hint = f"Did you mean {names[near[0]]}? " if near else ""
    return f"{pattern}: no such file in {folder}. {hint}Paths are relative to campaign.toml."

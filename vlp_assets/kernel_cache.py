"""numba's cache, keyed on all the source that a kernel can see.

numba compiles called kernels and global constants into their caller, but keys the result on
the caller's file alone, and pip leaves that cache in place on an upgrade.
"""

import hashlib
import re
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache

_ROOT = Path(__file__).parent.parent
_IMPORT = re.compile(rb"^from (vlp_assets[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class KernelCache(FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._sources = sources_digest(Path(function.__code__.co_filename))

    def _index_key(self, signature: Any, codegen: Any) -> tuple:
        return (*super()._index_key(signature, codegen), self._sources)


@cache
def sources_digest(path: Path) -> str:
    """Of a file, and of every module of ours that it imports, directly or not."""
    found, waiting = set(), [path]
    while waiting:
        if (each := waiting.pop()) not in found:
            found.add(each)
            waiting += _read(each)[1]
    return hashlib.sha256(b"".join(sorted(_read(each)[0] for each in found))).hexdigest()


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    source = path.read_bytes()
    files = []
    for module, names in _IMPORT.findall(source):
        stem = _ROOT.joinpath(*module.decode().split("."))
        inner = (stem / name.decode() for name in re.findall(rb"\w+", names))
        files += [place.with_suffix(".py") for place in (stem, *inner)]
    return hashlib.sha256(source).digest(), [file for file in files if file.is_file()]

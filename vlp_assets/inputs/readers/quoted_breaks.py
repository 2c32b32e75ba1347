"""Line breaks inside quoted cells, which pandas and spreadsheets write."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

import numpy as np

from vlp_assets.inputs.readers.limits import MAX_LINE_BYTES

_OPENING = rb'(?<![^,;\t|\n])"(?:[^"]++|"")*+'
_QUOTED = re.compile(_OPENING + rb'(?:"(?=[,;\t|\r\n]|\Z)|(?P<open>\Z))')


def without_quoted_breaks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    """The text with each row on one line. Blank lines follow it, so that lines keep their count."""
    rest = b""
    for chunk in chunks:
        if not rest and b'"' not in chunk:
            yield chunk
            continue
        text = rest + chunk
        end = text.rfind(b"\n") + 1
        joined, rest = _joined(text[:end])
        rest += text[end:]
        if len(rest) > MAX_LINE_BYTES:  # a stray quote, or a capture on one line
            joined, rest = joined + rest, b""
        if len(joined) > MAX_LINE_BYTES:
            yield joined
        else:  # readers look for the header in the first piece
            rest = text
    if rest:
        yield b"".join(_joined(rest))


def _joined(text: bytes) -> tuple[bytes, bytes]:
    """The rows that are whole, and the text from the row of a quote that has yet to close."""
    codes = np.frombuffer(text, np.uint8)
    quotes, ends = np.flatnonzero(codes == ord('"')), np.flatnonzero(codes == ord("\n"))
    if not (np.searchsorted(quotes, ends) % 2).any():
        return text, b""
    return _rejoined(text)


@lru_cache(maxsize=2)  # a file's start is read many times over while its layout is found
def _rejoined(text: bytes) -> tuple[bytes, bytes]:
    pieces: list[bytes] = []
    row: list[bytes] = []  # the row in hand, up to `done`
    start = done = breaks = 0

    def end_row(before: int) -> None:
        nonlocal start, done, breaks
        if (end := text.find(b"\n", done, before) + 1) > 0:
            start = text.rfind(b"\n", done, before) + 1
            pieces.extend([*row, text[done:end], b"\n" * breaks, text[end:start]])
            done, breaks = start, 0
            row.clear()

    for cell in _QUOTED.finditer(text):
        if b"\n" in cell[0] and not _holds_rows(cell[0]):
            end_row(cell.start())
            if cell["open"] is not None:
                return b"".join(pieces), text[start:]
            row += [text[done : cell.start()], re.sub(rb"\r*\n", b" ", cell[0])]
            done, breaks = cell.end(), breaks + cell[0].count(b"\n")
    end_row(len(text))
    return b"".join([*pieces, *row, text[done:]]), b""


def _holds_rows(cell: bytes) -> bool:
    """Two stray quotes, such as ditto marks, must not swallow the readings between them."""
    return bool(re.search(rb"\n[-+]?[0-9][-0-9.:eE+]*[,;\t|][-+]?[0-9.]", cell))

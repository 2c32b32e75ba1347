"""A text file as blocks of whole UTF-8 lines, whatever its compression, encoding and line ends."""

import bz2
import codecs
import gzip
import lzma
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from vlp_assets.errors import InputError
from vlp_assets.inputs.readers.encodings import wide_encoding
from vlp_assets.inputs.readers.limits import FREE_EXPANSION_BYTES, MAX_EXPANSION, MAX_LINE_BYTES

CHUNK_BYTES = 4 << 20

_UNPACKERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}


def check_expansion(path: Path, unpacked_bytes: int, packed_bytes: int | None = None) -> None:
    """`packed_bytes` is how much of the file has been read, if not all."""
    packed_bytes = packed_bytes or path.stat().st_size
    if unpacked_bytes > max(FREE_EXPANSION_BYTES, MAX_EXPANSION * packed_bytes):
        raise InputError(
            f"{path}: unpacks to more than {MAX_EXPANSION} times its size, which is the limit. "
            "If it is a real recording, save it without compression."
        )


def _unpacked(path: Path) -> Iterator[bytes]:
    with path.open("rb") as raw:
        start = raw.peek(6)
        unpack = next((how for magic, how in _UNPACKERS.items() if start.startswith(magic)), None)
        with unpack(raw) if unpack else raw as file:
            size = 0
            while chunk := file.read(CHUNK_BYTES):
                size += len(chunk)
                check_expansion(path, size, raw.tell())
                yield chunk


def text_chunks(path: Path, encoding: str | None) -> Iterator[bytes]:
    """The text in pieces that may end anywhere. Windows-1252 is left for `line_blocks`."""
    decoder, lone_returns = None, False
    for number, chunk in enumerate(_unpacked(path)):
        if number == 0 and (encoding := encoding or wide_encoding(chunk)):
            try:
                b"a".decode(encoding, "replace")  # refuses codecs that are not for text
                decoder = codecs.getincrementaldecoder(encoding)("replace")
            except LookupError:
                raise InputError(
                    f'{path}: the encoding "{encoding}" is unknown. Try "cp1251" or "gb18030".'
                ) from None
        if decoder:
            chunk = decoder.decode(chunk).encode()
        if number == 0:
            chunk = chunk.removeprefix(codecs.BOM_UTF8)
            lone_returns = bool(re.search(rb"\r[^\n]", chunk[: 1 << 16]))
        yield unix_line_ends(chunk) if lone_returns else chunk


def unix_line_ends(text: bytes) -> bytes:
    return re.sub(rb"\r*\n|\r", b"\n", text) if b"\r" in text else text


def line_blocks(chunks: Iterable[bytes], name: str) -> Iterator[bytes]:
    """Whole lines. A last line without its line end comes alone."""
    rest = b""
    for chunk in chunks:
        if b"\0" in chunk:  # loggers pad their files with these
            chunk = chunk.replace(b"\0", b"")
        end = chunk.rfind(b"\n") + 1
        if len(rest) + (chunk.find(b"\n") if end else len(chunk)) > MAX_LINE_BYTES:
            raise long_line(name)
        if end:
            yield as_utf8(b"".join((rest, memoryview(chunk)[:end])))
            rest = chunk[end:]
        else:
            rest += chunk
    if rest := rest.rstrip(b"\x1a"):
        yield as_utf8(rest) + (b"\n" if rest.endswith(b"\r") else b"")


def long_line(name: str) -> InputError:
    return InputError(
        f"{name}: has a line over the limit of {MAX_LINE_BYTES >> 20} MiB. "
        "Only a capture of one channel may be one line; else write a line for each sample."
    )


def as_utf8(text: bytes) -> bytes:
    if not text.isascii():
        try:
            text.decode()
        except UnicodeDecodeError:
            return text.decode("cp1252", errors="replace").encode()
    return text

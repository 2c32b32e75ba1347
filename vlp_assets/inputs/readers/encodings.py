"""Which encoding text is in, told from its first bytes."""

import codecs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def wide_encoding(head: bytes) -> str | None:
    """UTF-16 or UTF-32, with or without a byte-order mark; None for one byte a character."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[0:400:2], head[1:400:2]
    if odd.count(0) > 0.7 * len(odd) > 0 and 0 not in even:
        return "utf-16-le"
    if even.count(0) > 0.7 * len(even) > 0 and 0 not in odd:
        return "utf-16-be"
    return None


def decode(content: bytes) -> str:
    """Whole lines of text in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    try:
        return content.decode(wide_encoding(content) or "utf-8").lstrip("\ufeff")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")

"""A header's number with its unit, in seconds or hertz: `20,000 Hz`, `17.8 kSa/s`, `50u`."""

import re

from vlp_assets.inputs.readers.names import SECONDS, unit_key

_PREFIXES = {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "m": 1e-3, "n": 1e-9, "p": 1e-12}
_PREFIXES |= dict.fromkeys("uµμ", 1e-6)
_RATE = r"(?i:hz|hertz|sps|fps|(?:s|sa|samples?|frames?)/s(?:ec)?)"
_QUANTITY = re.compile(
    r"(?P<number>[-+]?(?:[0-9][0-9.,]*|[.,][0-9]+)(?:[ '\u00a0\u202f][0-9]{3}(?![0-9.,]))*"
    r"(?:[eE][-+]?[0-9]+)?)\s*(?P<unit>[^\s,;]*)"
)


def quantity(text: str, unit: str | None = None, decimal: str | None = None) -> float | None:
    """`unit` is the key's, and `decimal` the data's mark. None where the number is in doubt."""
    match = _QUANTITY.match(text)
    if match is None:
        return None
    unit = unit or match["unit"].strip("()[].")
    scale = SECONDS.get(unit_key(unit), 1)
    if prefixed := re.fullmatch(f"([{''.join(_PREFIXES)}])({_RATE})?", unit):
        # A lower-case mhz or msps is as likely mega as milli.
        if prefixed[1] == "m" and prefixed[2] and prefixed[2] != "Hz":
            return None
        scale = _PREFIXES[prefixed[1]]
    number = _number(match["number"].rstrip(".,"), decimal, is_scaled=scale != 1)
    return None if number is None else number * scale


def _number(text: str, decimal: str | None, is_scaled: bool) -> float | None:
    # Only the first digits can lead a group: in "100 100" a value is repeated for each channel.
    first, *groups = re.split("[ '\u00a0\u202f]", text)
    is_grouped = re.fullmatch("[0-9]{1,3}", first) and set(groups) != {first}
    text = first + "".join(groups) if is_grouped else first
    if match := re.fullmatch(r"[1-9][0-9]{0,2}([.,])[0-9]{3}", text):
        if match[1] == "." and decimal == ",":
            return None
        # Where the data do not show it, 20,000 Hz has thousands and 17,857 kHz has decimals.
        if match[1] == "," and (decimal == "." or not (decimal or is_scaled)):
            return float(text.replace(",", ""))
    marks = re.findall("[.,]", text)
    if len(marks) > 1:
        text = text.replace(marks[0], "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None

"""Units that a comment or a title gives in words, such as `time in ms` or `units: mm`."""

import re
from collections.abc import Iterator

from vlp_assets.inputs.readers.layouts import Layout
from vlp_assets.inputs.readers.names import METRES, SECONDS, unit_key

_TIMES = r"t|times?|time ?stamps?"
_LENGTHS = r"[xyz]|xyz?|positions?|coordinates?|coords|lengths?|distances?|dimensions|values|data"
# A subject or a word that leads to its unit. A value after the unit makes the line a setting.
_LEADS_TO = r"(?: (?:units?|columns?|is|are|given|measured))*(?: in\W+|\W+)"
_WORD = r"(?!in\b(?![)\]])|min\W+max)([^\W\d_]+)(?![\w/^])"
_UNIT = rf"{_WORD}(?![\s)\]]*[:=,]?\s*[-+.]?\d)"
_OF_OTHER_THINGS = (
    r"\b(exposure|integration|settling|rise|fall|dwell|sampl\w+|start|end|total|delay|hold|dead|"
    r"response|interval|delta|leds?|lamps?|room|focal|cable|grid|wave)\W*$"
)
_LIST = r"(?:^|[,;(]|\ball|\bhorizontal)\s*units?(?: ?[:=,]| in | are )(.*)"


def remarked_units(layout: Layout) -> tuple[str, ...]:
    """The units of time and length that the lines above the names give for the data."""
    rows = layout.above[: layout.names_row]
    if layout.names_row is not None:
        rows += layout.above[layout.names_row + 1 :]
    mark = " " if layout.dialect.separator == " " else ", "
    lines = (unit_key(mark.join(filter(None, row))[:300]) for row in rows)
    return tuple(dict.fromkeys(unit for line in lines for unit in _units(line)))


def _units(line: str) -> Iterator[str]:
    for subjects, known in ((_TIMES, SECONDS), (_LENGTHS, METRES)):
        for match in re.finditer(rf"(?<![\w/])(?=(?:{subjects}){_LEADS_TO}{_UNIT})", line):
            if match[1] in known and not re.search(_OF_OTHER_THINGS, line[: match.start()]):
                yield match[1]
    if listed := re.search(_LIST, line):
        # What follows a number is that number's unit.
        words = re.findall(r"[\w/^]+", re.sub(r"\b\d[\d.]*\s*\w+", "", listed[1]))
        for word in words:
            if (word in SECONDS or word in METRES) and (word != "in" or len(words) == 1):
                yield word

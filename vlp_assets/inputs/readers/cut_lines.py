"""Whether a text file starts or ends in the middle of a line."""

import re
from collections.abc import Sequence

from vlp_assets.inputs.readers.cells import is_value
from vlp_assets.inputs.readers.layouts import Layout


def is_cut_first(line: str, layout: Layout) -> bool:
    """A capture from a serial port starts wherever the device happened to be."""
    cells = layout.dialect.split(line)
    if layout.names_row is not None or not any(cells):
        return False
    others = [row[0] for row in layout.sample[1:]]
    return len(cells) < layout.used or (layout.used == 1 and _lacks_digits(cells[0], others))


def is_cut_last(line: str, layout: Layout, has_line_end: bool) -> bool:
    cells = layout.dialect.split(line)
    if len(cells) < layout.used:
        starts_row = len(cells) > layout.lead and is_value(cells[layout.lead])
        return starts_row or (not has_line_end and line[:1].isdigit())
    if has_line_end or len(cells) != len(layout.columns) or layout.columns[-1].kind != "number":
        return False
    return _is_cut_number(cells[-1], [row[-1] for row in layout.sample[1:]])


def _lacks_digits(cell: str, others: Sequence[str]) -> bool:
    """Whether a whole number is shorter than all the others, and far from their range."""
    others = [other for other in others if other != cell]
    if len(others) < 30 or not all(re.fullmatch("[0-9]{1,20}", text) for text in (cell, *others)):
        return False
    low, high = min(map(int, others)), max(map(int, others))
    return len(cell) < len(str(low)) and int(cell) < low - (high - low)


def _is_cut_number(cell: str, others: Sequence[str]) -> bool:
    if re.fullmatch(r"[-+]|[-+]?[0-9.,]+[eE][-+]?", cell):
        return True
    if not re.fullmatch(r"[-+]?[0-9][-+0-9.,eE]*", cell):
        return False
    others = [other for other in others if is_value(other) and other != cell]
    tail, *tails = (len(re.sub(r"^[-+]?[0-9]*", "", number)) for number in (cell, *others))
    # A format is fixed if zeros pad it or it has an exponent; else only a far shorter tail shows.
    is_fixed = len(set(tails)) == 1 and any(re.search(r"[.,][0-9]+0$|[eE]", o) for o in others)
    if is_fixed:
        return len(others) > 2 and tail < tails[0]
    return (len(others) >= 20 and tail < min(tails) - 3) or _lacks_digits(cell, others)

"""Where the data starts in a text file, and what the lines above say about its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from vlp_assets.errors import InputError
from vlp_assets.readers.cells import Spelling, cell_kind, column_kind, is_value, spellings
from vlp_assets.readers.dialects import COMMENT, LABEL, SEPARATORS, Dialect, is_comment
from vlp_assets.readers.limits import MAX_COLUMNS
from vlp_assets.readers.names import folded, is_time_name, is_unit, plain_unit
from vlp_assets.readers.options import ReadOptions
from vlp_assets.readers.table import Column, StatedClock

_SAMPLE_CELLS = 2_000
_MOST_HEADER_LINES = 2_000

Row = list[str]


@dataclass
class Layout:
    """All that is needed to read a text file's rows. Vendor rules amend it."""

    dialect: Dialect
    start: int  # lines above the first data row
    columns: list[Column]
    spellings: list[Spelling]
    sample: list[Row]  # the first data rows
    above: list[Row]  # the lines above them
    names_row: int | None = None  # in `above`
    format: str = "delimited text"
    clock: StatedClock | None = None
    stated_rows: int | None = None
    end_line: str | None = None  # the pattern of a line that ends the data
    zero_is_gap: list[tuple[int, ...]] = field(default_factory=list)  # where all of these are 0

    def amend(self, column: int, **changes: object) -> None:
        self.columns[column] = replace(self.columns[column], **changes)  # type: ignore[arg-type]


def sniff_layout(lines: Sequence[str], dialect: Dialect, options: ReadOptions, name: str) -> Layout:
    width, numeric = _row_shape(lines, dialect, name)
    above: list[Row] = []
    for number, line in enumerate(lines[:_MOST_HEADER_LINES]):
        cells = dialect.split(re.sub(COMMENT, r"\1", line))
        if not is_comment(line) and _starts_data(cells, width, numeric):
            following = [dialect.split(after) for after in lines[number + 1 : number + 3]]
            if not _is_lone_number(cells, following, numeric):
                break
        above.append(cells)
    else:
        raise _no_numbers(name, lines)

    labels, units, names_row = _header(lines, above, width, dialect)
    start = len(above)
    # A first row with a bad cell is still a row, so that the cell is reported.
    while names_row is not None and start - 1 > names_row + bool(units):
        if len(above[start - 1]) != width or not any(map(is_value, above[start - 1])):
            break
        start -= 1
    sample = _sample(lines, start, dialect, width, numeric)
    cells_by_column = list(zip(*sample, strict=True))
    if LABEL in "".join(pattern for pattern, _ in dialect.rewrites):
        labels = re.findall(LABEL, lines[len(above)])
    if names_row is not None and len(above[names_row]) < width:
        labels = _aligned(labels, cells_by_column)
    labels += [""] * (width - len(labels))
    found = spellings(cells_by_column, options.decimal, name)
    columns = []
    for i, cells_of_column in enumerate(cells_by_column):
        unit = plain_unit(found[i].suffix or (units[i] if i < len(units) else ""))
        columns.append(Column.labelled(labels[i], unit, column_kind(cells_of_column)))
    return Layout(dialect, start, columns, found, sample, above[:start], names_row)


def _no_numbers(name: str, lines: Sequence[str]) -> InputError:
    first = next((line.strip() for line in lines if line.strip()), None)
    if first is None:
        return InputError(f"{name}: the file is empty. Record or export it again.")
    return InputError(
        f"{name}: has no rows of numbers; it starts with {first[:60]!r}. Export the data as "
        "numbers, or state its separator, decimal or skip_lines."
    )


def _row_shape(lines: Sequence[str], dialect: Dialect, name: str) -> tuple[int, list[int]]:
    """The width of a data row and its numeric columns, by a vote that numbers dominate."""
    widths: Counter[int] = Counter()
    rows: list[tuple[Row, list[str], float]] = []
    budget = _SAMPLE_CELLS
    for line in reversed(lines):
        cells = [] if is_comment(line) else dialect.split(line)
        if len(cells) > MAX_COLUMNS:
            raise InputError(
                f"{name}: has {len(cells):,} columns, over the limit of {MAX_COLUMNS:,}. "
                "Save it with a row for each sample and a column for each channel."
            )
        kinds: list[str] = [cell_kind(cell) for cell in cells]
        if values := len(kinds) - kinds.count("text") - kinds.count("empty"):
            weight = values * (0.1 if "text" in kinds else 1)
            widths[len(cells)] += weight  # type: ignore[assignment]
            rows.append((cells, kinds, weight))
        budget -= len(cells) if values else 0
        if len(rows) >= 200 or (budget < 0 and len(rows) >= 5):
            break
    if not rows:
        raise _no_numbers(name, lines)
    width = max(widths, key=lambda width: (widths[width], width))
    votes = [0.0] * width
    for cells, kinds, weight in rows:
        for i, kind in enumerate(kinds if len(cells) == width else ()):
            votes[i] += {"text": -weight, "empty": 0}.get(kind, weight)
    return width, [i for i, vote in enumerate(votes) if vote > 0]


def _starts_data(cells: Row, width: int, numeric: list[int]) -> bool:
    if len(cells) <= (numeric[-1] if numeric else 0) and len(cells) <= width / 2:
        return False
    kinds = [cell_kind(cell) for cell in cells]
    if any(kinds[i] == "text" for i in numeric if i < len(kinds)):
        return False
    if kinds[0] == "text" and len(cells) != width:
        return False
    if len(cells) == width > 1 and set(kinds) == {"empty"}:
        return all(len(cell) > 2 for cell in cells)  # a row of NaN
    return any(is_value(cells[i]) for i in numeric if i < len(cells))


def _is_lone_number(cells: Row, following: list[Row], numeric: list[int]) -> bool:
    """Such as a frame rate on a line of its own, above the names."""
    if sum(map(bool, cells)) > 1 or len(numeric) < 2:
        return False
    return bool(following) and not any(map(is_value, following[0])) and any(following[0])


def _sample(
    lines: Sequence[str], start: int, dialect: Dialect, width: int, numeric: list[int]
) -> list[Row]:
    """Data rows from the top and from further down, where a quiet start may have ended."""
    count = min(100, max(5, _SAMPLE_CELLS // width))
    later = range(start + count, len(lines))
    chosen = [*lines[start : start + count], *(lines[i] for i in later[:: len(later) // count + 1])]
    rows = [dialect.split(line) for line in chosen if not is_comment(line)]
    whole = [row for row in rows if len(row) == width and any(is_value(row[i]) for i in numeric)]
    return whole or [(rows[0] + [""] * width)[:width]]


def _trimmed(cells: Row) -> Row:
    return cells[: max((i + 1 for i, cell in enumerate(cells) if cell), default=0)]


def _is_units_row(cells: Row) -> bool:
    words = [cell for cell in cells if cell and not re.match(r"[-+]?[0-9.]", cell)]
    like_units = [
        is_unit(word) or word[0] in "([" or folded(word) in ("", "sequence", "unit", "units")
        for word in words
    ]
    return bool(words) and sum(like_units) >= len(words) / 2 and not _is_rule(cells)


def _is_rule(cells: Row) -> bool:
    return all(re.fullmatch(r"[-=:*_`~+]{3,}\w*|", cell) for cell in cells)


def _header(
    lines: Sequence[str], above: list[Row], width: int, dialect: Dialect
) -> tuple[Row, Row, int | None]:
    """The names, the units, and which line has the names."""
    rows = [
        (i, _trimmed(_header_cells(lines[i], cells, width, dialect)))
        for i, cells in enumerate(above)
        if not _is_rule(cells)
    ][:-9:-1]
    if len(rows) > 1 and _is_units_row(rows[0][1]):
        (_, units), (number, names) = rows[:2]
        looks_named = any(map(is_time_name, names)) or not any(map(is_value, names[:2]))
        if len(names) >= len(units) and looks_named and _may_be_names(names, lines[number], width):
            return names, units, number
    rows = rows[:1] if width == 1 else rows  # any line of a title would pass for one name
    fitting = [(i, cells) for i, cells in rows if _may_be_names(cells, lines[i], width)]
    if not fitting:
        return [], [], None

    def merit(row: tuple[int, Row]) -> tuple[bool, bool, int]:
        cells = row[1]
        worded = is_time_name(cells[0]) or not any(map(is_value, cells))
        return len(above[row[0]]) >= width - 1 and len(cells) > width / 2, worded, row[0]

    number, names = max(fitting[:3], key=merit)
    return names, [], number


def _header_cells(line: str, cells: Row, width: int, dialect: Dialect) -> Row:
    """A header may be split otherwise than its rows: by commas, or around names with spaces."""
    if len(cells) == width or width == 1 or (dialect.separator != " " and len(cells) > 1):
        return cells
    line = re.sub(COMMENT, r"\1", line).strip()
    splits = [Dialect(mark).split(line) for mark in SEPARATORS]
    splits += [re.split(r"\s{2,}|\t", line), re.split(r"\s+(?![(\[])", line)]
    splits.append(re.sub(r"(?i)\bdate\s+time\b", "time", line).split())
    return next((split for split in splits if len(split) == width), cells)


def _may_be_names(cells: Row, line: str, width: int) -> bool:
    if not any(cell_kind(cell) == "text" for cell in cells) or re.match(r"\s*sep=", line):
        return False
    if cells[0].endswith(":") or re.search(r"[:=]\s+\S|=[0-9]", cells[0]):
        return False  # a key and its value
    if len(cells) == 2 and is_value(cells[1]) and not is_time_name(cells[0]):
        return False
    if width == 1:
        return len(cells) == 1 and not (is_comment(line) and len(cells[0].split()) > 2)
    if is_comment(line) and len(cells) != width:
        return False
    return len(cells) > 1 or (width == 2 and len(cells[0].split()) <= 2)


def _aligned(labels: Row, cells_by_column: Sequence[Sequence[str]]) -> Row:
    """One label too few means an unnamed first column, if that counts up."""
    used = max((i + 1 for i, cells in enumerate(cells_by_column) if any(cells)), default=0)
    if labels and len(labels) == used - 1 and labels[0] and not is_time_name(labels[0]):
        first = cells_by_column[0]
        try:
            numbers = [float(cell.replace(",", ".")) for cell in first]
            counts_up = numbers == sorted(numbers) and numbers[0] < numbers[-1]
        except ValueError:
            counts_up = column_kind(first) in ("clock", "datetime")
        if counts_up:
            return ["", *labels]
    return labels

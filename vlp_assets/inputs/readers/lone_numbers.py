"""A whole number above a single column: a count of its samples, pandas' name for it, or data."""

import re
from collections.abc import Callable

from vlp_assets.findings import Finding
from vlp_assets.inputs.readers.cut_lines import is_cut_first
from vlp_assets.inputs.readers.layouts import Layout

_WHOLE = re.compile(r"[-+]?[0-9]{1,15}")


def settle_lone_number(
    layout: Layout, has_rows: Callable[[int], bool], name: str
) -> Finding | None:
    """Starts the data below the number if it is no sample; warns if that cannot be told.

    `has_rows` says whether the file has so many rows, counting the number's own.
    """
    first, *others = (row[0] for row in layout.sample)
    if len(layout.columns) > 1 or len(others) < 5 or not re.fullmatch("[0-9]{1,15}", first):
        return None
    try:
        values = [float(cell.replace(",", ".")) for cell in others]
    except ValueError:
        return None
    number, low, high = int(first), min(values), max(values)
    is_far = low < high and not low - (high - low) <= number <= high + (high - low)
    is_only_whole = not any(map(_WHOLE.fullmatch, others))
    if number:
        what = "counts the samples"
        is_settled = (is_far or is_only_whole) and has_rows(number + 1)
        is_doubtful = is_far and len(others) >= 30
    elif layout.names_row is None:
        what = "names the column, as pandas does"
        # A writer that keeps the zeros at a number's end would have written a sample as 0.0.
        keeps_zeros = any(re.search(r"[.,][0-9]*0$", cell) for cell in others)
        is_settled = is_only_whole and (is_far or keeps_zeros)
        is_doubtful = is_only_whole or is_far
    else:
        return None
    if is_settled:
        layout.notes.append(f"its first number, {first}, {what}, and is no data")
        layout.start, layout.sample = layout.start + 1, layout.sample[1:]
    elif is_doubtful and not is_cut_first(first, layout):
        return Finding(
            "damaged_rows",
            f"{name}: its first number, {first}, is unlike the others. It is taken as a sample, "
            f"but may be a header that {what}.",
            mend=f"If it is no sample, state skip_lines = {layout.start + 1}.",
        )
    return None

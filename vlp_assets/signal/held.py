"""Logs that repeat an LED's last value until the receiver has measured it again.

A repeat is an old reading under a new time, so a moving receiver would be put behind itself.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.findings import Finding

_FEWEST_RUNS, _LONGEST = 30, 50
_REGULAR, _OFTEN = 0.9, 0.2  # of the runs have two adjacent lengths; are repeats at all


def held_rows(values: Floats) -> int | None:
    """For how many rows at most a value is held, if it regularly is.

    A coarse converter repeats values too, but in runs of any length.
    """
    starts = _run_starts(values)
    lengths = np.diff(starts)[np.isfinite(values[starts[:-1]])]
    if len(lengths) < _FEWEST_RUNS:
        return None
    share = np.bincount(np.minimum(lengths, _LONGEST + 1), minlength=_LONGEST + 2) / len(lengths)
    longest = 2 + int((share[1:_LONGEST] + share[2:-1]).argmax())
    repeats, longer = 1 - share[1], share[longest + 1 :].sum()
    # By chance, a second repeat follows as often as a first.
    is_chance = longest == 2 and longer > 0.2 * repeats**2
    is_regular = share[longest - 1 : longest + 1].sum() >= _REGULAR
    return longest if repeats >= _OFTEN and is_regular and not is_chance else None


def find_held(rss: Floats) -> dict[str, int]:
    """`held_rows` by the number of the column, as text so that a file's footer can hold it."""
    return {str(k): rows for k, column in enumerate(rss.T) if (rows := held_rows(column))}


def held_findings(held: Mapping[str, int], names: Sequence[str]) -> list[Finding]:
    if not held:
        return []
    named = ", ".join(names[int(column)] for column in list(held)[:10])
    message = (
        f"The log repeats the last value of {named}{' and more' * (len(held) > 10)} for up to "
        f"{max(held.values())} rows. For tracking, they were interpolated between new values."
    )
    return [Finding("held_readings", message, None, "info")]


def fill_held(time_s: Floats, rss: Floats, held: Mapping[str, int]) -> None:
    """Interpolate in place. Longer runs, such as those at a limit, stay as they are."""
    for column, longest in held.items():
        values = rss[:, int(column)]
        starts = _run_starts(values)
        lengths = np.diff(starts, append=len(values))
        between = np.interp(time_s, time_s[starts], values[starts])
        is_repeat = np.repeat(lengths <= longest, lengths) & np.isfinite(between)
        values[is_repeat] = between[is_repeat]


def _run_starts(values: Floats) -> Ints:
    return np.flatnonzero(np.append(True, values[1:] != values[:-1]))

"""Clock times written as one number, hhmmss: 142359.5 is half a second before 142400."""

import numpy as np

from vlp_assets.arrays import Floats


def unpacked_s(stamps: Floats) -> Floats:
    """Seconds since midnight."""
    return stamps - 40 * np.floor(stamps / 100) - 2400 * np.floor(stamps / 10_000)


def minute_steps(stamps: Floats) -> tuple[int, int]:
    """How often numbers that could all be hhmmss leap to a new minute, and how many of these
    leaps are an ordinary step on a clock."""
    could_be = (stamps >= 0) & (stamps < 240_000) & (stamps % 100 < 60) & (stamps % 10_000 < 6000)
    if not could_be.all():
        return 0, 0
    steps, steps_s = np.diff(stamps), np.diff(unpacked_s(stamps)) % 86400
    is_new_minute = np.diff(stamps // 100) != 0
    within = steps[~is_new_minute & (steps > 0)]
    usual_s = np.median(within) if len(within) else 60
    leaps_s = steps_s[is_new_minute & (np.abs(steps) > 2 * usual_s)]
    return len(leaps_s), int((np.abs(leaps_s / usual_s - 1) < 0.75).sum())

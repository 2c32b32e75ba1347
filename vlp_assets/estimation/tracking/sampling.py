"""Leaving epochs out where they add little, and filling a track back in between."""

import numpy as np

from vlp_assets.arrays import Bools, Floats, Ints, kernel
from vlp_assets.estimation.search.beam import Path


def thin(time_s: Floats, least_step_s: float) -> Ints:
    """The epochs left when none may follow another sooner than this. Looks only backward."""
    kept = np.zeros(len(time_s), dtype=np.bool_)
    _mark(time_s, least_step_s, kept)
    return np.flatnonzero(kept)


@kernel
def _mark(time_s: Floats, least_step_s: float, kept: Bools) -> None:
    last = 0
    for k in range(len(time_s)):
        if k == 0 or time_s[k] - time_s[last] >= least_step_s:
            kept[k], last = True, k


def fill_in(path: Path, time_s: Floats, rows: Ints, causal: bool) -> Path:
    """A path at all of `time_s`, from one at `rows`: by cubics, or else by coasting."""
    if len(rows) == len(time_s):
        return path
    before = np.searchsorted(rows, np.arange(len(time_s)), side="right") - 1
    since = (time_s - time_s[rows[before]])[:, None]
    velocity, cov = path.velocity_m_s[before], path.covariance_m2[before]
    position = path.position_m[before] + since * velocity
    if not causal:
        after = np.minimum(before + 1, len(rows) - 1)
        span = (time_s[rows[after]] - time_s[rows[before]])[:, None]
        # Across a jump or a hole in the recording, the next epoch says nothing of this one.
        joined = (span > 0) & (span <= 3 * since.max()) & ~path.jumped[after, None]
        span = np.where(joined, span, 1.0)
        u = joined * since / span
        missed = path.position_m[after] - path.position_m[before] - span * velocity
        turned = (path.velocity_m_s[after] - velocity) * span
        position += u * u * ((3 - 2 * u) * missed + (u - 1) * turned)
        velocity = velocity + u * (6 * (1 - u) * missed + (3 * u - 2) * turned) / span
        cov = cov + u[:, :, None] * (path.covariance_m2[after] - cov)
    jumped = np.zeros(len(time_s), dtype=bool)
    jumped[rows] = path.jumped
    return Path(position, velocity, cov, jumped)

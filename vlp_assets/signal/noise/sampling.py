"""Readings with gaps and uneven times, put on the even grid that Allan analysis needs."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints

_UNEVEN = 0.1  # scatter of the steps, as a share of one step, that is worth saying
_MOST_SLOTS_A_ROW = 16


@dataclass(frozen=True)
class EvenGrid:
    """Where each row falls on a grid of equal steps."""

    slot: Ints  # (N,) increasing from 0
    step_s: float
    gaps: int
    missing_s: float
    jitter: float  # the standard deviation of the steps outside gaps, in steps

    def spread(self, values: Floats) -> Floats:
        """The rows in their slots, and NaN in the gaps."""
        if not self.gaps:
            return values
        filled = np.full(self.slot[-1] + 1, np.nan)
        filled[self.slot] = values
        return filled

    def describe(self) -> str | None:
        """What was done about gaps and uneven steps, if there were any."""
        said = []
        if self.jitter > _UNEVEN:
            said.append(
                f"The time steps are uneven, by {self.jitter:.0%}: the rows are taken as "
                f"{self.step_s:.4g} s apart, without interpolation."
            )
        if self.gaps:
            said.append(
                f"There are gaps in the times ({self.gaps}, {self.missing_s:.4g} s in all): "
                "they count as missing readings and are not bridged."
            )
        return " ".join(said) or None


def even_grid(time_s: Floats) -> EvenGrid:
    """The grid for two or more increasing times. No row is merged or interpolated.

    Either would smooth the very noise that is to be measured.
    """
    steps = np.diff(time_s)
    short, median, long = np.quantile(steps, [0.25, 0.5, 0.9], method="lower")
    # On a steady clock one lost row shows. Where steps scatter, or rows arrive in bursts,
    # only a step far beyond the usual ones is a gap.
    ticks = steps / short
    is_steady = np.mean(np.abs(ticks - np.rint(ticks)) < 0.15) > 0.9 and long < 8 * short
    is_gap = steps > (1.5 * short if is_steady else max(2.5 * median, 2 * long))
    step_s = float(steps[~is_gap].mean())
    slots = np.where(is_gap, np.maximum(np.rint(steps / step_s), 1), 1)
    # A pause of days must not fill the memory; no average spans it either way.
    longest = _MOST_SLOTS_A_ROW * len(time_s) // max(is_gap.sum(), 1)
    slot = np.concatenate([[0], np.cumsum(np.minimum(slots, longest))]).astype(np.int64)
    missing_s = float((steps[is_gap] - step_s).sum())
    return EvenGrid(
        slot, step_s, int(is_gap.sum()), missing_s, float(steps[~is_gap].std() / step_s)
    )

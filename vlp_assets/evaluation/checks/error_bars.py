"""Whether a method's error bars held against the truth."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import betainc

from vlp_assets.arrays import Floats
from vlp_assets.evaluation.checks.catalogue import ERROR_BARS
from vlp_assets.evaluation.checks.verdicts import Verdict, not_run, passed
from vlp_assets.evaluation.metrics import ELLIPSE_95

_CHANCE = 1e-3  # with which honest error bars fail each test
_FAR = -2 * math.log(_CHANCE)  # the squared Mahalanobis radius that leaves out that share
HOLDING, _WRONG = 0.85, 0.7  # shares inside the ellipse
_LONGEST_ERROR = 10  # epochs. Longer ones would excuse any steady bias as one piece of bad luck


@dataclass(frozen=True)
class Coverage:
    """Counts of scored positions that have an ellipse."""

    scored: int
    inside: int
    far: int
    independent: float  # an error that lasts counts once, as does a receiver at rest
    trials: float  # the same, but a track's error counts anew after `_LONGEST_ERROR`
    error_m: float  # the sum of the horizontal errors

    @classmethod
    def of(cls, error_m: Floats, distance: Floats, role: str) -> "Coverage":
        """From (N, 2) errors in their order, and their Mahalanobis distances."""
        known = np.isfinite(distance)
        error_m, squared, count = error_m[known], distance[known] ** 2, int(known.sum())
        trials = independent = float(min(count, 1) if role == "static" else count)
        if role == "track" and (energy := np.vdot(error_m, error_m)) > 0:
            # The squares of a Gauss-Markov series have the square of its correlation.
            kept = (np.vdot(error_m[1:], error_m[:-1]) / energy) ** 2
            independent = max(count * (1 - kept) / (1 + kept), 1.0)
            trials = max(independent, count / _LONGEST_ERROR)
        inside, far = int((squared <= ELLIPSE_95).sum()), int((squared > _FAR).sum())
        return cls(count, inside, far, independent, trials, float(np.hypot(*error_m.T).sum()))

    @classmethod
    def pooled(cls, parts: Sequence["Coverage"]) -> "Coverage":
        return cls(*map(sum, zip(*(vars(part).values() for part in parts), strict=True)))

    @property
    def share(self) -> float:
        return self.inside / self.scored

    @property
    def is_wrong(self) -> bool:
        """By far, and not just somewhat too small."""
        is_few = self.share < _WRONG and self._chance(self.trials) < _CHANCE
        return is_few or 2 * self.far > self.scored

    @property
    def holds(self) -> bool:
        if self.is_wrong:
            return False
        return self.share >= HOLDING or self._chance(self.independent) >= _CHANCE

    def _chance(self, trials: float) -> float:
        """That so large a share of independent trials falls outside an honest ellipse."""
        outside = trials * (1 - self.share)
        return float(betainc(outside, trials - outside + 1, 0.05))


def error_bars(coverage: Coverage, method: str, recording: str | None) -> Verdict:
    if coverage.scored == 0:
        reason = f"`{method}` gives no error bars where there is truth. `default` does."
        return not_run(ERROR_BARS, recording, reason)
    whose = "" if recording else "Over all recordings, "
    said = (
        f"{whose}{coverage.share:.0%} of the true positions lie in the 95% ellipse of `{method}`, "
        f"whose mean error is {100 * coverage.error_m / coverage.scored:.1f} cm."
    )
    if coverage.holds:
        by_chance = " So few independent errors may give that by chance."
        return passed(ERROR_BARS, recording, said + by_chance * (coverage.share < HOLDING))
    mend = (
        "Mend any other failed check first. Then check the LEDs' `position_m`, the receiver's "
        "`height_m` and the truth's own accuracy, and add a `survey` of the area."
    )
    if method != "default":
        mend = f"Run `default`, whose error bars allow for more than noise. {mend}"
    return Verdict(ERROR_BARS.name, "failed", f"{said} {mend}", recording)

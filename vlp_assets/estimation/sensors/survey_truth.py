"""A survey's true positions, which join its track as a sensor would."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.factors.known_position import KnownPosition
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.levels import factor
from vlp_assets.estimation.sensors.sensor import CLOCK, capped, outlier_scale
from vlp_assets.estimation.settings import Settings
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Factor, Unknown, Values

_LEAST_M2 = 0.02**2  # a smooth truth can be wrong for seconds, which no scatter shows


@dataclass(frozen=True)
class SurveyTruth:
    """It marks the photodiode, or else the odometry's origin."""

    name: ClassVar[str] = "truth"
    gives_heading: ClassVar[bool] = False
    gives_tilt: ClassVar[bool] = False
    clock: ClassVar[None] = None
    settings: Settings
    position_m: Floats  # (N, 3)
    velocity_m_s: Floats  # (N, 3)
    of_photodiode: bool
    outliers: Floats  # (N,) factors on the variance
    variance_m2: float = _LEAST_M2

    @property
    def moments(self) -> dict[str, Unknown]:
        return {}

    @property
    def shared(self) -> dict[str, Unknown]:
        return {"truth_lag_s": CLOCK}

    def lever(self, values: Values) -> str | None:
        return (
            "odometry_lever_m" if "odometry_lever_m" in values and not self.of_photodiode else None
        )

    def factors(self, values: Values) -> dict[str, Factor]:
        whitener = np.eye(3) / np.sqrt(self.variance_m2 * self.outliers)[:, None, None]
        return {
            "truth": KnownPosition(
                self.position_m, whitener, self.velocity_m_s, 0, self.lever(values)
            ),
            "truth lag": Prior("truth_lag_s", self.settings.clock_offset_s),
        }

    def learned(self, values: Values, marginals: Marginals) -> "SurveyTruth":
        found, expected = (rows[:, :2].sum(axis=1) for rows in marginals.misfit("truth"))
        step = factor(capped(found, expected).sum(), expected.sum())
        outliers = outlier_scale(self.outliers, found, expected)
        return replace(self, variance_m2=max(self.variance_m2 * step, _LEAST_M2), outliers=outliers)

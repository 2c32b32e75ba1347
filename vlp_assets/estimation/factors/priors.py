"""What is known of an unknown before any reading."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class Prior:
    """A shared block: x = mean + e, each entry on its own. The mean may be another block."""

    name: str
    sd: Floats | float
    mean: Floats | float | str = 0.0

    def linearise(self, values: Values) -> Residuals:
        entry = np.arange(values[self.name].size)
        slopes = [Slope(self.name, 1.0, entry)]
        if isinstance(self.mean, str):
            slopes.append(Slope(self.mean, -1.0, entry))
        error = values[self.name] - (values[self.mean] if isinstance(self.mean, str) else self.mean)
        weight = (np.ones(error.shape) / self.sd**2).reshape(1, -1)
        return Residuals(error.reshape(1, -1), weight, slopes)


@dataclass(frozen=True)
class GaussMarkov:
    """A moment's block that wanders: x_k = memory_k x_(k-1) + e_k.

    A memory of 1 makes a random walk, and one of 0 starts afresh, as the first must.
    """

    name: str
    memory: Floats | None  # (N, d) or (N, 1); None for unrelated moments
    variance: Floats | float  # of e; broadcasts to (N, d)
    mean: Floats | float = 0.0  # about which it wanders

    def linearise(self, values: Values) -> Residuals:
        error = values[self.name] - self.mean
        entry = np.arange(error.shape[1])
        slopes = [Slope(self.name, 1.0, entry)]
        if self.memory is not None:
            error = error - self.memory * previous(error)
            slopes.append(Slope(self.name, -self.memory[:, :, None], entry, earlier=True))
        return Residuals(error, 1.0 / self.variance, slopes, np.arange(len(error)))


@dataclass(frozen=True)
class Inside:
    """The room: a position beyond a wall is in error by its distance from it."""

    low_m: Floats
    high_m: Floats
    sd_m: float

    def linearise(self, values: Values) -> Residuals:
        error_m = values.position_m - np.clip(values.position_m, self.low_m, self.high_m)
        moment = np.flatnonzero(error_m.any(axis=1))
        weight = (error_m[moment] != 0) / self.sd_m**2
        return Residuals(error_m[moment], weight, [Slope("position_m", 1.0, np.arange(3))], moment)


def previous(by_moment: Floats) -> Floats:
    """Each moment's predecessor. The first stands for its own."""
    return np.concatenate([by_moment[:1], by_moment[:-1]])

"""Positions that something else gives: a survey's truth, a stated height, an earlier track."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.rotations import cross_matrix, turned
from vlp_assets.estimation.solver.problem import Residuals, Slope, Values


@dataclass(frozen=True)
class KnownPosition:
    """W_k (p_k - R_k lever - known_k - shift v_k) = e_k, where e has unit variance.

    A truth that runs late lies behind by that much of its velocity v, and a barometer's heights are
    off by its zero, along the vertical. The lever is the block that leads from the known point to
    the photodiode, if they differ.
    """

    known_m: Floats  # (N, 3)
    whitener: Floats  # (N, 3, 3) W, per metre; a row of zeros leaves that direction unknown
    velocity_m_s: Floats | None = None  # (N, 3)
    recording: Ints | int = 0  # (N,) whose shift applies
    lever: str | None = None
    shift: str = "truth_lag_s"  # the block, with an entry for each recording

    def linearise(self, values: Values) -> Residuals:
        error_m, whitener = values.position_m - self.known_m, self.whitener
        slopes = [Slope("position_m", whitener)]
        if self.velocity_m_s is not None:
            recording = np.zeros((len(error_m), 1), dtype=int) + np.reshape(self.recording, (-1, 1))
            error_m = error_m - values[self.shift][recording] * self.velocity_m_s
            slopes.append(Slope(self.shift, -whitener @ self.velocity_m_s[:, :, None], recording))
        if self.lever is not None:
            lever_m = turned(values.rotation, values[self.lever])
            error_m = error_m - lever_m
            slopes.append(Slope("rotation", whitener @ cross_matrix(lever_m)))
            slopes.append(Slope(self.lever, -whitener @ values.rotation))
        used = whitener.any(axis=2).astype(float)
        return Residuals(turned(whitener, error_m), used, slopes, np.arange(len(error_m)))

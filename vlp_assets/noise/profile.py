"""The noise of each LED's RSS."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats


@dataclass(frozen=True)
class NoiseProfile:
    """(L,) arrays; NaN where the recordings cannot show a term."""

    sigma: Floats  # of one epoch
    white_noise: Floats  # RSS x sqrt(s)
    bias_instability: Floats  # RSS
    random_walk: Floats  # RSS / sqrt(s)
    level: Floats  # the mean RSS at which the noise was measured

    @classmethod
    def white(cls, sigma: Floats, epoch_s: float = 1.0) -> "NoiseProfile":
        unknown = np.full(len(sigma), np.nan)
        return cls(sigma, sigma * np.sqrt(epoch_s), unknown, unknown, unknown)

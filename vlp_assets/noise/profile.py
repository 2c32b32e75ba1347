"""The noise of each LED's RSS."""

from dataclasses import dataclass

from vlp_assets.arrays import Floats


@dataclass(frozen=True)
class NoiseProfile:
    """(L,) arrays; NaN where the recordings cannot show a term."""

    sigma: Floats  # of one epoch
    white_noise: Floats  # RSS x sqrt(s)
    bias_instability: Floats  # RSS
    random_walk: Floats  # RSS / sqrt(s)
    level: Floats  # the mean RSS at which the noise was measured

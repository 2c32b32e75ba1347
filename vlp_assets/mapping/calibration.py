"""A calibrated channel, and how far real readings stray from it."""

from dataclasses import dataclass

from vlp_assets.arrays import Floats
from vlp_assets.optics.channel import Channel


@dataclass(frozen=True)
class Calibration:
    """The channel with its error model. The defaults describe an exactly known channel."""

    channel: Channel
    sigma: Floats  # (L,) noise of one epoch: the Allan value, else from residuals; never NaN
    source: str = "given"

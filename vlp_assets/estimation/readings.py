"""What an estimator is given of a recording. It never holds truth."""

from dataclasses import dataclass

from vlp_assets.arrays import Floats


@dataclass(frozen=True)
class Readings:
    """N epochs of RSS from L LEDs."""

    time_s: Floats  # (N,) increasing, maybe uneven
    rss: Floats  # (N, L); NaN is a missing reading
    height_m: float | None = None  # None: the height is solved for
    is_track: bool = True  # False: unrelated points, each located alone
    normal: Floats | None = None  # (N, 3) measured receiver normal; NaN where unmeasured
    floor: float | None = None  # a reading at this value means "this or less"
    ceiling: float | None = None  # a reading at this value means "this or more"
    window_s: float | None = None  # what one epoch averages over; may exceed the step
    connectivity: bool = False  # rss is only 1 (seen) or 0 (not seen)

    def __len__(self) -> int:
        return len(self.time_s)

"""Readings at known positions."""

from dataclasses import dataclass

from vlp_assets.arrays import Floats, Ints


@dataclass(frozen=True)
class Survey:
    """N readings of L LEDs from the campaign's `survey` recordings."""

    position_m: Floats  # (N, 3)
    rss: Floats  # (N, L); NaN is a missing reading
    recording: Ints  # (N,) which recording each came from
    time_s: Floats  # (N,) NaN for unrelated points
    normal: Floats | None = None  # (N, 3) measured receiver normal
    floor: float | None = None
    ceiling: float | None = None

    def __len__(self) -> int:
        return len(self.rss)

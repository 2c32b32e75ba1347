"""Readings at known positions."""

from dataclasses import dataclass, field

from vlp_assets.arrays import Floats, Ints
from vlp_assets.optics.geometry import UP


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
    direction: Floats = field(default_factory=UP.copy)  # the normal where none is measured

    def __len__(self) -> int:
        return len(self.rss)

    def take(self, rows: Ints) -> "Survey":
        normal = None if self.normal is None else self.normal[rows]
        given = self.position_m[rows], self.rss[rows], self.recording[rows], self.time_s[rows]
        return Survey(*given, normal, self.floor, self.ceiling, self.direction)

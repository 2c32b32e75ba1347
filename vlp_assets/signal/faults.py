"""Faults of the recorder: clipping, and samples that were lost."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.findings import Finding
from vlp_assets.signal.capture import Capture, Span

_LOWER_GAIN = "Lower the receiver's gain or the ambient light, or widen the input range."


@dataclass
class _Rail:
    """The most extreme value so far on one side, and the samples that sit on it."""

    level: float
    count: int = 0
    first: int = 0
    last: int = 0
    is_piled: bool = False


class ClippingWatch:
    """Finds samples piled on the capture's highest or lowest value, while it streams past."""

    def __init__(self, leds: int) -> None:
        # Pulses free of noise have a few exact levels, and sit on the highest by right.
        self._fewest_levels = min(2**leds, 32) + 1
        self._rails = {1: _Rail(-np.inf), -1: _Rail(np.inf)}
        self._seen_to = 0

    def see(self, span: Span) -> None:
        start = max(self._seen_to, int(span.starts[0]))
        values = span.values[start - span.starts[0] :]
        self._seen_to = start + len(values)
        for side, extreme in ((1, span.highest), (-1, span.lowest)):
            if side * extreme > side * self._rails[side].level:
                self._rails[side] = _Rail(extreme)
            rail = self._rails[side]
            if extreme == rail.level and len(at := start + np.flatnonzero(values == extreme)):
                rail.first = rail.first if rail.count else int(at[0])
                rail.count, rail.last = rail.count + len(at), int(at[-1])
                if not rail.is_piled and len(at) >= max(8, 5e-5 * len(values)):
                    rail.is_piled = self._is_piled(values, side)

    def _is_piled(self, values: Floats, side: int) -> bool:
        """Noise thins out toward an extreme; clipping heaps all that lay beyond on it."""
        counts = np.unique(values[np.isfinite(values)], return_counts=True)[1][::-side]
        return len(counts) >= self._fewest_levels and counts[0] > 4 * counts[1:6].mean()

    def findings(self, capture: Capture) -> Iterator[Finding]:
        clipped = [rail for rail in self._rails.values() if rail.is_piled]
        if clipped:
            share = sum(rail.count for rail in clipped) / capture.rows
            levels = " and ".join(f"{rail.level:g}" for rail in clipped)
            yield Finding(
                "saturation",
                f"{100 * share:.2g}% of the samples are clipped at {levels}. "
                "Every LED's RSS reads low there.",
                _LOWER_GAIN,
                start_s=float(capture.time_s(min(rail.first for rail in clipped))),
                end_s=float(capture.time_s(max(rail.last for rail in clipped))),
                value=100 * share,
            )


def slip_findings(time_s: Floats, slipped: Bools) -> Iterator[Finding]:
    """For windows in which all tones jump in phase at once: a loss that no time stamp shows."""
    if slipped.any():
        places = int((np.diff(slipped.astype(int), prepend=0) == 1).sum())
        yield Finding(
            "dropped_samples",
            f"The tones all jump in phase in {places:,} place(s): samples were dropped there. "
            "Those windows have no RSS, and later times are early by what was lost.",
            "Lower the sample rate or enlarge the recorder's buffer, and save each sample's time.",
            start_s=float(time_s[slipped][0]),
            end_s=float(time_s[slipped][-1]),
        )


def ceiling_findings(
    time_s: Floats, rss: Floats, names: Sequence[str], stated: float | None
) -> Iterator[Finding]:
    """For each LED of a log that reaches the stated ceiling, or piles up on its highest value."""
    for led, column in zip(names, rss.T, strict=True):
        level = _flat_top(column) if stated is None else stated
        at = column >= level
        if at.any():
            share = float(100 * at.sum() / np.isfinite(column).sum())
            state = f" State `rss_ceiling = {level:g}` under [receiver]." if stated is None else ""
            yield Finding(
                "saturation",
                f"{share:.2g}% of the readings of {led} sit at a ceiling of {level:g}.",
                _LOWER_GAIN + state,
                led=led,
                start_s=float(time_s[at][0]),
                end_s=float(time_s[at][-1]),
                value=share,
            )


def _flat_top(readings: Floats) -> float:
    """The highest reading if it is a ceiling, else infinity."""
    values, counts = np.unique(readings[np.isfinite(readings)], return_counts=True)
    if len(values) <= 10 or counts[-1] < max(5, 4 * counts[-6:-1].mean()):
        return np.inf
    # A receiver that rests at its brightest place repeats a reading too, but then all of them
    # come in one run at an end of the log.
    at = np.flatnonzero(readings == values[-1])
    at_rest = at[-1] - at[0] < len(at) and (at[0] == 0 or at[-1] == len(readings) - 1)
    return np.inf if at_rest else float(values[-1])

"""What demodulation by tones and by codes have in common: the windows and the result."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.signal.capture import Capture, Windows

_MOST_OVERLAP = 100  # windows over one sample


@dataclass(frozen=True)
class Demodulated:
    """N epochs of L LEDs."""

    time_s: Floats  # (N,) each window's centre
    rss: Floats  # (N, L) in the capture's unit; NaN where a window cannot tell
    window_s: float
    hop_s: float
    correlation: tuple[float, ...]  # of white noise between epochs 1, 2... apart
    findings: list[Finding]

    @classmethod
    def of(
        cls, time_s: Floats, rss: Floats, windows: Windows, rate_hz: float, findings: list[Finding]
    ) -> "Demodulated":
        window_s, hop_s = windows.length / rate_hz, windows.hop / rate_hz
        return cls(time_s, rss, window_s, hop_s, windows.correlation, findings)


def lay_windows(capture: Capture, window_s: float, hop_s: float | None) -> Windows:
    """Half-overlapping Hann windows weigh every sample alike. A short capture is one window."""
    rate = capture.sample_rate_hz
    for key, value, least in (("window_s", window_s, 2), ("hop_s", hop_s, 1)):
        if value is not None and not least - 0.5 < value * rate < np.inf:
            raise InputError(
                f"{key} = {value:g} is too short for a capture at {rate:g} Hz. "
                f"Give at least {least / rate:.3g} s, or leave it out."
            )
    length = min(2 * round(window_s * rate / 2), capture.samples)
    hop = max(length // 2, 1) if hop_s is None else round(hop_s * rate)
    if length > _MOST_OVERLAP * hop:
        raise InputError(
            f"hop_s = {hop_s:g} would lay more than {_MOST_OVERLAP} windows of "
            f"{length / rate:.3g} s over each sample, and add nothing. Give a longer hop_s or a "
            "shorter window_s."
        )
    return Windows(length, hop)


def led_names(names: Sequence[str] | None, count: int) -> Sequence[str]:
    if names is not None and len(names) != count:
        raise InputError(f"There are {len(names)} names for {count} LEDs. Give one for each.")
    return names or [f"L{number + 1}" for number in range(count)]


def short_window_finding(led: str, window_s: float, needed_s: float) -> Finding:
    return Finding(
        "short_window",
        f"{window_s:.3g} s of signal cannot tell {led} from the other light, so it has no RSS.",
        f"Make the capture, and window_s if it is given, longer: {needed_s:.3g} s is enough.",
        led=led,
        value=window_s,
    )

"""From a raw capture to each LED's signal strength, window by window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.findings import Finding
from vlp_assets.signal.capture import Capture, Windows
from vlp_assets.signal.faults import ClippingWatch
from vlp_assets.signal.filters import PASSBAND_BINS, FilterBank
from vlp_assets.signal.spectrum import Spectrum, find_tones
from vlp_assets.signal.tones import USUAL_WINDOW_S, check_tones, choose_window_s

_MOST_TAPS = 1 << 23  # over all tones; it bounds the memory at an oscilloscope's sample rates


@dataclass(frozen=True)
class Demodulated:
    """N epochs of L LEDs."""

    time_s: Floats  # (N,) each window's centre
    rss: Floats  # (N, L) in the capture's unit; NaN where a window cannot tell
    window_s: float
    hop_s: float
    correlation: tuple[float, ...]  # of white noise between epochs 1, 2... apart
    findings: list[Finding]


def demodulate_tones(
    capture: Capture,
    stated_hz: Floats,
    names: Sequence[str],
    lit: Bools,
    window_s: float | None,
    hop_s: float | None,
) -> Demodulated:
    rate = capture.sample_rate_hz
    check_tones(stated_hz, rate, names)
    usual_s = min(USUAL_WINDOW_S, _MOST_TAPS / len(names) / rate)
    windows = lay_windows(capture, window_s or choose_window_s(stated_hz, rate, usual_s), hop_s)
    spectrum = Spectrum.of(capture, max(8 * windows.length / rate, 8 * usual_s))
    found = find_tones(spectrum, stated_hz, rate, lit)
    bank = FilterBank.design(found.frequency_hz, rate, windows, PASSBAND_BINS)
    watch, starts, parts = ClippingWatch(len(names)), [], []
    for span in windows.spans(capture):
        watch.see(span)
        starts.append(span.starts)
        parts.append(bank.apply(span))
    time_s = capture.time_s(np.concatenate(starts) + (windows.length - 1) / 2)
    rss = np.abs(np.concatenate(parts)).astype(float)
    findings = [*watch.findings(capture)]
    return Demodulated(
        time_s, rss, windows.length / rate, windows.hop / rate, windows.correlation, findings
    )


def lay_windows(capture: Capture, window_s: float, hop_s: float | None) -> Windows:
    """Half-overlapping Hann windows weigh every sample alike. A short capture is one window."""
    rate = capture.sample_rate_hz
    length = min(2 * max(round(window_s * rate / 2), 1), capture.samples)
    return Windows(length, max(round(hop_s * rate) if hop_s else length // 2, 1))

"""Whether a sensor's times meet those of the RSS."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding

Span = tuple[float, float]  # the first and last time, in seconds

_OFFSET_S = 1.0  # the estimator finds a clock offset up to this
_MOST_UNCOVERED = 0.2  # of the recording; more is a warning
_TICKS = {"ms": 1e3, "us": 1e6, "ns": 1e9}


def check_clock(name: str, time_s: Floats, rss_s: Span) -> None:
    """Refuses times in another unit, or from another day."""
    first_s, last_s = time_s[0], time_s[-1]
    spans = f"runs from {first_s:.12g} to {last_s:.12g} s, and the RSS from {rss_s[0]:.12g} to "
    spans += f"{rss_s[1]:.12g} s"
    duration_s = rss_s[1] - rss_s[0]
    step_s = float(np.median(np.diff(time_s))) if len(time_s) > 1 else 0.0
    # A long log may serve a short recording, but then its rows are still close together.
    if duration_s > 0 and step_s >= 0.5 and last_s - first_s > 100 * duration_s:
        ratio = (last_s - first_s) / duration_s
        unit = min(_TICKS, key=lambda unit: abs(np.log(ratio / _TICKS[unit])))
        raise InputError(
            f"{name}: {spans}: {ratio:,.0f} times as long, with rows {step_s:.3g} s apart.\n"
            f'State its time_unit, such as "{unit}". If it is right, choose a part with span_s.'
        )
    if last_s < rss_s[0] or first_s > rss_s[1]:
        raise InputError(
            f"{name}: {spans}, so they share no time.\nCheck that it is this recording's file. If "
            f"it runs on another clock, state its clock_offset_s: {rss_s[0] - first_s:.12g} more "
            "would start both together."
        )


def coverage_findings(name: str, sensor: str, time_s: Floats, rss_s: Span) -> list[Finding]:
    """Where the recording has to do without the sensor: at its ends, and in gaps."""
    step_s, duration_s = np.diff(time_s), max(rss_s[1] - rss_s[0], 1e-9)
    usual_s, found = float(np.median(step_s)), []

    def add(finding: Finding, span_s: Span, lost_s: float) -> None:
        start_s, end_s = map(float, span_s)
        found.append(replace(finding, start_s=start_s, end_s=end_s, value=float(lost_s)))

    for span_s in ((rss_s[0], time_s[0]), (time_s[-1], rss_s[1])):
        if (lost_s := span_s[1] - span_s[0]) > _OFFSET_S + usual_s:
            message = (
                f"{name}: from {span_s[0]:.12g} to {span_s[1]:.12g} s there is RSS but no "
                f"{sensor}: {lost_s / duration_s:.0%} of the recording."
            )
            mend = "If both were logged throughout, check its clock_offset_s and time_unit."
            is_fault = lost_s > _MOST_UNCOVERED * duration_s
            finding = Finding("sensor_overlap", message, mend, "warning" if is_fault else "info")
            add(finding, span_s, lost_s)
    is_inside = (time_s[1:] > rss_s[0]) & (time_s[:-1] < rss_s[1])
    gaps = np.flatnonzero(is_inside & (step_s > max(5 * usual_s, 0.25)))
    if len(gaps):
        longest, lost_s = gaps[np.argmax(step_s[gaps])], step_s[gaps].sum()
        span_s = time_s[longest], time_s[longest + 1]
        others = f", the longest of {len(gaps)} gaps of {lost_s:.3g} s in all" * (len(gaps) > 1)
        message = f"{name}: has no rows from {span_s[0]:.12g} to {span_s[1]:.12g} s{others}."
        add(Finding("sensor_gap", message, "Check the logger's link."), span_s, lost_s)
    return found

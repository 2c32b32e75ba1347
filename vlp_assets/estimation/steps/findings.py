"""Steps of the light, in words."""

from collections.abc import Iterator

from vlp_assets.arrays import Floats
from vlp_assets.estimation.steps.segments import Segments
from vlp_assets.findings import Finding

_MOST = 20
_NOTABLE = 0.03  # a change of the gain
_BESIDE = 0.05  # and of the ambient level at the same time, as a share of a strong reading
_ALLOWED_FOR = "`default` allows for that; the published methods do not."
_HOLD_STEADY = "Hold the lamps at one brightness while you record: turn off dimmers and timers."
_KEEP_OUT = (
    "Keep other lamps and daylight steady while you record, or modulate the LEDs so that the RSS"
    " leaves them out."
)


def of_segments(segments: Segments, time_s: Floats, typical_rss: float) -> list[Finding]:
    """The first of each kind, in order of time."""
    found = sorted(_all(segments, time_s, typical_rss), key=lambda each: each.start_s or 0.0)
    kinds = dict.fromkeys(each.kind for each in found)
    return [each for kind in kinds for each in [x for x in found if x.kind == kind][:_MOST]]


def _all(segments: Segments, time_s: Floats, typical_rss: float) -> Iterator[Finding]:
    for step in segments.borne_out():
        start_s, end_s = float(time_s[step.start - 1]), float(time_s[step.stop])
        when = f"{end_s - time_s[0]:.1f} s into the recording"
        # Lamps that dim leave the ambient light as it was, which is no step of that.
        before = segments.level[segments.steps.index(step), 1]
        added, change = step.added + (step.gain - 1) * before, step.gain - 1
        if abs(change) > _NOTABLE or not step.added:
            way = "dimmed" if change < 0 else "brightened"
            message = f"All lamps {way} together to {step.gain:.0%} of their light {when}."
            message = f"{message} {_ALLOWED_FOR}"
            yield Finding(
                "lamps_dimmed",
                message,
                _HOLD_STEADY,
                start_s=start_s,
                end_s=end_s,
                value=100 * change,
            )
        if step.added and (abs(change) <= _NOTABLE or abs(added) > _BESIDE * typical_rss):
            way = "down" if added < 0 else "up"
            message = f"The ambient light stepped {way} by {abs(added):.3g} on every LED {when}."
            message = f"{message} {_ALLOWED_FOR}"
            yield Finding(
                "ambient_step", message, _KEEP_OUT, start_s=start_s, end_s=end_s, value=float(added)
            )
    for start, stop in segments.outages:
        start_s, end_s = float(time_s[start]), float(time_s[stop - 1])
        message = (
            f"All lamps were off, or the receiver was covered, from {start_s - time_s[0]:.1f} s to"
            f" {end_s - time_s[0]:.1f} s into the recording. The light gives no position there."
        )
        yield Finding(
            "lamps_dimmed", message, _HOLD_STEADY, start_s=start_s, end_s=end_s, value=-100.0
        )

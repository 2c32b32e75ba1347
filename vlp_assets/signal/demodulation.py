"""From a raw capture to each LED's signal strength, window by window."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import ArrayLike

from vlp_assets.arrays import Bools, Floats
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.collisions import Collision, Collisions
from vlp_assets.signal.epochs import Demodulated, lay_windows, led_names, short_window_finding
from vlp_assets.signal.faults import ClippingWatch, slip_findings
from vlp_assets.signal.filters import FilterBank
from vlp_assets.signal.phases import drift_gain, find_slips
from vlp_assets.signal.spectrum import FoundTones, Spectrum, find_flicker, find_tones
from vlp_assets.signal.tones import USUAL_WINDOW_S, check_tones, choose_window_s, fold

_MOST_TAPS = 1 << 23  # over all tones; it bounds the memory at an oscilloscope's sample rates
SUBTRACTED = "It was measured and subtracted."
_HARMFUL_SHARE = 0.05  # of an LED's RSS, for a collision to be reported
_HARMLESS_OFFSET = 5e-4  # of a tone: crystals stray less


def demodulate(
    values: ArrayLike,
    sample_rate_hz: float,
    frequencies_hz: ArrayLike,
    *,
    window_s: float | None = None,
    hop_s: float | None = None,
    names: Sequence[str] | None = None,
) -> Demodulated:
    """The amplitude of each LED's fundamental in a capture, window by window.

    Tones need not lie on FFT bins, and one that is up to 3% off its stated frequency is
    followed. The DC level, mains flicker and the harmonics of PWM are rejected.

    Args:
        values: One channel of evenly spaced samples; NaN is a lost one.
        sample_rate_hz: Samples a second.
        frequencies_hz: Each LED's tone.
        window_s: The length of a window. Left out, it follows from the tones: 0.2 s as a rule.
        hop_s: The step between windows. Left out, half a window.
        names: What the findings call the LEDs. Left out, L1, L2 and so on.
    """
    tones = np.atleast_1d(np.asarray(frequencies_hz, dtype=np.float64))
    if tones.ndim != 1 or not len(tones):
        raise InputError(f"frequencies_hz has shape {tones.shape}. Give one tone for each LED.")
    capture, lit = Capture.of_array(values, sample_rate_hz), np.ones(len(tones), bool)
    return demodulate_tones(capture, tones, led_names(names, len(tones)), lit, window_s, hop_s)


def demodulate_tones(
    capture: Capture,
    stated_hz: Floats,
    names: Sequence[str],
    lit: Bools,
    window_s: float | None,
    hop_s: float | None,
) -> Demodulated:
    """As `demodulate`, for a capture of any length. No fault is sought in an LED that is off."""
    rate = capture.sample_rate_hz
    check_tones(stated_hz, rate, names)
    usual_s = min(USUAL_WINDOW_S, _MOST_TAPS / len(names) / rate)
    needed_s = choose_window_s(stated_hz, rate, usual_s)
    windows = lay_windows(capture, needed_s if window_s is None else window_s, hop_s)
    spectrum = Spectrum.of(capture, 8 * max(windows.length / rate, usual_s))
    found = find_tones(spectrum, stated_hz, rate, lit)
    tones_hz = _with_flicker(found.frequency_hz, spectrum, rate / windows.length)
    bank = FilterBank.design(tones_hz, rate, windows)

    watch, starts, parts = ClippingWatch(len(names)), [], []
    for span in windows.spans(capture):
        watch.see(span)
        starts.append(span.starts)
        parts.append(bank.apply(span).T)
    time_s = capture.time_s(np.concatenate(starts) + (windows.length - 1) / 2)
    phasors = np.concatenate(parts, axis=1, out=np.empty((len(tones_hz), len(time_s)), "c8"))
    del parts

    resolved = bank.is_resolved
    missing = np.isnan(phasors[0])
    phasors[:, missing] = phasors[~resolved] = 0
    slipped = find_slips(phasors[: len(names)], windows)
    phasors[:, slipped] = 0
    findings = [*watch.findings(capture), *slip_findings(time_s, slipped)]
    findings += _offset_findings(found, stated_hz, names)

    rss = np.full((len(time_s), len(names)), np.nan)
    collisions = Collisions(capture, bank, phasors, len(names)).subtract()
    for led, name in enumerate(names):
        if not resolved[led]:
            findings.append(short_window_finding(name, windows.length / rate, needed_s))
            continue
        gain = drift_gain(phasors[led], tones_hz[led] / rate, windows)
        rss[:, led] = np.abs(phasors[led]) / gain
        if lit[led]:
            leaks = [collision for collision in collisions if collision.victim == led]
            findings += _collision_findings(leaks, tones_hz, rate, names)
    rss[missing | slipped] = np.nan
    return Demodulated.of(time_s, rss, windows, rate, findings)


def _with_flicker(tones_hz: Floats, spectrum: Spectrum, bin_hz: float) -> Floats:
    """Mains flicker is followed like one more LED, so that its harmonics can be subtracted."""
    flicker_hz = find_flicker(spectrum)
    if flicker_hz is None or np.abs(np.append(tones_hz, 0) - flicker_hz).min() < bin_hz / 2:
        return tones_hz
    return np.append(tones_hz, flicker_hz)


def _offset_findings(
    found: FoundTones, stated_hz: Floats, names: Sequence[str]
) -> Iterator[Finding]:
    for name, stated, measured, elsewhere in zip(
        names, stated_hz, found.frequency_hz, found.elsewhere_hz, strict=True
    ):
        if np.isfinite(elsewhere):
            measured = elsewhere
            message = (
                f"{name} has no tone at the stated {stated:g} Hz, so its RSS is only noise, "
                f"but there is one at {measured:.6g} Hz that no LED claims."
            )
        elif abs(measured - stated) > max(_HARMLESS_OFFSET * stated, 1.0):
            message = (
                f"The tone of {name} is at {measured:.6g} Hz, {measured - stated:+.3g} Hz from "
                f"the stated {stated:g} Hz. Its RSS was taken where it is."
            )
        else:
            continue
        mend = (
            f"If that is its tone, set its frequency_hz to {measured:.6g}. "
            "If all tones are off by the same share, correct the sample rate instead."
        )
        yield Finding("tone_offset", message, mend, led=name, value=float(measured - stated))


def _collision_findings(
    collisions: list[Collision], tones_hz: Floats, rate_hz: float, names: Sequence[str]
) -> Iterator[Finding]:
    """One finding for an LED, about the worst of what lands on it."""
    worst = max(collisions, key=lambda collision: collision.share, default=None)
    if worst is None or worst.share < _HARMFUL_SHARE:
        return
    victim = names[worst.victim]
    source = names[worst.aggressor] if worst.aggressor < len(names) else "the mains flicker"
    harmonic_hz = worst.order * tones_hz[worst.aggressor]
    is_alias = harmonic_hz > rate_hz / 2
    outcome = (
        SUBTRACTED
        if worst.is_subtracted
        else "It could not be subtracted, so this RSS is unreliable."
    )
    yield Finding(
        "tone_collision",
        f"Harmonic {worst.order} of {source} {'folds to' if is_alias else 'lies at'} "
        f"{fold(harmonic_hz, rate_hz):.6g} Hz, on the tone of {victim} at "
        f"{tones_hz[worst.victim]:.6g} Hz, with {worst.share:.0%} of its mean RSS. {outcome}",
        f"Move the tone of {victim}: `vlp plan` proposes a set without clashes."
        + (" A low-pass filter ahead of the ADC also stops aliases." if is_alias else ""),
        led=victim,
        value=100 * worst.share,
    )

"""Where a set of tones, their harmonics and their aliases lie, before anything is recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vlp_assets.arrays import Bools, Floats, Ints
from vlp_assets.errors import InputError

FLICKER_HZ = (100.0, 120.0)  # lamps flicker at twice the mains frequency
USUAL_WINDOW_S = 0.2
LONGEST_WINDOW_S = 0.4  # a walking receiver moves a few centimetres in the window's weighty part
CLEAR_BINS = 2.0  # a Hann window's main lobe reaches this far, in bins of 1 / window
HIGHEST_ORDER = 9  # of the harmonics that count as a clash


@dataclass(frozen=True)
class Clash:
    """A harmonic of one tone that lands on a tone, perhaps its own. Tones are given by index."""

    victim: int
    aggressor: int
    order: int  # 1: the tones themselves are too close
    lands_hz: float
    distance_hz: float
    is_alias: bool

    def describe(self, names: Sequence[str]) -> str:
        what = "The tone" if self.order == 1 else f"Harmonic {self.order}"
        how = "folds to" if self.is_alias else "lies at"
        return (
            f"{what} of {names[self.aggressor]} {how} {self.lands_hz:.6g} Hz, "
            f"{self.distance_hz:.2g} Hz from the tone of {names[self.victim]}"
        )


def fold(frequency_hz: ArrayLike, sample_rate_hz: float | None) -> Floats:
    """Where a frequency appears in a capture: between 0 and half the sample rate."""
    frequency = np.asarray(frequency_hz, dtype=np.float64)
    if sample_rate_hz is None:
        return frequency
    return np.abs(frequency - sample_rate_hz * np.rint(frequency / sample_rate_hz))


def harmonics(tones_hz: Floats, highest: int, lowest: int = 2) -> tuple[Ints, Ints, Floats]:
    """Every harmonic's tone (by index), order and frequency."""
    tone, order = np.mgrid[: len(tones_hz), lowest : highest + 1].reshape(2, -1)
    return tone, order, tones_hz[tone] * order


def check_tones(tones_hz: Floats, sample_rate_hz: float, names: Sequence[str]) -> None:
    """Refuse tones that no window could measure."""
    first_on: dict[float, str] = {}
    for name, tone in zip(names, tones_hz, strict=True):
        if not tone > 0:
            raise InputError(f"{name} has frequency_hz = {tone:g}. Give its tone, above 0.")
        if tone >= sample_rate_hz / 2:
            raise InputError(
                f"{name} has frequency_hz = {tone:g}, which is not below half the sample rate "
                f"(the Nyquist frequency) of a capture at {sample_rate_hz:g} Hz. Correct "
                f"frequency_hz or sample_rate_hz, or record at more than {2 * tone:g} Hz."
            )
        if tone in first_on:
            raise InputError(
                f"{first_on[tone]} and {name} both have frequency_hz = {tone:g}, so a capture "
                "cannot tell them apart. Give each LED its own tone."
            )
        first_on[tone] = name


def choose_window_s(
    tones_hz: Floats, sample_rate_hz: float, usual_s: float = USUAL_WINDOW_S
) -> float:
    """The shortest window, from the usual one up, that keeps the tones and harmonics apart.

    The tones themselves get whatever length they need. Harmonics get up to twice the usual
    window: a longer one would blur a moving receiver more than they do.
    """
    # A tone's mirror images about 0 and half the rate are its neighbours too.
    lines = np.sort(np.concatenate([tones_hz, [0.0, sample_rate_hz - tones_hz.max()]]))
    window_s = max(usual_s, CLEAR_BINS / np.diff(lines).min())
    longest_s = usual_s * LONGEST_WINDOW_S / USUAL_WINDOW_S
    distance = np.abs(fold(harmonics(tones_hz, 5)[2], sample_rate_hz)[:, None] - tones_hz)
    resolvable = distance[distance >= 0.99 * CLEAR_BINS / longest_s]
    return float(max(window_s, min(CLEAR_BINS / resolvable.min(initial=np.inf), longest_s)))


def find_clashes(
    tones_hz: ArrayLike, sample_rate_hz: float | None = None, window_s: float | None = None
) -> list[Clash]:
    """The harmonics up to the ninth that a window cannot tell from a tone, lowest order first.

    Without a sample rate, aliases are left out. Without a window, the longest that suits a
    moving receiver is taken. Even harmonics count: only a duty of exactly 50% has none.
    """
    tones = np.asarray(tones_hz, dtype=np.float64)
    source, order, frequency = harmonics(tones, HIGHEST_ORDER, lowest=1)
    lands = fold(frequency, sample_rate_hz)
    distance = np.abs(lands[:, None] - tones)
    distance[order == 1, source[order == 1]] = np.inf
    lines, victims = np.nonzero(distance < 0.99 * CLEAR_BINS / (window_s or LONGEST_WINDOW_S))
    clashes = [
        Clash(
            int(victim),
            int(source[line]),
            int(order[line]),
            float(lands[line]),
            float(distance[line, victim]),
            bool(lands[line] != frequency[line]),
        )
        for line, victim in zip(lines, victims, strict=True)
    ]
    return sorted(clashes, key=lambda clash: (clash.order, clash.victim))


def propose_tones(
    count: int, sample_rate_hz: float | None = None, keep_hz: Sequence[float | None] = ()
) -> Floats | None:
    """`count` tones that clash neither with each other nor with mains flicker, or None.

    Tone i stays at `keep_hz[i]` where that is clear of those before it, and else moves to the
    nearest clear whole hertz. Tones without a wish spread over one octave, in which no
    harmonic can land but by aliasing. None means that the band has no room for so many.
    """
    wishes = [*keep_hz, *[None] * count][:count]
    highest = max([wish or 0.0 for wish in wishes], default=0.0)
    top = 0.45 * sample_rate_hz if sample_rate_hz else max(2 * highest, 4000.0, 40.0 * count)
    octave_top = min(top, max(4000.0, 40.0 * count, highest))
    spread = np.rint(np.linspace(0.55, 1.0, count) * octave_top)
    targets = np.array([wish or free for wish, free in zip(wishes, spread, strict=True)])
    tight = _place(targets, top, CLEAR_BINS / LONGEST_WINDOW_S, sample_rate_hz)
    kept = np.zeros(count, bool) if tight is None else tight == np.array(wishes, float)
    # The others get room if there is any: it lets the shorter window do, and real clocks stray.
    roomy_hz = 2 * CLEAR_BINS / USUAL_WINDOW_S
    moved = _place(targets[~kept], top, roomy_hz, sample_rate_hz, targets[kept].tolist())
    if moved is None:
        return tight
    targets[~kept] = moved
    return targets


def _place(
    targets: Floats, top: float, clear_hz: float, rate: float | None, taken: Sequence[float] = ()
) -> Floats | None:
    step = max(1.0, np.ceil(top / 20_000))
    free = np.union1d(np.arange(np.rint(min(top / 20, 200.0)) + 1, top, step), targets)
    orders = np.arange(1, HIGHEST_ORDER + 1)
    lines = fold(free[:, None] * orders, rate)
    flicker = np.outer(FLICKER_HZ, np.arange(1, 11)).ravel()
    clear = (free < (rate or np.inf) / 2 - clear_hz) & (
        np.abs(lines[:, 1:] - free[:, None]).min(axis=1) >= clear_hz
    )
    clear &= np.abs(free[:, None] - flicker).min(axis=1) >= CLEAR_BINS / LONGEST_WINDOW_S

    def clear_of(tone: float) -> Bools:
        to_its_lines = np.abs(free[:, None] - fold(tone * orders, rate)).min(axis=1)
        return (to_its_lines >= clear_hz) & (np.abs(lines - tone).min(axis=1) >= clear_hz)

    for tone in taken:
        clear &= clear_of(tone)
    tones = []
    for target in targets:
        free, lines = free[clear], lines[clear]
        if not len(free):
            return None
        tone = free[np.abs(free - target).argmin()]
        tones.append(tone)
        clear = clear_of(tone)
    return np.array(tones)

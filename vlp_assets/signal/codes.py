"""Demodulation of LEDs that send orthogonal codes in step, at an unknown code phase."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from vlp_assets.arrays import Floats, Ints
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.signal.capture import Capture, Span, Windows
from vlp_assets.signal.epochs import Demodulated, lay_windows, short_window_finding
from vlp_assets.signal.faults import ClippingWatch
from vlp_assets.signal.spectrum import Spectrum
from vlp_assets.signal.tones import USUAL_WINDOW_S

_SLOTS = 8  # steps of code phase in one chip
_MOST_CLOCK_ERROR = 0.005
_MOST_LOST = 0.25  # of a window's weight
_BATCH_VALUES = 1 << 21
_SLIP_COST = 0.05  # of a window's power, for the code phase to move one slot
_JUMP_COST = 1.0


def despread(
    capture: Capture,
    codes: Sequence[Sequence[int]],
    chip_rate_hz: float,
    names: Sequence[str],
    window_s: float | None,
    hop_s: float | None,
) -> Demodulated:
    """Half of each LED's on-off swing in a code-multiplexed capture, window by window.

    Each LED has a row of `codes`, and is on where its chip is above 0. The codes repeat back to
    back and share one phase, which is found and followed.
    """
    rate = capture.sample_rate_hz
    signs = _checked(codes, chip_rate_hz, rate, names)
    chips = signs.shape[1]
    needed_s = 4 * chips / chip_rate_hz
    windows = lay_windows(
        capture, max(USUAL_WINDOW_S, needed_s) if window_s is None else window_s, hop_s
    )
    # Least squares beside a constant, so that unbalanced codes and ambient light do no harm.
    unmix = np.linalg.pinv(np.vstack([signs, np.ones(chips)]).T)[:-1]
    folder = _Folder(windows, chips, _true_chip_rate(capture, chip_rate_hz, chips) / rate)
    watch, follower = ClippingWatch(len(names)), _PhaseFollower(chips * _SLOTS)
    starts, parts = [], []
    for span in windows.spans(capture):
        watch.see(span)
        levels = folder.chip_levels(span)
        phase = follower.follow(_phase_scores(np.nan_to_num(levels), unmix))
        chip = (np.arange(chips) + phase[:, None] // _SLOTS) % chips
        epoch = np.arange(len(phase))[:, None]
        starts.append(span.starts)
        parts.append(levels[epoch, phase[:, None] % _SLOTS, chip] @ unmix.T)

    time_s = capture.time_s(np.concatenate(starts) + (windows.length - 1) / 2)
    findings = list(watch.findings(capture))
    if windows.length / rate < chips / chip_rate_hz:
        findings += [short_window_finding(n, windows.length / rate, needed_s) for n in names]
    elif follower.is_ambiguous:
        findings.append(_AMBIGUOUS)
    return Demodulated.of(time_s, np.concatenate(parts), windows, rate, findings)


_AMBIGUOUS = Finding(
    "code_ambiguity",
    "Two code phases explain the capture equally well, so the LEDs may be mixed up: "
    "one code, shifted in time, is another.",
    "Use codes that are not shifts of each other, such as Gold codes, or Walsh codes whose "
    "chips are all shuffled alike.",
)


def _checked(
    codes: Sequence[Sequence[int]], chip_rate_hz: float, rate_hz: float, names: Sequence[str]
) -> Floats:
    """The codes as rows of +1 and -1."""
    if len({len(code) for code in codes}) != 1:
        raise InputError("The LEDs' codes differ in length. Give each code as many chips.")
    if not 0 < chip_rate_hz <= rate_hz:
        raise InputError(
            f"chip_rate_hz = {chip_rate_hz:g} leaves less than one sample a chip in a capture at "
            f"{rate_hz:g} Hz. Correct chip_rate_hz or sample_rate_hz, or record faster."
        )
    signs = np.where(np.array(codes) > 0, 1.0, -1.0)
    # What each code adds to a steady light and the codes before it.
    new = np.abs(np.diag(np.linalg.qr(np.vstack([np.ones(signs.shape[1]), signs]).T, "r")))[1:]
    lacking = np.flatnonzero(np.append(new, np.zeros(len(names) - len(new))) < 1e-6)
    if len(lacking):
        raise InputError(
            f"The code of {names[lacking[0]]} is steady, or a mix of the codes before it, so a "
            "capture cannot tell it from them and the ambient light. Give it another code."
        )
    return signs


def _true_chip_rate(capture: Capture, stated_hz: float, chips: int) -> float:
    """The rate, near the stated one, whose comb of lines catches most of the spectrum."""
    spectrum = Spectrum.of(capture, max(8 * USUAL_WINDOW_S, 16 * chips / stated_hz))
    lines = spectrum.lines()
    order = np.rint(lines.frequency_hz * chips / stated_hz)
    use = np.flatnonzero((order > 0) & (order <= chips))[:32]
    rates = lines.frequency_hz[use] * chips / order[use]
    near = np.abs(rates / stated_hz - 1) < _MOST_CLOCK_ERROR
    if near.sum() < 2 or spectrum.step_hz * chips > stated_hz / 8:
        return stated_hz
    weights = (lines.amplitude[use] * order[use])[near]
    measured = np.quantile(rates[near], 0.5, weights=weights, method="inverted_cdf")
    # An exact ratio of the two clocks keeps samples on their side of the chips' edges.
    return stated_hz if abs(measured - stated_hz) < 0.05 else float(measured)


@dataclass(frozen=True)
class _Folder:
    """Lays a window's code periods over each other."""

    windows: Windows
    chips: int
    chips_a_sample: float

    def chip_levels(self, span: Span) -> Floats:
        """(windows, slots, chips): the level of each chip, for each slot that it may start in.

        Only half of a chip is read, where the samples allow: its edges are slurred.
        """
        size = self.chips * _SLOTS
        sample = span.starts[0] + np.arange(len(span.values))
        slot = (sample * (self.chips_a_sample * _SLOTS) + 0.01).astype(np.int64) % size
        sums, weights = np.zeros((2, len(span.starts), size))
        for i, (values, slots) in enumerate(
            zip(self.windows.rows(span.values), self.windows.rows(slot), strict=True)
        ):
            taper = self.windows.taper
            if not span.is_whole:
                taper, values = taper * np.isfinite(values), np.nan_to_num(values)
            if taper.sum() > 1 - _MOST_LOST:
                sums[i] = np.bincount(slots, taper * (values - taper @ values / taper.sum()), size)
                weights[i] = np.bincount(slots, taper, size)
        width = max(_SLOTS // 2, int(np.ceil(self.chips_a_sample * _SLOTS)))
        sums, weights = np.sum([np.roll([sums, weights], -i, axis=2) for i in range(width)], axis=0)
        with np.errstate(invalid="ignore"):
            return np.reshape(sums / weights, (-1, self.chips, _SLOTS)).swapaxes(1, 2)


def _phase_scores(levels: Floats, unmix: Floats) -> Floats:
    """(windows, chips x slots): the relative power that the codes explain at each phase."""
    chips = levels.shape[2]
    codes = fft.rfft(unmix.astype(np.float32)).conj()
    signal = fft.rfft((levels / (np.abs(levels).max() or 1)).astype(np.float32))
    scores = np.zeros(levels.shape)
    step = max(_BATCH_VALUES // levels.size, 1)
    for first in range(0, len(codes), step):
        amplitudes = fft.irfft(signal[:, :, None] * codes[first : first + step], chips)
        # Light is never negative, which rules out a phase at which a code is its own opposite.
        scores += (np.maximum(amplitudes, 0) ** 2).sum(axis=2)
    return scores.swapaxes(1, 2).reshape(len(levels), -1)


class _PhaseFollower:
    """The best path of code phases that mostly stay put (Viterbi's), a span at a time."""

    def __init__(self, phases: int) -> None:
        self._totals = np.zeros(phases)
        self._lead = self._power = 0.0

    @property
    def is_ambiguous(self) -> bool:
        return self._lead < 0.01 * self._power

    def follow(self, scores: Floats) -> Ints:
        count, phases = scores.shape
        scores = scores / (scores.max(axis=1).mean() or 1)
        stay = np.arange(phases)
        origins = np.array([stay, np.roll(stay, 1), np.roll(stay, -1), stay])
        costs = np.array([0, _SLIP_COST, _SLIP_COST, _JUMP_COST])[:, None]
        came_from = np.empty((count, phases), np.int64)
        for i, score in enumerate(scores):
            origins[-1] = self._totals.argmax()
            options = self._totals[origins] - costs
            came_from[i] = origins[options.argmax(axis=0), stay]
            self._totals = options.max(axis=0) + score
        path = np.full(count, self._totals.argmax())
        for i in range(count - 1, 0, -1):
            path[i - 1] = came_from[i, path[i]]

        # How far the path leads the best one that runs whole chips beside it.
        beside = (path[:, None] + stay[::_SLOTS]) % phases
        along = np.take_along_axis(scores, beside, axis=1).sum(axis=0)
        self._lead += along[0] - along[1:].max()
        self._power += along[0]
        return path

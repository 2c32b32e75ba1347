"""Sample numbers from time stamps that may be rounded, late or missing."""

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.errors import InputError
from vlp_assets.findings import Finding
from vlp_assets.inputs.ingest.time_order import Place, tidy_rate_hz, without_glitches

_GAP = 1.6  # steps: nearer to a dropped sample than to none
_CHECKED_STAMPS = 256  # a block
_MOST_SAMPLES_A_ROW = 1000


class SampleGrid:
    """Numbers a capture's rows block by block, and measures its rate."""

    def __init__(self, place: Place, findings: list[Finding]) -> None:
        self.place, self.findings = place, findings
        self.start_s, self.step_s = np.nan, 0.0
        self.last_s, self.last_sample, self.rows = np.nan, -1, 0
        self._checked: list[tuple[Ints, Floats]] = []
        self._resolution_s = 0.0

    def number(self, first_row: int, time_s: Floats) -> tuple[Ints, Floats]:
        """The block's sample numbers, and its times without glitches."""
        with np.errstate(invalid="ignore"):  # an infinite time is mended below
            steps = np.diff(time_s, prepend=self.last_s if self.rows else time_s[0])
        least, most = steps[0 if self.rows else min(1, len(steps) - 1) :].min(), steps.max()
        if not (least >= 0 and np.isfinite(most)):
            time_s = self._mended(first_row, time_s)
            steps = np.diff(time_s, prepend=self.last_s if self.rows else time_s[0])
            most = steps.max()
        if not self.rows:
            self.start_s = float(time_s[0])
        self.step_s = self.step_s or _usual_step(steps)
        if least == 0 and len(after_tie := steps[1:][(steps[:-1] == 0) & (steps[1:] > 0)]):
            self._resolution_s = max(self._resolution_s, float(np.quantile(after_tie, 0.9)))
        sample = np.arange(self.last_sample + 1, self.last_sample + 1 + len(time_s))
        if self.step_s and most > _GAP * self.step_s:
            missing = _missing(steps, self.step_s)
            if missing.sum() > _MOST_SAMPLES_A_ROW * max(self.rows + len(steps), 10_000):
                row = int(np.argmax(missing))
                raise InputError(
                    f"{self.place(first_row + row)}: time jumps by {steps[row]:.6g} s. List the "
                    "parts as separate recordings, choosing each with rows."
                )
            sample += np.cumsum(missing.astype(np.int64))
        self.last_s, self.last_sample = float(time_s[-1]), int(sample[-1])
        self.rows += len(time_s)
        some = np.unique(np.linspace(0, len(sample) - 1, _CHECKED_STAMPS).astype(int))
        self._checked.append((sample[some], time_s[some]))
        return sample, time_s

    def _mended(self, first_row: int, time_s: Floats) -> Floats:
        before = min(self.rows, 1)
        joined = np.concatenate([[self.last_s][:before], time_s])
        found: list[Finding] = []
        mended = without_glitches(joined, lambda i: self.place(first_row + i - before), found)
        if not any(finding.kind == "bad_times" for finding in self.findings):
            self.findings += found
        return np.maximum(mended[before:], self.last_s) if before else mended

    def rate_hz(self, stated_hz: float | None) -> float:
        """The rate of the line through the stamps; the stated one where they allow it."""
        if not self.last_s > self.start_s:
            if stated_hz:
                return stated_hz
            raise InputError(f"{self.place(0)}: its times never advance. State sample_rate_hz.")
        sample, time_s = (np.concatenate(parts) for parts in zip(*self._checked, strict=True))
        sample, time_s = sample - sample.mean(), time_s - self.start_s
        step_s = float(sample @ (time_s - time_s.mean()) / (sample @ sample))
        off_s = np.abs(time_s - time_s.mean() - sample * step_s)
        if off_s.max() > max(3 * step_s, 1.5 * self._resolution_s):
            message = (
                f"{self.place(0).rpartition(', row')[0]}: its times stray up to "
                f"{off_s.max():.3g} s from an even rate. The samples are taken as evenly spaced."
            )
            mend = "Sample on a hardware timer. If only the stamps are late, set ignore_times."
            self.findings.append(
                Finding("uneven_sampling", message, mend, value=float(off_s.max()))
            )
        doubt = max(float(np.median(off_s)) / (self.last_s - self.start_s), 1e-11)
        if stated_hz and abs(stated_hz * step_s - 1) < 4 * doubt:
            return stated_hz
        return tidy_rate_hz(1 / step_s, doubt)


def _stamps(steps: Floats) -> tuple[Ints, Floats, Ints]:
    """Where the time changes, by how much, and how many rows had the time before."""
    changes = np.flatnonzero(steps > 0)
    return changes, steps[changes], np.maximum(np.diff(changes, prepend=0), 1)


def _usual_step(steps: Floats) -> float:
    _, advance, rows = _stamps(steps)
    if not len(advance):
        return 0.0
    typical = np.quantile(advance, 0.5, method="lower")
    usual = advance < max(_GAP * typical, 1.01 * np.quantile(advance, 0.75, method="lower"))
    return float(advance[usual].sum() / rows[usual].sum())


def _missing(steps: Floats, step_s: float) -> Floats:
    """Samples dropped before each row. A stamp that is only late or rounded drops none."""
    changes, advance, rows = _stamps(steps)
    excess = advance / step_s - rows
    # The excess of a late stamp is paid back by the next ones.
    paid_back = np.minimum(np.append(excess[1:], 0), 0) + np.minimum(np.append(0, excess[:-1]), 0)
    spread = np.quantile(np.abs(excess), 0.75, method="lower")
    # Where stamps are coarser than a step, only a gap longer than one stamp shows.
    nearby = np.maximum.reduce([rows, np.roll(rows, 1), np.roll(rows, -1)])
    least = np.maximum(max(_GAP - 1, 3 * spread), nearby * (nearby > 1))
    missing = np.zeros(len(steps))
    is_gap = excess + paid_back > least
    missing[changes[is_gap]] = np.round((excess + paid_back)[is_gap])
    return missing

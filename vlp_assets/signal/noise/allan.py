"""The Allan family of deviations.

The definitions are those of Riley, Handbook of Frequency Stability Analysis (NIST SP 1065).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.errors import InputError
from vlp_assets.signal.noise.confidence import degrees_of_freedom, interval, noise_exponents


@dataclass(frozen=True)
class _Estimator:
    differences: int  # of the running sum: 2 for Allan, 3 for Hadamard
    overlapping: bool
    modified: bool = False

    @property
    def weights(self) -> tuple[int, ...]:
        """What neighbouring averages are multiplied by."""
        return (-1, 1) if self.differences == 2 else (1, -2, 1)

    def terms(self, samples: int, factors: Ints) -> Ints:
        if self.modified:
            return samples + 2 - 3 * factors
        if self.overlapping:
            return samples + 1 - self.differences * factors
        return samples // factors + 1 - self.differences


_ESTIMATORS = {
    "adev": _Estimator(2, overlapping=False),
    "oadev": _Estimator(2, overlapping=True),
    "mdev": _Estimator(2, overlapping=True, modified=True),
    "hdev": _Estimator(3, overlapping=False),
    "ohdev": _Estimator(3, overlapping=True),
}
KINDS = tuple(_ESTIMATORS)


@dataclass(frozen=True)
class AllanCurve:
    """A deviation at each averaging time, with its confidence interval."""

    factor: Ints  # samples averaged
    tau_s: Floats
    deviation: Floats
    lower: Floats
    upper: Floats
    terms: Ints  # squared differences averaged
    degrees_of_freedom: Floats


def allan_deviation(
    values: ArrayLike,
    sample_rate_hz: float = 1.0,
    *,
    kind: str = "oadev",
    factors: Sequence[int] | Ints | None = None,
    confidence: float = 0.683,
) -> AllanCurve:
    """How much averages of `values` differ from their neighbours, by averaging time.

    Args:
        values: Evenly spaced readings ("frequency data", never phase). NaN is a missing one:
            an average then counts if it holds at least half of its samples.
        sample_rate_hz: Readings a second.
        kind: `adev`, `oadev` (overlapping), `mdev` (modified), `hdev` (Hadamard) or `ohdev`.
        factors: How many readings to average. Left out, 1, 2, 4 and so on. A factor for which
            the record holds no term is left out of the result.
        confidence: The probability that the interval holds the true deviation.
    """
    readings = np.asarray(values, dtype=np.float64)
    _check(readings, sample_rate_hz, kind, factors, confidence)
    estimator = _ESTIMATORS[kind]
    wanted = 2 ** np.arange(40) if factors is None else np.unique(np.asarray(factors, np.int64))
    wanted = wanted[estimator.terms(len(readings), wanted) > 0]

    sums, counts = _running_sums(readings)
    if counts is None:
        terms = estimator.terms(len(readings), wanted)
        variance = _whole_variances(sums, wanted, estimator)
    else:
        variance, terms = _gapped_variances(sums, counts, wanted, estimator)
    wanted, variance, terms = wanted[terms > 0], variance[terms > 0], terms[terms > 0]

    exponents = noise_exponents(sums, counts, wanted)
    shape = (estimator.differences, estimator.overlapping, estimator.modified)
    freedom = np.array(
        [degrees_of_freedom(*case, *shape) for case in zip(exponents, wanted, terms, strict=True)]
    )
    deviation = np.sqrt(variance)
    lower, upper = interval(deviation, freedom, confidence)
    return AllanCurve(wanted, wanted / sample_rate_hz, deviation, lower, upper, terms, freedom)


def _check(
    readings: Floats,
    sample_rate_hz: float,
    kind: str,
    factors: Sequence[int] | Ints | None,
    confidence: float,
) -> None:
    if kind not in KINDS:
        raise InputError(f"There is no deviation named {kind!r}. Use one of {', '.join(KINDS)}.")
    if readings.ndim != 1:
        raise InputError(f"The readings have shape {readings.shape}. Give one channel at a time.")
    if not 0 < sample_rate_hz < np.inf:
        raise InputError(f"The sample rate is {sample_rate_hz} Hz. Give a rate above 0.")
    if factors is not None and not all(
        1 <= factor < 2**40 and factor % 1 == 0 for factor in factors
    ):
        raise InputError("A factor counts the readings averaged. Give whole numbers from 1 up.")
    if not 0 < confidence < 1:
        raise InputError(f"The confidence is {confidence}. Give a probability, such as 0.95.")


def _running_sums(readings: Floats) -> tuple[Floats, Ints | None]:
    """Sums of the first 0, 1, 2... readings and, if some are missing, how many each holds."""
    sums = np.zeros(len(readings) + 1)
    # The mean comes out first, or a large level would round the noise away.
    with np.errstate(invalid="ignore"):
        mean = readings.sum() / max(len(readings), 1)
    if np.isfinite(mean):
        _accumulate(np.require(readings, requirements=["C", "W"]), mean, sums)
        return sums, None
    present = np.isfinite(readings)
    mean = readings[present].sum() / max(present.sum(), 1)
    _accumulate(np.where(present, readings, mean), mean, sums)
    return sums, np.concatenate([[0], np.cumsum(present)])


@kernel
def _accumulate(readings: Floats, mean: float, sums: Floats) -> None:
    total = 0.0
    for i in range(len(readings)):
        total += readings[i] - mean
        sums[i + 1] = total


@kernel(fastmath=True)
def _add_second_differences(sums: Floats, factors: Ints, totals: Floats) -> None:
    """Add up (x[i + 2m] - 2 x[i + m] + x[i])^2 for each factor m."""
    # All factors visit a tile while it is in the cache: memory, not arithmetic, is the limit.
    tile = 4096
    for start in range(0, len(sums), tile):
        for k in range(len(factors)):
            m = factors[k]
            first, middle, last = sums[start:], sums[start + m :], sums[start + 2 * m :]
            total = 0.0
            for i in range(min(tile, len(last))):
                total += (last[i] - 2.0 * middle[i] + first[i]) ** 2
            totals[k] += total


def _whole_variances(sums: Floats, factors: Ints, estimator: _Estimator) -> Floats:
    if estimator == _ESTIMATORS["oadev"]:
        totals = np.zeros(len(factors))
        _add_second_differences(sums, factors, totals)
        return totals / (2.0 * factors**2.0 * estimator.terms(len(sums) - 1, factors))
    variances = []
    for factor in factors:
        steps = _combine(_blocks(sums, factor, estimator), estimator.weights, factor, estimator)
        if estimator.modified:
            steps = _moving_sum(steps, factor) / factor
        variances.append(steps @ steps / len(steps) / factor**2.0)
    return np.array(variances) / np.square(estimator.weights).sum()


def _gapped_variances(
    sums: Floats, counts: Ints, factors: Ints, estimator: _Estimator
) -> tuple[Floats, Ints]:
    squares = np.square(estimator.weights)

    def measure(factor: int) -> tuple[float, float, int]:
        """The variance, the share of samples that its averages hold, and its terms."""
        held = _blocks(counts, factor, estimator)
        held = np.where(2 * held > factor, held, np.nan)
        steps = _combine(
            _blocks(sums, factor, estimator) / held, estimator.weights, factor, estimator
        )
        usable = np.isfinite(steps)
        if not usable.any():
            return np.nan, 1.0, 0
        scatter = _combine(factor / held, tuple(squares), factor, estimator)[usable].mean()
        if estimator.modified:
            steps_held = _moving_sum(usable, factor)
            steps = _moving_sum(np.nan_to_num(steps), factor) / np.maximum(steps_held, 1)
            usable = 2 * steps_held > factor
        total = steps[usable] @ steps[usable] / squares.sum()
        return total / max(usable.sum(), 1), squares.sum() / scatter, usable.sum()

    variance, share, terms = np.array([measure(m) for m in factors]).reshape(-1, 3).T
    # An average that lacks samples keeps more white noise: take out what the gaps added.
    white = measure(1)[0] / factors / (2 if estimator.modified else 1)
    return variance - np.fmin(white, variance * share) * (1 / share - 1), terms.astype(np.int64)


def _blocks(running: Floats | Ints, factor: int, estimator: _Estimator) -> Floats:
    """The sum of each block of `factor` samples."""
    if estimator.overlapping:
        return np.subtract(running[factor:], running[:-factor], dtype=np.float64)
    return np.diff(running[::factor]).astype(np.float64)


def _combine(
    blocks: Floats, weights: tuple[int, ...], factor: int, estimator: _Estimator
) -> Floats:
    """The weighted sum of each block and those that follow it without overlap."""
    lag = factor if estimator.overlapping else 1
    count = max(len(blocks) - lag * (len(weights) - 1), 0)
    total = np.zeros(count)
    for i, weight in enumerate(weights):
        total += weight * blocks[i * lag : i * lag + count]
    return total


def _moving_sum(values: ArrayLike, length: int) -> Floats:
    running = np.concatenate([[0.0], np.cumsum(values)])
    return running[length:] - running[:-length]

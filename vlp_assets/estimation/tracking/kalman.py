"""The linear model behind the tracker, with its filter and smoother.

The state is position, velocity and some slowly wandering errors of unit variance. Readings are
absorbed one at a time, so the cost is linear in LEDs. The smoother is that of Durbin and Koopman
("Time Series Analysis by State Space Methods"): it inverts nothing, and also gives each reading's
leave-one-out prediction and the evidence for each variance.
"""

import math
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel

VELOCITY, WANDERING = 3, 6  # where these start in the state; position comes first
SHARED = 3  # wandering errors that all readings share: gain and two tilts. Each LED's own follow.
TERMS = 7  # a reading depends on the position, the shared errors and one error of its own


class LinearModel(NamedTuple):
    start_m: Floats  # (3,) the first epoch's `motion` is the spread about this
    glide_s: Floats  # (N,) position gained for each unit of velocity, on the way into epoch k
    keep: Floats  # (N,) share of the velocity that is kept
    motion: Floats  # (N, 3, 3) for each axis: position, cross and velocity variance added
    memory: Floats  # (N, J) share of each wandering error that is kept
    slopes: Floats  # (N, L, TERMS)
    own: Ints  # (N, L) the state that the last slope multiplies
    value: Floats  # (N, L)
    variance: Floats  # (N, L); inf: predicted but not used; NaN: left out


class Filtered(NamedTuple):
    mean: Floats  # (N, n)
    cov: Floats  # (N, n, n)
    cross: Floats  # (N, L, n) covariance of the state and each reading, just before its use
    innovation: Floats  # (N, L)
    doubt: Floats  # (N, L) variance of the reading's prediction
    log_likelihood: Floats  # (N,)


class Smoothed(NamedTuple):
    mean: Floats  # (N, n)
    covariance_m2: Floats  # (N, 3, 3)
    wandering_variance: Floats  # (N, J)
    residual: Floats  # (N, L) each reading less its prediction from all the others
    doubt: Floats  # (N, L) variance of that prediction
    # (N, 3 + J) for each axis and wandering error: the squared size of the fitted disturbance, and
    # what it should be. Their ratio is the factor by which that variance wants to change.
    found: Floats
    expected: Floats


def run_filter(model: LinearModel) -> Filtered:
    count, leds = model.value.shape
    n = WANDERING + model.memory.shape[1]
    shapes = [(n,), (n, n), (leds, n), (leds,), (leds,), ()]
    filtered = Filtered(*(np.empty((count, *shape)) for shape in shapes))
    _filter(model, filtered, np.zeros(n), np.zeros((n, n)), np.ones(n))
    return filtered


def run_smoother(model: LinearModel) -> Smoothed:
    filtered = run_filter(model)
    (count, leds), n = model.value.shape, filtered.mean.shape[1]
    shapes = [(3, 3), (n - WANDERING,), (leds,), (leds,), (n - 3,), (n - 3,)]
    smoothed = Smoothed(filtered.mean, *(np.empty((count, *shape)) for shape in shapes))
    _smooth(model, filtered, smoothed, np.zeros(n), np.zeros((n, n)), np.ones((2, n)))
    return smoothed


@kernel(inline="always")
def _state_of(term: int, own: int) -> int:
    return term if term < 3 else term + 3 if term < 3 + SHARED else own


@kernel(fastmath={"reassoc", "contract"})
def _filter(model: LinearModel, out: Filtered, x: Floats, p: Floats, kept: Floats) -> None:
    slopes, own, value, variance = model.slopes, model.own, model.value, model.variance
    motion, memory, cross, n = model.motion, model.memory, out.cross, len(x)
    mean, cov, innovations, doubts = out.mean, out.cov, out.innovation, out.doubt
    for i in range(3):
        x[i] = model.start_m[i]
    for k in range(len(value)):
        glide = model.glide_s[k]
        for i in range(3):
            x[i] += glide * x[VELOCITY + i]
            kept[VELOCITY + i] = model.keep[k]
            for j in range(n):
                p[i, j] += glide * p[VELOCITY + i, j]
        for i in range(WANDERING, n):
            kept[i] = memory[k, i - WANDERING]
        for i in range(n):
            x[i] *= kept[i]
            for j in range(3):
                p[i, j] += glide * p[i, VELOCITY + j]
            share = kept[i]
            for j in range(n):
                p[i, j] *= share * kept[j]
            if i >= WANDERING:
                p[i, i] += 1.0 - share * share
        for i in range(3):
            p[i, i] += motion[k, i, 0]
            p[i, VELOCITY + i] += motion[k, i, 1]
            p[VELOCITY + i, i] += motion[k, i, 1]
            p[VELOCITY + i, VELOCITY + i] += motion[k, i, 2]

        misfit = 0.0
        for led in range(value.shape[1]):
            if math.isnan(variance[k, led]):
                continue
            innovation, doubt = value[k, led], 0.0
            for j in range(n):
                cross[k, led, j] = 0.0
            for term in range(TERMS):
                i = _state_of(term, own[k, led])
                slope = slopes[k, led, term]
                if slope != 0.0:
                    innovation -= slope * x[i]
                    for j in range(n):
                        cross[k, led, j] += slope * p[i, j]
            for term in range(TERMS):
                i = _state_of(term, own[k, led])
                doubt += slopes[k, led, term] * cross[k, led, i]
            doubt = max(doubt, 0.0)
            innovations[k, led], doubts[k, led] = innovation, doubt
            weight = 1.0 / (doubt + variance[k, led])
            if weight > 0.0:
                misfit += weight * innovation * innovation - math.log(weight)
                for i in range(n):
                    gain = weight * cross[k, led, i]
                    x[i] += gain * innovation
                    for j in range(n):
                        p[i, j] -= gain * cross[k, led, j]
        out.log_likelihood[k] = -0.5 * misfit
        for i in range(n):
            mean[k, i] = x[i]
            for j in range(i + 1):  # mirroring keeps rounding from building up
                cov[k, i, j] = cov[k, j, i] = p[j, i] = p[i, j]


@kernel(fastmath={"reassoc", "contract"})
def _smooth(
    model: LinearModel, filtered: Filtered, out: Smoothed, r: Floats, info: Floats, work: Floats
) -> None:
    """`r` and `info` are the slope and curvature of the later readings' log likelihood."""
    slopes, own, variance, motion = model.slopes, model.own, model.variance, model.motion
    memory, cov, cross, n = model.memory, filtered.cov, filtered.cross, len(r)
    innovations, doubts, mean = filtered.innovation, filtered.doubt, out.mean
    found, expected, kept, w = out.found, out.expected, work[0], work[1]
    for k in range(len(variance) - 1, -1, -1):
        for i in range(n):
            shift = 0.0
            for j in range(n):
                shift += cov[k, i, j] * r[j]
            mean[k, i] += shift
            if VELOCITY <= i < WANDERING:
                continue
            for j in range(n):
                total = 0.0
                for m in range(n):
                    total += info[j, m] * cov[k, i, m]
                w[j] = total
            for other in range(0 if i < 3 else i, i + 1):
                total = cov[k, i, other]
                for j in range(n):
                    total -= w[j] * cov[k, other, j]
                if i < 3:
                    out.covariance_m2[k, i, other] = out.covariance_m2[k, other, i] = total
                else:
                    out.wandering_variance[k, i - WANDERING] = total

        for led in range(variance.shape[1] - 1, -1, -1):
            if math.isnan(variance[k, led]):
                out.residual[k, led] = out.doubt[k, led] = 0.0
                continue
            later = known = 0.0
            for i in range(n):
                total = 0.0
                for j in range(n):
                    total += info[i, j] * cross[k, led, j]
                w[i] = total
                later += cross[k, led, i] * r[i]
                known += cross[k, led, i] * total
            doubt, residual = doubts[k, led], innovations[k, led] - later
            weight = 1.0 / (doubt + variance[k, led])
            left = 1.0 / (1.0 + weight * known)
            out.residual[k, led] = residual * left
            out.doubt[k, led] = max(doubt - (1.0 - weight * doubt) * known, 0.0) * left
            if weight == 0.0:
                continue
            for j in range(n):
                w[j] *= weight
            for term in range(TERMS):
                i = _state_of(term, own[k, led])
                w[i] -= 0.5 * weight / left * slopes[k, led, term]
            for term in range(TERMS):
                i = _state_of(term, own[k, led])
                slope = slopes[k, led, term]
                if slope != 0.0:
                    r[i] += slope * weight * residual
                    for j in range(n):
                        info[i, j] -= slope * w[j]
                    for j in range(n):
                        info[j, i] -= slope * w[j]

        glide = model.glide_s[k]
        for i in range(3):
            v, a, b, c = VELOCITY + i, motion[k, i, 0], motion[k, i, 1], motion[k, i, 2]
            found[k, i] = a * r[i] * r[i] + 2.0 * b * r[i] * r[v] + c * r[v] * r[v]
            expected[k, i] = a * info[i, i] + 2.0 * b * info[i, v] + c * info[v, v]
            kept[v] = model.keep[k]
        for i in range(WANDERING, n):
            kept[i] = memory[k, i - WANDERING]
            fresh = 1.0 - kept[i] * kept[i]
            found[k, i - 3], expected[k, i - 3] = fresh * r[i] * r[i], fresh * info[i, i]
        for i in range(n):
            r[i] *= kept[i]
            share = kept[i]
            for j in range(n):
                info[i, j] *= share * kept[j]
            for j in range(3):
                info[i, VELOCITY + j] += glide * info[i, j]
        for i in range(3):
            r[VELOCITY + i] += glide * r[i]
            for j in range(n):
                info[VELOCITY + i, j] += glide * info[i, j]
        for i in range(n):
            for j in range(i):
                info[j, i] = info[i, j]

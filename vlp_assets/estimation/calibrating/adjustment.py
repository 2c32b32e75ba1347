"""Gauss-Newton over the LEDs' parameters and the receiver's state in every sample, together.

A sample's state is three coordinates, the receiver's gain, and its tilt about two axes. Without
a known position the coordinates are x, y and z. In a moving survey the first is the time by which
the truth is off. States are eliminated by their Schur complement, as in bundle adjustment.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import log_ndtr

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.calibrating.calibration import PARAMETERS
from vlp_assets.estimation.calibrating.parameters import AMBIENT, COLUMNS, Lamps, Prior
from vlp_assets.estimation.calibrating.samples import Samples, reachable
from vlp_assets.optics.channel import led_rss
from vlp_assets.optics.geometry import Room

# A sample is compared with this many LEDs at most, so that a hall costs no more than a room.
_LEDS_IN_VIEW = 24
_LONGEST_STEP = 0.5
_LEAST_TRAVEL = 0.2  # as a share of `reach_m`


@dataclass(frozen=True)
class Linearised:
    """N samples of K LEDs around the present estimate."""

    rss: Floats  # (N, K) predicted
    residual: Floats  # (N, K)
    weight: Floats  # (N, K)
    by_state: Floats  # (N, K, 6)
    by_led: Floats  # (N, K, 8)
    state_precision: Floats  # (N, 6, 6)
    state_step: Floats  # (N, 6) to the best state, were the LEDs to stay as they are

    @cached_property
    def state_cov(self) -> Floats:
        return np.linalg.inv(self.state_precision)

    @property
    def left(self) -> Floats:
        """(N, K) the residual after `state_step`."""
        return self.residual - (self.by_state @ self.state_step[:, :, None])[:, :, 0]

    @cached_property
    def state_gain(self) -> Floats:
        """(N, 6, K) change of the best state with each reading."""
        return self.state_cov @ (self.by_state * self.weight[:, :, None]).transpose(0, 2, 1)

    @property
    def redundancy(self) -> Floats:
        """(N, K) the share of a reading's error that stays in its residual."""
        return np.maximum(1 - np.einsum("nks,nsk->nk", self.by_state, self.state_gain), 1e-6)


class Adjustment:
    """The estimate and the weights under which it is improved. Callers set the weights."""

    def __init__(
        self, samples: Samples, room: Room, lamps: Lamps, prior: Prior, position_m: Floats
    ) -> None:
        self.samples, self.room, self.lamps, self.prior = samples, room, lamps, prior
        box, unknown = reachable(room, prior.stated), np.isnan(samples.known_m)
        self._anchor_m = np.where(unknown, (box.min_m + box.max_m) / 2, samples.known_m)
        self._basis = unknown[:, :, None] * np.eye(3)
        self._basis[:, :, 0] += samples.velocity_m_s
        self._limit = np.full((len(samples), 6), np.inf)
        self._limit[:, :3] = np.where(unknown, (box.max_m - box.min_m) / 2, np.inf)
        self.state = self.state_at(position_m)
        self.state_sd = np.ones((len(samples), 6)) * [*(room.max_m - room.min_m + 1), 1, 1, 1]
        self.set_receiver_errors(1e-4, 1e-4, 1e-4, 1e-4)
        self.lag_s = np.zeros(len(samples))  # the part of the truth's lag that a survey shares

        strength = np.fmax(lamps.rss(position_m), samples.rss)
        strength[np.isnan(samples.rss)] = -np.inf
        self.led: Ints = np.sort(np.argsort(-strength, axis=1)[:, :_LEDS_IN_VIEW], axis=1)
        reading = np.take_along_axis(samples.rss, self.led, axis=1)
        self.seen = np.isfinite(reading)
        self.reading = np.clip(np.nan_to_num(reading), samples.floor, samples.ceiling)
        # -1 at the floor, +1 at the ceiling.
        self.censored = 1 * (reading >= samples.ceiling) - 1 * (reading <= samples.floor)
        self.variance = np.ones_like(reading)
        self.trust = self.seen.astype(float)  # the chance that a reading is no outlier
        self.share = np.ones(len(samples))  # what a sample counts for toward the LEDs

    @property
    def position_m(self) -> Floats:
        return self._position(self.state)

    def reach_m(self) -> float:
        """The usual distance from the receiver to the nearest LED: the scale of lengths."""
        offset_m = self.position_m[:, None] - self.prior.stated.position_m[self.led]
        return max(float(np.median(np.linalg.norm(offset_m, axis=2).min(axis=1))), 0.01)

    def directions_travelled(self) -> int:
        """0 if the samples lie in one place, 1 on a line, else 2. Any survey counts as 2."""
        if self.samples.surveyed.any():
            return 2
        plan_m = self.position_m[:, :2] - self.position_m[:, :2].mean(axis=0)
        along_m = plan_m @ np.linalg.eigh(plan_m.T @ plan_m)[1]
        low, high = np.percentile(along_m, [3, 97], axis=0)
        return int((high - low > _LEAST_TRAVEL * self.reach_m()).sum())

    def state_at(self, position_m: Floats) -> Floats:
        state = np.zeros((len(position_m), 6))
        state[:, :3] = np.where(np.isnan(self.samples.known_m), position_m - self._anchor_m, 0.0)
        return np.clip(state, -self._limit, self._limit)

    def set_receiver_errors(
        self, gain: float, tilt_rad: float, survey_tilt_rad: float, lag_s: float
    ) -> None:
        self.state_sd[:, 3:] = gain, tilt_rad, tilt_rad
        self.state_sd[self.samples.surveyed, 4:] = survey_tilt_rad
        self.state_sd[self.samples.surveyed, 0] = lag_s

    def expected(self) -> Floats:
        return self._predict(self.state, slopes=False)[0]

    def linearise(self) -> Linearised:
        rss, by_state, by_led = self._predict(self.state, slopes=True)
        residual, weight = self.reading - rss, self.trust / self.variance
        at = self.censored != 0
        if at.any():
            # The Newton step of a censored reading's likelihood, as a residual and a weight.
            side, sd = self.censored[at], np.sqrt(self.variance[at])
            beyond = np.clip(-side * residual[at] / sd, -1e3, 8.0)
            hazard = normal_hazard(beyond)
            residual[at] = side * sd / (beyond + hazard)
            weight[at] *= hazard * (beyond + hazard)
        weighted = (by_state * weight[:, :, None]).transpose(0, 2, 1)
        pull = (weighted @ residual[:, :, None])[:, :, 0] - self.state / self.state_sd**2
        normal = weighted @ by_state
        at_wall = (np.abs(self.state) >= self._limit) & (pull * self.state >= 0)
        diagonal = np.einsum("nss->ns", normal)
        diagonal += self.state_sd**-2.0 + diagonal * np.where(at_wall, 1e6, 1e-9)
        state_step = np.linalg.solve(normal, pull[:, :, None])[:, :, 0]
        return Linearised(rss, residual, weight, by_state, by_led, normal, state_step)

    def costs(self, state: Floats) -> Floats:
        """(N,) twice each sample's negative log posterior."""
        z = (self.reading - self._predict(state, slopes=False)[0]) / np.sqrt(self.variance)
        squares, at = z**2, self.censored != 0
        squares[at] = -2 * log_ndtr(-self.censored[at] * z[at])
        return (self.trust * squares).sum(axis=1) + ((state / self.state_sd) ** 2).sum(axis=1)

    def locate(self, steps: int, at: Linearised | None = None) -> Floats:
        """Improve each sample's state alone, and return its cost. `at` spares linearising once."""
        cost, length = self.costs(self.state), np.ones((len(self.state), 1))
        for _ in range(steps):
            trial, at = self._moved(length * (at or self.linearise()).state_step), None
            trial_cost = self.costs(trial)
            better = (trial_cost < cost)[:, None]
            self.state, cost = np.where(better, trial, self.state), np.fmin(cost, trial_cost)
            length = np.where(better, np.minimum(2 * length, 1.0), length / 4)
        return cost

    def normal_equations(
        self, at: Linearised, columns: Ints | int = COLUMNS
    ) -> tuple[Floats, Floats]:
        """The (8 L, 8 L) precision and (8 L,) pull of the LEDs' parameters, with their prior."""
        weight = at.weight * self.share[:, None]
        projector = weight[:, :, None] * (np.eye(self.led.shape[1]) - at.by_state @ at.state_gain)
        precision, pull = self.prior.precision, np.zeros(self.prior.free.shape)
        np.add.at(pull, self.led, at.by_led * (weight * at.left)[:, :, None])
        pull = pull.ravel() - precision @ self.prior.departures(self.lamps).ravel()
        return precision + self.quadratic_form(at, projector, columns), pull

    def quadratic_form(self, at: Linearised, matrices: Floats, columns: Ints | int) -> Floats:
        """The sum over samples of by_led' matrix by_led, for (N, K, K) matrices."""
        total = np.zeros((self.prior.free.size, self.prior.free.size))
        _accumulate(self.led, matrices, at.by_led, np.full(len(self.prior.free), columns), total)
        return total + total.T

    def covariance(self, precision: Floats) -> Floats:
        """The inverse among the free parameters, and 0 for the others."""
        free = np.ix_(*[self.prior.free.ravel()] * 2)
        covariance = np.zeros_like(precision)
        covariance[free] = np.linalg.inv(precision[free])
        return covariance

    def step(self) -> tuple[Floats, float]:
        """Improve everything. Returns the (L, 8, L, 8) covariance and the fall in cost."""
        at = self.linearise()
        columns = np.where(self.prior.free[:, PARAMETERS], COLUMNS, PARAMETERS)
        precision, pull = self.normal_equations(at, columns)
        covariance = self.covariance(precision)
        step = (covariance @ pull).reshape(-1, COLUMNS)
        change = np.einsum("nkp,nkp->nk", at.by_led, step[self.led])
        following = (at.state_gain @ change[:, :, None])[:, :, 0]

        before = self._total(self.locate(1, at))
        lamps, state, fall = self.lamps, self.state, 0.0
        length = _LONGEST_STEP / max(float(np.abs(step).max()), _LONGEST_STEP)
        for _ in range(4):
            self.lamps, self.state = lamps.stepped(length * step), self._moved(-length * following)
            after = self._total(self.locate(1))
            if after < before:
                fall = before - after
                break
            self.lamps, self.state, length = lamps, state, length / 3
        return covariance.reshape(step.shape * 2), fall

    def _total(self, costs: Floats) -> float:
        departures = self.prior.departures(self.lamps).ravel()
        return float(self.share @ costs + departures @ self.prior.precision @ departures)

    def _moved(self, step: Floats) -> Floats:
        return np.clip(self.state + step, -self._limit, self._limit)

    def _position(self, state: Floats) -> Floats:
        anchor_m = self._anchor_m + self.lag_s[:, None] * self.samples.velocity_m_s
        return anchor_m + (self._basis @ state[:, :3, None])[:, :, 0]

    def _predict(self, state: Floats, slopes: bool) -> tuple[Floats, Floats, Floats]:
        receiver = np.column_stack([self._position(state), self.samples.normal, state[:, 3:]])
        lamps, rss = self.lamps, np.zeros(self.led.shape)
        shape = rss.shape if slopes else (0, 0)
        by_state, by_led = np.zeros((*shape, 6)), np.zeros((*shape, COLUMNS))
        _evaluate(
            lamps.channel.packed,
            lamps.across,
            self.led,
            receiver,
            self._basis,
            rss,
            by_state,
            by_led,
        )
        by_led[:, :, AMBIENT] = lamps.peak
        return rss + lamps.ambient[self.led], by_state, by_led


def normal_hazard(limit: Floats) -> Floats:
    """Minus the mean of a standard normal value that is known to lie below the limit."""
    return np.exp(-0.5 * limit**2 - log_ndtr(limit)) / math.sqrt(2 * math.pi)


@kernel
def _evaluate(
    leds: Floats,
    across: Floats,
    in_view: Ints,
    receiver: Floats,
    basis: Floats,
    rss: Floats,
    by_state: Floats,
    by_led: Floats,
) -> None:
    """The direct light, and its slopes unless `by_state` is empty.

    A receiver row is position, normal, gain and two tilts.
    """
    for i in range(in_view.shape[0]):
        r = receiver[i]
        size = math.sqrt((r[3] + r[7]) ** 2 + (r[4] + r[8]) ** 2 + r[5] ** 2)
        nx, ny, nz, gain = (r[3] + r[7]) / size, (r[4] + r[8]) / size, r[5] / size, math.exp(r[6])
        for k in range(in_view.shape[1]):
            led, sideways = leds[in_view[i, k]], across[in_view[i, k]]
            value, gx, gy, gz = led_rss(led, r[0], r[1], r[2], nx, ny, nz)
            rss[i, k] = gain * value
            if value == 0.0 or len(by_state) == 0:
                continue
            value, gx, gy, gz = gain * value, gain * gx, gain * gy, gain * gz
            dx, dy, dz = r[0] - led[0], r[1] - led[1], r[2] - led[2]
            along, facing = dx * led[3] + dy * led[4] + dz * led[5], -(dx * nx + dy * ny + dz * nz)
            cos_phi = along / math.sqrt(dx * dx + dy * dy + dz * dz)
            by_state[i, k, 3] = by_led[i, k, 0] = value
            for s in range(3):
                by_state[i, k, s] = gx * basis[i, 0, s] + gy * basis[i, 1, s] + gz * basis[i, 2, s]
            by_state[i, k, 4] = -value * led[9] * (dx / facing + nx) / size
            by_state[i, k, 5] = -value * led[9] * (dy / facing + ny) / size
            by_led[i, k, 1] = value * (1 + led[7]) * math.log(cos_phi)
            for t in range(2):
                off = dx * sideways[t, 0] + dy * sideways[t, 1] + dz * sideways[t, 2]
                by_led[i, k, 2 + t] = value * led[7] * off / along
            by_led[i, k, 5], by_led[i, k, 6], by_led[i, k, 7] = -gx, -gy, -gz


@kernel
def _accumulate(led: Ints, matrices: Floats, by_led: Floats, columns: Ints, total: Floats) -> None:
    """Half of a symmetric sum, over each LED's first `columns`: add its transpose."""
    width = by_led.shape[2]
    for i in range(led.shape[0]):
        for a in range(led.shape[1]):
            for b in range(a, led.shape[1]):
                one, other = led[i, a], led[i, b]
                weight = matrices[i, a, b] * (0.5 if a == b else 1.0)
                for p in range(columns[one]):
                    factor = by_led[i, a, p] * weight
                    for q in range(columns[other]):
                        total[one * width + p, other * width + q] += factor * by_led[i, b, q]

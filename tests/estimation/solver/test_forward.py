"""The causal pass, against solving each prefix densely and against filterpy."""

import numpy as np
import pytest
from filterpy.kalman import KalmanFilter

from tests.estimation.solver.dense import Dense, among
from tests.estimation.solver.linear_problems import random_part
from vlp_assets.estimation.factors.known_position import KnownPosition
from vlp_assets.estimation.factors.motion import ConstantVelocity
from vlp_assets.estimation.solver.forward import filtered
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System


def same(found, expected):
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-7)


def prefixes(part):
    dense = Dense(Problem([part]))
    return dense, [dense.solve(dense.weight * (dense.moment <= k)) for k in range(part.count)]


@pytest.mark.parametrize("considered", [False, True], ids=["estimated", "considered"])
@pytest.mark.parametrize("fixed", [False, True], ids=["free", "fixed"])
@pytest.mark.parametrize("chain", [False, True], ids=["unrelated", "chain"])
def test_each_moment_is_the_last_of_its_own_prefix(chain, fixed, considered):
    part = random_part(np.random.default_rng(0), 7, chain, fixed=fixed, considered=considered)
    (marginals, log_likelihood), (dense, solutions) = filtered(part), prefixes(part)
    own = dense.columns[0, "own"]
    for k, (step, covariance, evidence) in enumerate(solutions):
        a, b = dense.columns[0, "a"][k], dense.columns[0, "b"][k]
        same(marginals.layout.pick("a", marginals.step)[k], step[a])
        same(marginals.layout.pick("own", marginals.step)[k], step[own])
        same(marginals.covariance("a")[k], among(covariance, a, a))
        same(marginals.covariance("a", "b")[k], among(covariance, a, b))
        same(marginals.covariance("b", "own")[k], among(covariance, b, own))
        same(marginals.sd("own")[k], np.sqrt(np.diag(covariance)[own]))
        same(log_likelihood[: k + 1].sum(), evidence)


def test_each_row_is_fitted_from_its_own_prefix():
    part = random_part(np.random.default_rng(1), 7, True, fixed=True)
    (error, variance), (dense, solutions) = filtered(part)[0].fitted("seen"), prefixes(part)
    for at, row in np.ndenumerate(dense.rows[0, "seen"]):
        expected = dense.fitted(*solutions[dense.moment[row]][:2])
        same((error[at], variance[at]), (expected[0][row], expected[1][row]))


def test_constant_velocity_with_fixes_is_filterpys_filter_and_smoother():
    rng, count, dt, noise, sd = np.random.default_rng(2), 12, 0.2, 0.5, 0.1
    fixes = np.outer(dt * np.arange(count), [1.0, -0.5, 0.2]) + sd * rng.normal(size=(count, 3))
    later, start_m = (np.arange(count) > 0)[:, None] * 1.0, np.array([0.3, 0.2, 0.1])
    motion = ConstantVelocity(
        start_m,
        dt * later,
        later,
        np.where(later, noise * dt**3 / 12, [4.0] * 3),
        dt / 2 * later,
        np.where(later, noise * dt, [2.0] * 3),
    )
    part = Part(
        Values(position_m=np.zeros((count, 3)), velocity_m_s=np.zeros((count, 3))),
        {"position_m": Unknown(1.0), "velocity_m_s": Unknown(1.0)},
        {},
        {"motion": motion, "fix": KnownPosition(fixes, np.tile(np.eye(3) / sd, (count, 1, 1)))},
    )
    marginals, log_likelihood = filtered(part)

    peer, states, covariances = KalmanFilter(6, 3), [], []
    peer.x, peer.P = np.r_[start_m, 0, 0, 0], np.diag([4.0] * 3 + [2.0] * 3)
    peer.F, peer.H, peer.R = np.eye(6) + dt * np.eye(6, k=3), np.eye(3, 6), sd**2 * np.eye(3)
    peer.Q = noise * np.kron([[dt**3 / 3, dt**2 / 2], [dt**2 / 2, dt]], np.eye(3))
    for k, fix in enumerate(fixes):
        peer.update(fix)
        states.append(peer.x.copy())
        covariances.append(peer.P.copy())
        # KnownPosition whitens its errors, so its likelihood is a density per sd.
        same(log_likelihood[k] - 3 * np.log(sd * np.sqrt(2 * np.pi)), peer.log_likelihood)
        peer.predict()
    same(marginals.step, states)
    same(marginals.diagonal, covariances)
    smoothed = System(Problem([part])).marginals()
    expected = peer.rts_smoother(np.array(states), np.array(covariances))
    same(smoothed.step, expected[0])
    same(smoothed.diagonal, expected[1])

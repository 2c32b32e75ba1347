"""The Kalman filter and smoother beside simdkalman and filterpy: six states, many tracks."""

import numpy as np
import simdkalman
from filterpy.kalman import KalmanFilter

from tests.benchmarks.measuring import Result, best_of
from vlp_assets.methods.filters.kalman import Motion, Start, kalman_filter

STEPS, DT, Q = 300, 0.1, 0.5
TRANSITION = np.kron([[1, DT], [0, 1]], np.eye(3))
PROCESS = Q * np.kron([[DT**3 / 3, DT**2 / 2], [DT**2 / 2, DT]], np.eye(3))
NOISE = 0.01 * np.array([[1.0, 0.3, 0.1], [0.3, 1.5, -0.2], [0.1, -0.2, 2.0]])
START = Start(np.zeros(6), np.eye(6))


def measure(quick: bool) -> list[Result]:
    tracks, sample = (40, 3) if quick else (2000, 40)
    rng = np.random.default_rng(0)
    fixes = rng.normal(0, 0.02, (tracks, STEPS, 3)).cumsum(axis=1).cumsum(axis=1) * DT
    fixes += rng.multivariate_normal(np.zeros(3), NOISE, (tracks, STEPS))
    time_s, noise = np.arange(tracks * STEPS) * DT, np.tile(NOISE, (tracks * STEPS, 1, 1))

    def ours():
        lengths = np.full(tracks, STEPS)
        return kalman_filter(
            time_s, fixes.reshape(-1, 3), noise, Motion(Q), START, smooth=True, lengths=lengths
        )

    def by_simdkalman():
        peer = simdkalman.KalmanFilter(TRANSITION, PROCESS, np.eye(3, 6), NOISE)
        states = peer.smooth(fixes, START.state, START.covariance, observations=False).states
        return states.mean, states.cov

    def by_filterpy():
        return [np.array(part) for part in zip(*map(_filterpy, fixes[:sample]), strict=True)]

    ours()
    ours_s, track = best_of(ours)
    work, results = f"Kalman filter and smoother, {tracks:,} tracks x {STEPS} steps", []
    for peer, call, target in (("simdkalman", by_simdkalman, 4), ("filterpy", by_filterpy, 40)):
        theirs_s, (state, covariance) = best_of(call, 1 if quick else 2)
        rows = len(state) * STEPS
        np.testing.assert_allclose(track.state[:rows], state.reshape(-1, 6), atol=1e-8)
        np.testing.assert_allclose(track.covariance[:rows], covariance.reshape(-1, 6, 6), atol=1e-8)
        name = peer if len(state) == tracks else f"{peer}, from a sample"
        agreement = "states and covariances within 1e-8"
        results.append(
            Result(work, name, ours_s, theirs_s * tracks / len(state), target, agreement)
        )
    return results


def _filterpy(fixes):
    peer = KalmanFilter(6, 3)
    peer.x, peer.P = START.state.copy(), START.covariance.copy()
    peer.F, peer.Q, peer.H, peer.R = TRANSITION, PROCESS, np.eye(3, 6), NOISE
    return peer.rts_smoother(*peer.batch_filter(fixes, update_first=True)[:2])[:2]

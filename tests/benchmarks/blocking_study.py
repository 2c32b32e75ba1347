"""The blocking study beside scipy and filterpy in a loop: a fix and four filters a step.

Both sides get the same readings, at seven LEDs and a blocking of 0.25.
"""

import numpy as np
from filterpy.kalman import KalmanFilter
from scipy.optimize import least_squares

from tests.benchmarks.measuring import Result, best_of
from vlp_assets.methods.adaptive_kalman import FIXED_ETA
from vlp_assets.methods.fixes.hybrid import HAND_HEIGHT_M
from vlp_assets.simulation.studies import blocking
from vlp_assets.simulation.studies.blocking import Trial

# Any four sets of weights make the same work.
ETAS = {power: FIXED_ETA**power for power in (0.0, 0.75, 1.0, 1.25)}
BATCH = 100


def measure(quick: bool) -> list[Result]:
    routes, sample = (BATCH, 2) if quick else (2000, 20)
    rng = np.random.default_rng(0)
    trials = [Trial.of_routes(rng, 7, 0.25, BATCH) for _ in range(routes // BATCH)]
    first = trials[0]

    def ours():
        for trial in reversed(trials):
            tracks = trial.tracks(trial.fixes(), ETAS)
        return tracks

    def theirs():
        return np.concatenate([_route(first, number) for number in range(sample)], axis=1)

    first.tracks(first.fixes(), ETAS)
    # In turn, so that a slow spell of the machine falls on both.
    rounds = [(best_of(ours, 1), best_of(theirs, 1)) for _ in range(1 if quick else 4)]
    (ours_s, tracks), (theirs_s, found_m) = (
        min(side, key=lambda timed: timed[0]) for side in zip(*rounds, strict=True)
    )
    steps = found_m.shape[1]
    ours_m = np.array([tracks[name][:steps] for name in ETAS])
    apart_m = np.linalg.norm(ours_m - found_m, axis=2)
    assert np.median(apart_m) < 2e-3
    rmse_m = [
        np.sqrt(((m - first.true_m[:steps]) ** 2).sum(axis=2).mean()) for m in (ours_m, found_m)
    ]
    assert rmse_m[0] < 1.1 * rmse_m[1]
    agreement = (
        f"median difference {np.median(apart_m) * 1e3:.2f} mm; RMSE {rmse_m[0]:.3f} m "
        f"against {rmse_m[1]:.3f} m"
    )
    scale = sum(len(trial.true_m) for trial in trials) / steps
    work, peer = f"the blocking study, {routes:,} routes", "scipy and filterpy, from a sample"
    return [Result(work, peer, ours_s, theirs_s * scale, 100, agreement)]


def _route(trial, number):
    rows = slice(trial.first[number], trial.first[number] + trial.lengths[number])
    fixes = [_fix(trial.site, rss) for rss in trial.rss[rows]]
    tracks = []
    for eta in ETAS.values():
        peer = KalmanFilter(6, 3)
        peer.x, peer.P = blocking.START.state.copy(), blocking.START.covariance.copy()
        peer.F, peer.H = np.eye(6) + np.eye(6, k=3), np.eye(3, 6)
        peer.Q = blocking.MOTION.per_step * np.eye(6)
        track = []
        for fix, model in zip(fixes, trial.models[rows], strict=True):
            if fix is not None:
                peer.update(fix, R=blocking.FIX_VARIANCE_M2 / eta[model])
            track.append(peer.x[:3])
            peer.predict()
        tracks.append(trial.site.room.clip(np.array(track)))
    return np.array(tracks)


def _fix(site, rss):
    channel, seen = site.calibration.channel, np.isfinite(rss)
    if not seen.any():
        return None
    lamps_m, axes, rss = channel.leds.position_m[seen], channel.leds.direction[seen], rss[seen]
    rays = (rss[:, None] * axes).reshape(-1, 7, 3).sum(axis=1)
    rays /= np.linalg.norm(rays, axis=1, keepdims=True)
    if len(rays) == 1:
        reach_m = (HAND_HEIGHT_M - lamps_m[0, 2]) / rays[0, 2]
        return site.room.clip(lamps_m[0] + rays[0] * reach_m) if reach_m > 0 else None
    across = np.eye(3) - rays[:, :, None] * rays[:, None]
    start_m = np.linalg.solve(across.sum(axis=0), np.einsum("aij,aj->i", across, lamps_m[::7]))
    sigma, order = site.calibration.sigma[0], channel.order[0]
    gain, whitened = channel.gain[0] / sigma, rss / sigma

    def model(x):
        offset = x - lamps_m
        squared, along = (offset**2).sum(axis=1), np.maximum((offset * axes).sum(axis=1), 1e-9)
        drop = max(-offset[0, 2], 1e-9)
        return (
            gain * along**order * drop / squared ** ((order + 3) / 2),
            offset,
            squared,
            along,
            drop,
        )

    def jacobian(x):
        value, offset, squared, along, drop = model(x)
        slope = order * axes / along[:, None] - (order + 3) * offset / squared[:, None]
        return value[:, None] * (slope - [0, 0, 1 / drop])

    start_m = np.clip(start_m, 0, [6, 6, 2.5])  # at the ceiling there is no slope
    found = least_squares(lambda x: model(x)[0] - whitened, start_m, jacobian, method="lm")
    return site.room.clip(found.x)

"""A chain of poses, velocities and biases, against GTSAM with its own IMU factor.

The two differ by design in one way: our IMU noise takes the specific force to be gravity alone.
The receiver here accelerates by up to 2% of gravity, so the weights differ by as much, the
covariances by up to 2% of the product of two sd, and the solutions by a few percent of an sd.
"""

import gtsam
import numpy as np
import pytest
from gtsam.symbol_shorthand import B, V, X
from scipy.linalg import block_diag

from tests.estimation.factors.gtsam_imu import SHAKING, TURNING, bias_of, in_sd, summed_by_gtsam
from vlp_assets.estimation import rotations
from vlp_assets.estimation.factors.attitude import Attitude
from vlp_assets.estimation.factors.imu import GRAVITY, Inertial, white_noise_errors
from vlp_assets.estimation.factors.known_position import KnownPosition
from vlp_assets.estimation.factors.priors import GaussMarkov, Prior
from vlp_assets.estimation.sensors.preintegration import preintegrate
from vlp_assets.estimation.solver.descent import solved
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System

COUNT, SPAN_S = 10, 0.4
EDGES_S, TIME_S = SPAN_S * np.arange(COUNT), np.arange(721) / 200
FIX_SD, ATTITUDE_SD, BIAS_SD, WALK_SD, LEVER_SD = 0.02, 0.02, 0.03, 0.002, 0.1
NO_BIAS, LEVER = np.zeros(6), gtsam.symbol("l", 0)


def isotropic(size, sd):
    return gtsam.noiseModel.Isotropic.Sigma(size, sd)


def drive():
    """The true states, the IMU's biased and noisy samples, and fixes of a point on a lever."""
    rng, pace, reach = np.random.default_rng(0), np.array([0.8, 0.6, 1.0]), [0.3, 0.4, 0.05]
    rate = np.array([0.02, -0.03, 0.6])
    attitude = rotations.about_z(np.array([0.7])) @ rotations.exp(np.outer(TIME_S, rate))
    force = rotations.turned(
        attitude.mT, -(pace**2) * reach * np.sin(np.outer(TIME_S, pace)) - GRAVITY
    )
    samples = np.hstack([np.tile(rate, (len(TIME_S), 1)), force]) + 0.01 * rng.normal(size=6)
    samples += rng.normal(size=samples.shape) * np.sqrt(200 * np.repeat([TURNING, SHAKING], 3))
    phase = np.outer(EDGES_S, pace)
    truth = Values(
        rotation=attitude[::80],
        position_m=reach * np.sin(phase),
        velocity_m_s=reach * pace * np.cos(phase),
        imu_bias=np.zeros((COUNT, 6)),
    )
    fixes = truth.position_m - truth.rotation @ [0.1, -0.05, 0.08]
    return truth, samples, fixes + FIX_SD * rng.normal(size=fixes.shape)


def by_us(truth, samples, fixes):
    span_s, bias = np.full((COUNT - 1, 1), SPAN_S), np.zeros((COUNT - 1, 6))
    measured = preintegrate(TIME_S, samples, EDGES_S[:-1], EDGES_S[1:], bias)
    noise = white_noise_errors(span_s, TURNING + 0 * span_s, np.full((COUNT - 1, 3), SHAKING))
    later = (np.arange(COUNT) > 0)[:, None] * 1.0
    factors = {
        "imu": Inertial(np.arange(1, COUNT), span_s, measured, bias, np.zeros((COUNT, 3)), *noise),
        "fixes": KnownPosition(fixes, np.tile(np.eye(3) / FIX_SD, (COUNT, 1, 1)), lever="lever_m"),
        "bias": GaussMarkov("imu_bias", later, np.where(later, WALK_SD, BIAS_SD) ** 2),
        "attitude": Attitude(np.array([0]), truth.rotation[:1], np.full(3, ATTITUDE_SD**2)),
        "lever": Prior("lever_m", LEVER_SD),
    }
    values = truth.but(lever_m=np.zeros(3), imu_lever_m=np.zeros(3), imu_mount_rad=np.zeros(3))
    part = Part(values, dict.fromkeys(truth, Unknown(0.1)), {"lever_m": Unknown(0.1)}, factors)
    problem = solved(Problem([part]), 20, 1e-9)
    return problem.parts[0].values, System(problem).marginals()


def by_gtsam(truth, samples, fixes):
    """Its lever leads from the receiver to the fix, so it is the negative of ours."""
    graph, start = gtsam.NonlinearFactorGraph(), gtsam.Values()
    start.insert(LEVER, np.zeros(3))
    graph.add(gtsam.PriorFactorPoint3(LEVER, np.zeros(3), isotropic(3, LEVER_SD)))
    graph.add(gtsam.PriorFactorConstantBias(B(0), bias_of(NO_BIAS), isotropic(6, BIAS_SD)))
    first = gtsam.Rot3(truth.rotation[0])
    graph.add(
        gtsam.PoseRotationPrior3D(X(0), gtsam.Pose3(first, np.zeros(3)), isotropic(3, ATTITUDE_SD))
    )
    for k in range(COUNT):
        start.insert(X(k), gtsam.Pose3(gtsam.Rot3(truth.rotation[k]), truth.position_m[k]))
        start.insert(V(k), truth.velocity_m_s[k])
        start.insert(B(k), bias_of(NO_BIAS))
        graph.add(gtsam.GPSFactorArmCalib(X(k), LEVER, fixes[k], isotropic(3, FIX_SD)))
        if k:
            summed = summed_by_gtsam(TIME_S, samples, *EDGES_S[k - 1 : k + 1], NO_BIAS, 800)
            graph.add(gtsam.ImuFactor(X(k - 1), V(k - 1), X(k), V(k), B(k - 1), summed))
            walk = bias_of(NO_BIAS), isotropic(6, WALK_SD)
            graph.add(gtsam.BetweenFactorConstantBias(B(k - 1), B(k), *walk))
    params = gtsam.LevenbergMarquardtParams()
    params.setRelativeErrorTol(1e-12)
    params.setAbsoluteErrorTol(1e-12)
    found = gtsam.LevenbergMarquardtOptimizer(graph, start, params).optimize()
    return found, gtsam.Marginals(graph, found)


@pytest.fixture(scope="module")
def both():
    return *by_us(*drive()), *by_gtsam(*drive())


def test_the_solution_is_gtsams(both):
    values, marginals, peer, _ = both
    poses = [peer.atPose3(X(k)) for k in range(COUNT)]
    biases = np.array([peer.atConstantBias(B(k)).vector() for k in range(COUNT)])
    rotation = np.array([pose.rotation().matrix() for pose in poses])
    off = {
        "rotation": rotations.log(values.rotation @ rotation.mT),
        "position_m": values.position_m - [pose.translation() for pose in poses],
        "velocity_m_s": values.velocity_m_s - [peer.atVector(V(k)) for k in range(COUNT)],
        "imu_bias": values.imu_bias - np.roll(biases, 3, axis=1),
        "lever_m": values.lever_m + peer.atPoint3(LEVER),
    }
    for name, difference in off.items():
        assert np.abs(difference / marginals.sd(name)).max() < 0.03, name


@pytest.mark.parametrize("k", [1, 5, COUNT - 1])
def test_the_joint_covariance_of_two_moments_and_the_lever_is_gtsams(both, k):
    _, ours, peer, marginals = both
    keys = [key(i) for i in (k - 1, k) for key in (X, V, B)] + [LEVER]
    joint = marginals.jointMarginalCovariance(gtsam.KeyVector(keys))
    expected = np.block([[joint.at(one, other) for other in keys] for one in keys])
    onto = []  # GTSAM perturbs a pose on its own axes, and puts the accelerometer first
    for i in (k - 1, k):
        rotation = peer.atPose3(X(i)).rotation().matrix()
        onto += [rotation, rotation, np.eye(3), np.roll(np.eye(6), 3, axis=0)]
    onto = block_diag(*onto, -np.eye(3))
    found = np.block(
        [
            [ours.diagonal[k - 1], ours.link[k].T, ours.border[k - 1]],
            [ours.link[k], ours.diagonal[k], ours.border[k]],
            [ours.border[k - 1].T, ours.border[k].T, ours.covariance("lever_m")],
        ]
    )
    assert in_sd(found, onto @ expected @ onto.T).max() < 0.02

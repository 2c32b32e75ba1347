"""GTSAM's preintegration of the same samples."""

import gtsam
import numpy as np

from vlp_assets.estimation.factors.imu import GRAVITY_M_S2

TURNING, SHAKING = 1e-4, 4e-4  # spectral densities, at which both count toward the velocity


def bias_of(bias):
    """GTSAM puts the accelerometer first."""
    return gtsam.imuBias.ConstantBias(bias[3:], bias[:3])


def summed_by_gtsam(time_s, samples, start_s, stop_s, bias, steps):
    """GTSAM holds each sample, which is right to first order, so it gets many short steps."""
    params = gtsam.PreintegrationParams.MakeSharedU(GRAVITY_M_S2)
    params.setGyroscopeCovariance(TURNING * np.eye(3))
    params.setAccelerometerCovariance(SHAKING * np.eye(3))
    params.setIntegrationCovariance(np.zeros((3, 3)))
    summed = gtsam.PreintegratedImuMeasurements(params, bias_of(bias))
    dt = (stop_s - start_s) / steps
    middle_s = start_s + dt * (np.arange(steps) + 0.5)
    for value in np.column_stack([np.interp(middle_s, time_s, axis) for axis in samples.T]):
        summed.integrateMeasurement(value[3:], value[:3], dt)
    return summed


def in_sd(covariance, reference):
    """Their difference, as a share of the product of the reference's standard deviations."""
    sd = np.sqrt(np.diag(reference))
    return np.abs(covariance - reference) / np.outer(sd, sd)

"""A factor's slopes against central differences."""

import numpy as np

from tests.estimation.solver.dense import jacobian, nudged, size_of

MOMENTS = {
    "position_m",
    "velocity_m_s",
    "rotation",
    "tilt_rad",
    "log_gain",
    "own_error",
    "imu_bias",
    "altitude_offset_m",
}


def differences(function, values, name, step=1e-6):
    """(outputs, size) central differences along each entry of a block."""
    block, columns = values[name], []
    for nudge in step * np.eye(size_of(block)):
        up, down = (function(values.but(**{name: nudged(block, way * nudge)})) for way in (1, -1))
        columns.append(np.ravel(up - down) / (2 * step))
    return np.column_stack(columns)


def assert_slopes(factor, values):
    """Every block in `values` is nudged, so a missing slope fails as a wrong one does."""
    residuals = factor.linearise(values)
    assert residuals.error.size
    assert {slope.name for slope in residuals.slopes} <= set(values)
    for name, block in values.items():
        stated = jacobian(residuals, name, block, name in MOMENTS)
        numeric = differences(lambda moved: factor.linearise(moved).error, values, name)
        assert numeric.any(), f"{name} changes nothing, so its slope goes untested"
        close = {"rtol": 1e-6, "atol": 1e-7 * np.abs(numeric).max()}
        np.testing.assert_allclose(stated, numeric, **close, err_msg=name)

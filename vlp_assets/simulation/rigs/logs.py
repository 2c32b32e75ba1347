"""The other sensors' readings as the columns of their plain files."""

from collections.abc import Iterator

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.simulation.disturbances import stream
from vlp_assets.simulation.rigs.motion import TrueMotion
from vlp_assets.simulation.rigs.sensors import altitude_of, imu_of, odometry_of
from vlp_assets.simulation.scenario import Scenario, ScenarioRecording

_IMU_COLUMNS = ("ax_m_s2", "ay_m_s2", "az_m_s2", "wx_rad_s", "wy_rad_s", "wz_rad_s")


def sensor_logs(
    scenario: Scenario, recording: ScenarioRecording, motion: TrueMotion
) -> Iterator[tuple[str, dict[str, Floats]]]:
    """Each sensor's key in a manifest, and its columns."""
    left_handed = scenario.room.left_handed
    if scenario.imu:
        rng = stream(scenario.seed, recording.id, "imu")
        imu = imu_of(motion, scenario.imu, rng, left_handed=left_handed)
        assert imu.acceleration_m_s2 is not None and imu.turn_rate_rad_s is not None
        values = np.hstack([imu.acceleration_m_s2, imu.turn_rate_rad_s])
        yield "imu", _columns(imu.time_s, _IMU_COLUMNS, values)
    if scenario.odometry and recording.route.kind != "still":
        rng = stream(scenario.seed, recording.id, "odometry")
        wheels = odometry_of(motion, scenario.odometry, rng, left_handed=left_handed)
        values = np.column_stack([wheels.position_m, np.degrees(wheels.yaw_rad)])
        yield "odometry", _columns(wheels.time_s, ("x_m", "y_m", "yaw_deg"), values)
    if scenario.barometer:
        rng = stream(scenario.seed, recording.id, "barometer")
        altitude = altitude_of(motion, scenario.barometer, rng)
        yield "altitude", _columns(altitude.time_s, ("z_m",), altitude.z_m[:, None])


def _columns(time_s: Floats, names: tuple[str, ...], values: Floats) -> dict[str, Floats]:
    return {"time_s": time_s.round(9)} | dict(zip(names, values.round(7).T + 0.0, strict=True))

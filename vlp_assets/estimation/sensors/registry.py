"""The sensors, in the order in which they join a track. A new one is a line here."""

from collections.abc import Callable

from vlp_assets.arrays import Floats
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.sensors.altitude import altitude_starts
from vlp_assets.estimation.sensors.imu_start import imu_starts
from vlp_assets.estimation.sensors.odometry import odometry_starts
from vlp_assets.estimation.sensors.sensor import Start
from vlp_assets.estimation.tracking.track import Track

# By their field in `Readings`: from a track and its (N, 3, 3) covariance to the starts worth
# trying, which are none where the sensor has nothing for that track.
SENSORS: dict[str, Callable[[Readings, Track, Floats], list[Start]]] = {
    "altitude": altitude_starts,
    "odometry": odometry_starts,
    "imu": imu_starts,
}


def has_sensors(readings: Readings) -> bool:
    return readings.is_track and any(getattr(readings, name) is not None for name in SENSORS)

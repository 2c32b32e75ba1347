"""Tables of the receiver's other sensors."""

from vlp_assets.tables.models.base import TableModel, column, number

_TIME = "On the recording's clock, after any stated offset."
_ACCELERATION = "With gravity: +9.81 along up at rest. Null without an accelerometer."
_TURN_RATE = "Null without a gyroscope."


class ImuTable(TableModel):
    """Accelerations and turn rates, on the IMU's own axes. One row per sample."""

    recording: str = column("The recording's id.")
    time_s: float = number(f"{_TIME} For an increment, the middle of its interval.")
    ax_m_s2: float = number(_ACCELERATION, nullable=True)
    ay_m_s2: float = number(_ACCELERATION, nullable=True)
    az_m_s2: float = number(_ACCELERATION, nullable=True)
    wx_rad_s: float = number(_TURN_RATE, nullable=True)
    wy_rad_s: float = number(_TURN_RATE, nullable=True)
    wz_rad_s: float = number(_TURN_RATE, nullable=True)

    class Config:
        name = "imu"


class OdometryTable(TableModel):
    """Where the wheels say that the receiver is, in a frame of their own. One row per pose."""

    recording: str = column("The recording's id.")
    time_s: float = number(_TIME)
    x_m: float = number("Position.")
    y_m: float = number("Position.")
    yaw_deg: float = number("It turns from x toward y, and counts on past a whole turn.")

    class Config:
        name = "odometry"


class Altitudes(TableModel):
    """What a barometer or another altimeter read. One row per sample."""

    recording: str = column("The recording's id.")
    time_s: float = number(_TIME)
    z_m: float = number("Above any zero; from air pressure, by the standard atmosphere.")

    class Config:
        name = "altitudes"


class Sensors(TableModel):
    """What `default` found out about each sensor. One row per recording, sensor and parameter."""

    recording: str = column("The recording's id.")
    sensor: str = column("`photodiode`, `imu`, `odometry` or `altitude`.")
    parameter: str = column("One of [these](reports.md#what-is-found-of-the-sensors).")
    value: float = number("In `unit`; null where the recording does not show it.", nullable=True)
    sd: float = number(
        "Its standard error; null for a choice or a noise level.", nullable=True, least=0
    )
    unit: str = column("Empty for a plain number.")

    class Config:
        name = "sensors"

"""A scenario's carrier and sensors. The carrier's axes are x forward, y left and z up."""

from typing import Annotated, Literal

from pydantic import Field

from vlp_assets.inputs.manifest.models import Section
from vlp_assets.simulation.quantities import BoundedVector, Coordinate, NonNegative

ClockOffset = Annotated[float, Field(ge=-1e6, le=1e6)]
Rate = Annotated[float, Field(ge=0.1, le=2000)]
ScaleError = Annotated[float, Field(gt=-1, le=10)]


class CarrierSpec(Section):
    kind: Literal["wheeled", "carried", "flying"]
    """What moves the receiver along its routes."""
    lean_deg: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """The receiver's roll and pitch on its mount."""
    lever_arm_m: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """From the carrier's origin, which is the odometry's, to the photodiode."""
    vibration_m_s2: float = Field(default=0.2, ge=0, le=20)
    """The standard deviation on each axis while it drives or flies."""
    turn_rate_deg_s: float = Field(default=90.0, ge=10, le=360)
    """The fastest that wheels turn it."""
    sway_deg: float = Field(default=4.0, ge=0, le=20)
    """A hand's random roll and pitch."""
    bob_m: float = Field(default=0.015, ge=0, le=0.2)
    """How far each stride lifts it, at a full walk."""
    heading_sd_deg: float = Field(default=25.0, ge=0, le=180)
    """How far the heading wanders: from the course if carried, from the first if flying."""
    gust_m: float = Field(default=0.02, ge=0, le=0.2)
    """How far the air pushes it off its route."""
    drag_per_s: float = Field(default=0.2, ge=0, le=2)
    """The air's drag for each m/s, which it tilts against."""


class ImuSpec(Section):
    """The defaults are those of a consumer MEMS part."""

    rate_hz: Rate = 100.0
    """Samples a second."""
    acceleration_noise_m_s2_rthz: NonNegative = 2e-3
    """White noise: the Allan deviation at one second."""
    turn_noise_rad_s_rthz: NonNegative = 2e-4
    """The same of the gyroscope."""
    acceleration_bias_m_s2: BoundedVector = (0.05, -0.03, 0.08)
    """At the first sample, on the IMU's axes."""
    turn_bias_rad_s: BoundedVector = (0.002, -0.003, 0.004)
    """The same of the gyroscope."""
    acceleration_walk_m_s2_rts: NonNegative = 2e-4
    """The bias's random walk, per root second."""
    turn_walk_rad_s_rts: NonNegative = 2e-5
    """The same of the gyroscope."""
    mount_deg: BoundedVector = (0.0, 0.0, 0.0)
    """Roll, pitch and yaw that turn the IMU's axes into the carrier's."""
    lever_arm_m: BoundedVector = (0.0, 0.0, 0.0)
    """From the photodiode to the IMU, on the carrier's axes."""
    clock_offset_s: ClockOffset = 0.0
    """How much later its clock reads than the light's."""


class OdometrySpec(Section):
    rate_hz: Rate = 20.0
    """Rows a second."""
    start_m: tuple[Coordinate, Coordinate] = (0.0, 0.0)
    """The first position in its own frame."""
    start_yaw_deg: Coordinate = 0.0
    """The first yaw in it."""
    distance_error: ScaleError = 0.02
    """It counts this share more than is driven."""
    turn_error: ScaleError = -0.03
    """It counts this share more than is turned."""
    distance_noise_m_rtm: NonNegative = 0.005
    """The random error after a metre."""
    turn_noise_deg_rtm: NonNegative = 0.5
    """The random error of yaw after a metre, or after a turn of one radian."""
    slips: int = Field(default=0, ge=0, le=10_000)
    """How often in a recording a wheel spins."""
    slip_m: NonNegative = 0.1
    """The distance that a slip adds."""
    slip_deg: NonNegative = 5.0
    """The turn that it adds, to either side."""
    missing: float = Field(default=0.0, ge=0, le=0.5)
    """The share of rows that are lost, and their steps with them."""
    clock_offset_s: ClockOffset = 0.0
    """How much later its clock reads than the light's."""


class BarometerSpec(Section):
    rate_hz: Rate = 20.0
    """Samples a second."""
    noise_m: NonNegative = 0.1
    """White noise of one sample."""
    walk_m_rts: NonNegative = 0.01
    """The offset's random walk, per root second."""
    offset_m: Coordinate = 120.0
    """What it reads at z = 0, at first."""
    clock_offset_s: ClockOffset = 0.0
    """How much later its clock reads than the light's."""

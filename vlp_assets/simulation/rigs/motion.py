"""One smooth motion, from which the light and every other sensor are read."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline, make_interp_spline
from scipy.spatial.transform import Rotation

from vlp_assets.arrays import Floats
from vlp_assets.inputs.manifest.transforms import rotation_matrix

GRAVITY_M_S2 = 9.80665
_DIFFERENCE_S = 2.0**-12  # far shorter than a vibration, and exact in binary


@dataclass(frozen=True)
class TrueMotion:
    """A rigid carrier in the room, from time 0. Its axes are x forward, y left and z up."""

    duration_s: float
    pose: BSpline  # the origin's x, y, z, and the carrier's roll, pitch and yaw in radians
    lever_arm_m: Floats  # (3,) from the origin to the photodiode, on the carrier's axes
    lean: Floats  # (3, 3) receiver to carrier

    @classmethod
    def through(
        cls,
        time_s: Floats,
        origin_m: Floats,
        angles_rad: Floats,
        lever_arm_m: tuple[float, float, float] = (0.0, 0.0, 0.0),
        lean_deg: tuple[float, float] = (0.0, 0.0),
    ) -> "TrueMotion":
        """From six or more samples of a smooth motion; (N, 3) roll, pitch and unwrapped yaw."""
        pose = make_interp_spline(time_s, np.hstack([origin_m, angles_rad]), k=5)
        lean = rotation_matrix((*lean_deg, 0.0))
        return cls(float(time_s[-1]), pose, np.array(lever_arm_m, float), lean)

    def times_s(self, rate_hz: float) -> Floats:
        return np.arange(math.floor(self.duration_s * rate_hz + 1e-9) + 1) / rate_hz

    def origin_m(self, time_s: Floats) -> Floats:
        """(N, 3) the point that follows the route, and that odometry speaks of."""
        return self.pose(time_s)[:, :3]

    def heading_rad(self, time_s: Floats) -> Floats:
        """(N,) the carrier's yaw, unwrapped."""
        return self.pose(time_s)[:, 5]

    def carrier_rotation(self, time_s: Floats) -> Floats:
        """(N, 3, 3) carrier to room."""
        return rotation_matrix(np.degrees(self.pose(time_s)[:, 3:]))

    def rotation(self, time_s: Floats) -> Floats:
        """(N, 3, 3) receiver to room. The photodiode's normal is this times its direction."""
        return self.carrier_rotation(time_s) @ self.lean

    def position_m(self, time_s: Floats, beside_m: Floats | float = 0.0) -> Floats:
        """(N, 3) the photodiode, or a point beside it on the carrier's axes."""
        return self.origin_m(time_s) + self.carrier_rotation(time_s) @ (self.lever_arm_m + beside_m)

    def velocity_m_s(self, time_s: Floats, beside_m: Floats | float = 0.0) -> Floats:
        """(N, 3) of that point, on the room's axes."""
        before, after = (self.position_m(time_s + k * _DIFFERENCE_S, beside_m) for k in (-1, 1))
        return (after - before) / (2 * _DIFFERENCE_S)

    def acceleration_m_s2(self, time_s: Floats, beside_m: Floats | float = 0.0) -> Floats:
        """(N, 3) of that point, on the room's axes and without gravity."""
        before, now, after = (
            self.position_m(time_s + k * _DIFFERENCE_S, beside_m) for k in (-1, 0, 1)
        )
        return (after - 2 * now + before) / _DIFFERENCE_S**2

    def turn_rate_rad_s(self, time_s: Floats) -> Floats:
        """(N, 3) on the carrier's axes."""
        before, after = (self.carrier_rotation(time_s + k * _DIFFERENCE_S) for k in (-1, 1))
        turn = Rotation.from_matrix(before.transpose(0, 2, 1) @ after)
        return turn.as_rotvec() / (2 * _DIFFERENCE_S)

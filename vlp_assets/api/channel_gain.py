"""The five channel-gain schemes behind one function."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from vlp_assets.arrays import Floats
from vlp_assets.errors import InputError
from vlp_assets.methods.filters import channel_gain
from vlp_assets.optics.channel import lambertian_order

_SCHEMES: dict[int, Callable[..., Floats]] = {
    1: channel_gain.angular_kf,
    2: channel_gain.angular_ekf,
    3: channel_gain.augmented_ekf,
    4: channel_gain.cartesian_kf,
    5: channel_gain.cartesian_ekf,
}


def filter_channel_gain(
    scheme: int,
    measurements: ArrayLike,
    start: ArrayLike,
    *,
    inputs: ArrayLike = 0.0,
    semi_angle_deg: float = 85.0,
    g: float = 8.0,
    process_variance: float = 0.001,
    measurement_variance: float = 0.01,
) -> Floats:
    """The (N,) filtered gain h = (m + 1) g cos(theta)^m / (2 pi d^2) of one LED.

    The schemes and defaults are those of Astharini, Asvial and Gunawan, "Estimation with
    Angular Parameters on Channel of Visible Light Communication", with its Jacobians corrected.

    Args:
        scheme: 1 measures (theta, d), 4 measures (x, y, z), and 2, 3 and 5 measure h.
        measurements: (N, 2), (N, 3) or (N,), in radians and metres.
        start: (theta, d) in schemes 1 to 3; (x, y, z) from the LED in 4 and 5.
        inputs: The known part of each step, in the coordinates of `start`.
        semi_angle_deg: Where the LED's intensity halves; it gives m.
        g: All of the gain that does not depend on the place.
        process_variance: Of each coordinate's step.
        measurement_variance: Of each measured value.
    """
    if scheme not in _SCHEMES:
        raise InputError(f"There is no scheme {scheme!r}. Choose one from 1 to 5.")
    if not 0 < semi_angle_deg < 90:
        raise InputError(f"semi_angle_deg is {semi_angle_deg}. Give an angle between 0 and 90.")
    order = lambertian_order(semi_angle_deg)
    model = channel_gain.GainModel(order, g, process_variance, measurement_variance)
    return _SCHEMES[scheme](measurements, start, model, inputs)

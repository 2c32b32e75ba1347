"""The channel-gain EKF for recorded data, where the start and the process noise are unknown.

One LED's gain cannot tell angle from distance. All that they do in schemes 2, 3 and 5 of
`channel_gain` is to make the gain's own steps proportional to the gain. So this filter keeps the
gain alone as its state, and takes the size of its steps from the recording.
"""

import math

import numpy as np

from vlp_assets.arrays import Floats, kernel

_RELATIVE_VARIANCES = 10.0 ** np.arange(-9, 1)  # of a usual step
_JUMP = 16.0  # a squared, normalised innovation: past it, the gain itself has jumped


def follow_gain(time_s: Floats, measured: Floats, variance: Floats) -> tuple[Floats, Floats]:
    """One LED's (N,) filtered gain and its standard deviation, from readings and their variance.

    A NaN reading is bridged. Before the first reading, both results are NaN.
    """
    steps = np.diff(time_s, prepend=time_s[:1]).astype(np.float64)
    steps /= np.median(steps[1:]) if len(steps) > 1 else 1.0
    readings, noise = np.array(measured, np.float64), np.array(variance, np.float64)
    gain, sigma = np.empty(len(steps)), np.empty(len(steps))
    likeliest = min(
        _RELATIVE_VARIANCES, key=lambda q: _follow(readings, noise, steps, q, gain, sigma)
    )
    _follow(readings, noise, steps, likeliest, gain, sigma)
    return gain, sigma


@kernel
def _follow(
    measured: Floats, noise: Floats, steps: Floats, q: float, gains: Floats, sigmas: Floats
) -> float:
    """Fills in the results, and returns -2 log likelihood."""
    gain, variance, r, cost = math.nan, math.nan, 0.0, 0.0
    for k in range(len(measured)):
        # The noise's share lets the filter leave a gain of 0.
        variance += q * steps[k] * (gain * gain + r)
        if math.isfinite(measured[k]):
            r = max(noise[k], 1e-200)
            if math.isnan(gain):
                gain, variance = measured[k], r
            else:
                innovation = measured[k] - gain
                surprise = innovation * innovation / (variance + r)
                cost += math.log(variance + r) + min(surprise, _JUMP)
                if surprise > _JUMP:
                    variance += innovation * innovation
                weight = variance / (variance + r)
                gain, variance = gain + weight * innovation, weight * r
        gains[k], sigmas[k] = gain, math.sqrt(variance)
    return cost

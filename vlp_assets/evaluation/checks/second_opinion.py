"""A track against the places that a calibration made afresh from the readings gives.

A calibration that no longer holds can bend the whole track while each epoch still fits some place
tolerably. The tracker's error bars cannot see that, but a calibration that fits better can.
"""

import numpy as np

from vlp_assets.arrays import Floats, Ints, evenly
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.checks.misfit import Misfit, on_scale
from vlp_assets.evaluation.metrics import ELLIPSE_95, mahalanobis
from vlp_assets.findings import Finding
from vlp_assets.methods import default
from vlp_assets.methods.site import Site

_RUNS, _RUN = 10, 30  # epochs in each
_FEWEST_EPOCHS, _FITTED = 20, 100
_LEAST_RATIO = 2.0  # of the squares. A fit to the very readings always gains something
_MOST_OUTSIDE = 0.15  # three times the share that honest error bars leave out


def excerpt(rows: Ints) -> Ints:
    """Runs of these rows from all through a recording, so that a tracker still sees the motion."""
    if len(rows) <= _RUNS * _RUN:
        return rows
    starts = np.linspace(0, len(rows) - _RUN, _RUNS).astype(int)
    return rows[(starts[:, None] + np.arange(_RUN)).ravel()]


def second_opinion(
    readings: Readings, position_m: Floats, covariance_m2: Floats, used: Site, fresh: Site
) -> list[Finding]:
    """For some epochs, with the tracker's (N, 2) places and its (N, 3) xx, xy and yy."""
    if len(readings) < _FEWEST_EPOCHS:
        return []
    epochs = Epochs.of(readings.take(evenly(len(readings), _FITTED)), fresh.calibration.usable)
    rooms = (default.lit_room(site, readings.height_m) for site in (used, fresh))
    before, after = (Misfit.of(room, on_scale(room, epochs)) for room in rooms)
    if np.exp((before.log_squares - after.log_squares).mean()) < _LEAST_RATIO:
        return []
    found = default.estimate(readings, fresh)
    assert found.covariance_m2 is not None
    apart_m = found.position_m[:, :2] - position_m
    both_m2 = covariance_m2 + found.covariance_m2[:, [0, 0, 1], [0, 1, 1]]
    outside = float((mahalanobis(apart_m, *both_m2.T) ** 2 > ELLIPSE_95).mean())
    if outside <= _MOST_OUTSIDE:
        return []
    mean_m = float(np.hypot(*apart_m.T).mean())
    message = (
        f"A calibration made afresh moves its positions by {100 * mean_m:.1f} cm on average, "
        f"beyond the error bars in {outside:.0%} of the epochs. The readings stray from that "
        f"calibration by {after.share:.1%}, and from the one in use by {before.share:.1%}."
    )
    mend = (
        "Check this recording's `height_m` and any `attitude`, and that the receiver is linear. "
        "Then calibrate anew: remove the LEDs' `gain` and `order` or the `calibration` file, or "
        "repeat the survey."
    )
    return [Finding("calibration_mismatch", message, mend, value=mean_m)]

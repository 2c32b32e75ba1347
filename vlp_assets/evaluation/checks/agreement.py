"""Whether a recording agrees with the calibration that it is tracked with. It needs no truth."""

from collections.abc import Callable

import numpy as np
from scipy.special import chdtri

from vlp_assets.arrays import Bools
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.evaluation.checks.catalogue import ATTITUDE, READINGS
from vlp_assets.evaluation.checks.misfit import Misfit, on_scale
from vlp_assets.evaluation.checks.rivals import best_rival
from vlp_assets.evaluation.checks.verdicts import Outcome, not_run, passed
from vlp_assets.findings import Finding

_CHANCE = 1e-3  # that an epoch which fits is taken not to
_SHADOW = -3.0  # standard deviations
_TOLERATED = 0.08  # of a reading: the tracker learns errors of this size from the recording
_MOST_UNEXPLAINED = 0.5  # of the epochs


def agreement(
    epochs: Epochs, height_m: float | None, room_at: Callable[[float | None], LitRoom]
) -> Outcome:
    """From a few of its epochs. `room_at` gives the room for a receiver at a height, or at any."""
    room = room_at(height_m)
    misfit = Misfit.of(room, on_scale(room, epochs))
    checks = [READINGS, ATTITUDE] if epochs.measured.any() else [READINGS]
    if not (testable := misfit.spare > 0).any():
        reason = (
            f"It needs more than {misfit.unknowns} LEDs in sight, since some place fits any "
            "readings of so few. Add an LED"
            + (", or state `height_m`." if height_m is None else ".")
        )
        return Outcome([not_run(check, None, reason) for check in checks])
    misfit = misfit.take(testable)
    finding = best_rival(misfit, room_at) or _unexplained(misfit)
    if finding is None:
        said = f"The readings stray from the calibration by {misfit.share:.1%}."
        return Outcome([passed(READINGS, None, said), *map(passed, checks[1:])])
    # The check that the finding fails is overruled by it.
    reason = "Another fault of this recording hides the answer. Mend that first."
    return Outcome([not_run(check, None, reason) for check in checks], [finding])


def _unexplained(misfit: Misfit) -> Finding | None:
    share = float(1 - _is_explained(misfit).mean())
    if share <= _MOST_UNEXPLAINED:
        return None
    message = (
        f"In {share:.0%} of the epochs no place in the room fits the readings, with or without "
        f"shadows. They stray from the calibration by {misfit.share:.0%}."
    )
    attitude = "the `attitude`" if misfit.epochs.measured.any() else "that the receiver is level"
    mend = (
        f"Check the order of this recording's columns, its `height_m`, {attitude}, and that the "
        "lamps and the amplifier were as in the calibration."
    )
    return Finding("readings_mismatch", message, mend, value=misfit.share)


def _is_explained(misfit: Misfit) -> Bools:
    """(N,) by a chi-square test of the readings that no shadow excuses."""
    room, light = misfit.room, misfit.light
    declared = room.calibration
    share = np.linalg.norm([_TOLERATED, declared.gain_error, declared.tilt_error_rad])
    variance = declared.noise_variance(light) + room.own_variance(misfit.position_m)
    variance += (share * light) ** 2 + (0.01 * room.typical_rss) ** 2
    residual, informative = misfit.excess / np.sqrt(variance), misfit.informative
    hidden = residual < _SHADOW
    # A fix can excuse anything by calling most of the LEDs shadowed.
    is_credible = 2 * (hidden & informative).sum(axis=1) < np.maximum(informative.sum(axis=1), 3)
    freedom = np.maximum(misfit.spare - hidden.sum(axis=1), 1)
    return is_credible & ((residual**2 * ~hidden).sum(axis=1) < chdtri(freedom, _CHANCE))

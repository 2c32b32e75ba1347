"""LEDs that are brighter or dimmer than their calibration says."""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, evenly
from vlp_assets.estimation.factors.priors import GaussMarkov
from vlp_assets.estimation.factors.rss import Mount, Rss
from vlp_assets.estimation.lamps import COLUMNS, GAIN, ORDER, OWN_COLUMNS
from vlp_assets.estimation.levels import factor
from vlp_assets.estimation.lit_room import LitRoom
from vlp_assets.estimation.settings import Settings
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System
from vlp_assets.estimation.tracking.track import Track

_MOST_EPOCHS = 200
_ROUNDS = 3
_KEPT = 0.7  # of the evidence of earlier stretches
_MOST_MODES = 16
NEGLIGIBLE = 3e-5  # as the sd of a gain or a tilt


@dataclass(frozen=True)
class Gains:
    """How much brighter each signal is than its calibration says."""

    factor: Floats  # (L,)
    root: Floats  # (L, J) one sd of each independent error of its logarithm
    precision: Floats  # (L, L) and
    pull: Floats  # (L,): the evidence for that logarithm, as normal equations

    @classmethod
    def as_calibrated(cls, leds: int) -> "Gains":
        return cls(np.ones(leds), np.zeros((leds, 0)), np.zeros((leds, leds)), np.zeros(leds))

    def modes(self, room: LitRoom, steady_variance: float) -> Floats:
        """(L, COLUMNS, J) one sd of each error of the LEDs that stays the same all through.

        They are those of these gains, of the calibration's parameters, and the steady part of each
        LED's own error. In a hall, LEDs that are far apart in the list share an error of that kind.
        """
        column, stated = room.lamps.start.signals.column, room.calibration.parameter_root
        steady = (
            np.sqrt(steady_variance) * np.eye(_MOST_MODES)[np.arange(room.signals) % _MOST_MODES]
        )
        axes, sd, _ = np.linalg.svd(np.hstack([self.root, steady]), full_matrices=False)
        axes, sd = axes[:, sd > NEGLIGIBLE], sd[sd > NEGLIGIBLE]
        modes = np.zeros(
            (len(column), COLUMNS, len(sd) + (0 if stated is None else stated.shape[2]))
        )
        modes[:, GAIN, : len(sd)] = (axes * sd)[column]
        if stated is not None:
            modes[:, : stated.shape[1], len(sd) :] = stated
            modes[:, ORDER] /= 1 + room.lamps.start.order[:, None]
        return modes


def fit_gains(track: Track, applied: Floats, earlier: Gains) -> Gains:
    """The gains that best reconcile the LEDs with one another, epoch by epoch.

    The track's readings have been divided by `applied`. The motion is left out of this problem: it
    would favour the gains that shrink the track, since a smaller track has less acceleration.
    """
    room, levels, (count, leds) = track.room, track.levels, track.epochs.rss.shape
    if not room.has_spare_leds:
        return earlier
    rows = evenly(count, max(_MOST_EPOCHS, 3 * leds))
    few, position_m = track.epochs.take(rows), track.values.position_m[rows]
    share = np.ones(len(rows))  # an epoch near the one before has the same errors, and adds little
    if track.motion is not None:
        moved = np.linalg.norm(np.diff(position_m, axis=0), axis=1) / room.correlation_m
        share[1:] = np.minimum((moved + np.diff(few.time_s) / room.settings.own_s) / 2, 1.0)
    stepping = track.rss.stepping
    values = track.values.but(
        position_m=position_m,
        rotation=track.values.rotation[rows],
        tilt_rad=np.zeros((len(rows), 2)),
        log_gain=np.zeros((len(rows), 1)),
        leds=room.lamps.values,
    )
    moments = {
        name: unknown
        for name, unknown in track.part().moments.items()
        if name in ("position_m", "tilt_rad", "log_gain")
    }
    priors = {
        "anywhere": GaussMarkov("position_m", None, room.size_m**2 + 1e-6, position_m),
        "gain": GaussMarkov("log_gain", None, levels.gain),
        "tilt": GaussMarkov("tilt_rad", None, levels.tilt),
    }
    expected, trust, log_gain = track.errors.rss[rows], track.weighed.trust[rows], np.log(applied)
    stated = levels.noise_variance(room, expected) + room.own_variance(room.clip(position_m))
    extra, gains = levels.extra_variance(room, expected), earlier
    for _ in range(_ROUNDS):
        weight, reading = trust / (stated + extra), np.nan_to_num(few.rss)
        rss = Rss(
            room.optics,
            Mount(few.direction, room.optics.depth, turning=False),
            reading,
            weight,
            few.rss,
            few.floor,
            lamps=room.lamps,
            stepping=stepping and stepping.take(rows),
            columns=OWN_COLUMNS,
        )
        system = System(
            Problem([Part(values, moments, _unknown(room), {"rss": rss} | priors, share)])
        )
        gains = _shrunk(*system.evidence("leds"), applied, earlier, room.settings)
        step, columns = np.log(gains.factor) - log_gain, {"leds": system.columns("leds")}
        marginals = Marginals.of(system.elimination(), columns, step, np.zeros((leds, leds)))
        found, due = marginals.misfit("rss")
        part = weight * extra
        extra = extra * factor(np.vdot(found / (share[:, None] + 1e-12), part), np.vdot(due, part))
    return gains


def refit_gains(track: Track, applied: Floats, earlier: Gains) -> Gains:
    """The same from the track's own problem, for when a sensor measures the motion."""
    lamps = track.room.lamps
    part = track.part(replace(track.rss, lamps=lamps, columns=OWN_COLUMNS)).at(
        {"leds": lamps.values}
    )
    system = System(Problem([part], Part(Values(leds=lamps.values), {}, _unknown(track.room), {})))
    return _shrunk(*system.evidence("leds"), applied, earlier, track.room.settings)


def _unknown(room: LitRoom) -> dict[str, Unknown]:
    """One gain for all the LEDs of a signal."""
    signals = room.lamps.start.signals
    same_as = COLUMNS * signals.by_led(signals.leader)[:, None] + np.arange(COLUMNS)
    return {"leds": Unknown(1.0, np.arange(COLUMNS) == GAIN, same_as=same_as)}


def _shrunk(
    precision: Floats, pull: Floats, applied: Floats, earlier: Gains, settings: Settings
) -> Gains:
    """Under the likeliest sd for the gains, which is often next to 0."""
    pull = pull + precision @ np.log(applied) + _KEPT * earlier.pull
    precision = precision + _KEPT * earlier.precision
    strength, axes = np.linalg.eigh(precision)
    along, prior = pull @ axes, np.array(settings.gain_errors)[:, None] ** 2
    variance = 1.0 / (np.maximum(strength, 0.0) + 1.0 / prior)
    support = 0.5 * (along**2 * variance + np.log(variance / prior)).sum(axis=1)
    best = int(np.argmax(support - settings.gain_error_costs))
    root = (axes * np.sqrt(variance[best]))[:, : _MOST_MODES * (best > 0)]
    return Gains(np.exp(np.clip(axes @ (variance[best] * along), -1, 1)), root, precision, pull)

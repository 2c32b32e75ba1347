"""Improve a track: take a step, learn the levels, judge the readings again, and repeat."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.solver.descent import improved, settled
from vlp_assets.estimation.solver.marginals import Marginals, left_out
from vlp_assets.estimation.solver.problem import Problem, Values
from vlp_assets.estimation.solver.system import System
from vlp_assets.estimation.tracking.learning import learned_levels
from vlp_assets.estimation.tracking.track import Track

_TELLING = 5.0  # a shadow shows on an LED that is this many sd above nothing


def refined(track: Track, rounds: int, global_rounds: int = 0) -> Track:
    """In the first `global_rounds`, one motion noise serves the whole track."""
    for turn in range(rounds):
        part = track.part()
        system = System(Problem([part]))
        values = (improved(system).parts[0] if part.is_chain else settled(part)).values
        track = relearned(track, system.marginals(), values, locally=turn >= global_rounds)
    return track


def relearned(track: Track, marginals: Marginals, values: Values, locally: bool = True) -> Track:
    """At new values, with what the `marginals` of its problem teach."""
    room, epochs, levels, motion = track.room, track.epochs, track.levels, track.motion
    error, variance = predicted_from_the_rest(marginals)
    expected, sd = track.weighed.value + error, np.sqrt(variance + track.errors.noise)
    if room.settings.learns_levels and (room.has_spare_leds or track.has_motion):
        levels = learned_levels(track, marginals, error, variance)
    telling = (expected > np.maximum(_TELLING * sd, epochs.floor)) & ~np.isnan(epochs.rss)
    shadowing = levels.shadowing.learn(epochs.time_s, track.weighed.shadow, telling)
    if motion is not None and not track.has_motion:
        # A window's few degrees of freedom make a plain step short. Longer ones are safe only
        # where no lasting error stands ready to take up the motion.
        stride = 2.0 - levels.lasting_share(room)
        motion = motion.learned(room, marginals.misfit("motion"), locally, stride)
    return replace(
        track.at(values),
        levels=replace(levels, shadowing=shadowing),
        motion=motion,
        sensors=tuple(sensor.learned(values, marginals) for sensor in track.sensors),
    ).judged(expected, variance)


def predicted_from_the_rest(marginals: Marginals) -> tuple[Floats, Floats]:
    """(N, L) the error and the variance of each reading's prediction from all the others."""
    return left_out(*marginals.fitted("rss"), marginals.rows["rss"].weight)

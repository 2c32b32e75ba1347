"""LEDs from readings at known places."""

import numpy as np

from vlp_assets.estimation.calibrating.samples import Samples
from vlp_assets.estimation.finding.adjustment import Adjustment, Places
from vlp_assets.estimation.finding.place_search import searched_again
from vlp_assets.estimation.rotations import shortest_turn
from vlp_assets.estimation.solver.descent import improved
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room

_SAMPLES, _SAMPLES_PER_LED = 400, 20
_ROUNDS = 30


def places_from_survey(samples: Samples, given: Channel, room: Room) -> Places:
    """`given` has NaN for what is to be found."""
    samples = samples.at_most(_SAMPLES + _SAMPLES_PER_LED * len(given.leds))
    fit, count = Adjustment.of(samples, given, room), len(samples)
    values = Values(
        position_m=samples.known_m,
        rotation=shortest_turn(given.facing, samples.normal),
        tilt_rad=np.zeros((count, 2)),
        log_gain=np.zeros((count, 1)),
    )
    for turn in range(_ROUNDS):
        if turn == _ROUNDS // 5:
            fit = fit.under(searched_again(samples, fit.lamps, np.flatnonzero(fit.unplaced)))
        fit = fit.shaped() if turn == _ROUNDS // 2 else fit
        values = values.but(leds=fit.lamps.values)
        part = Part(
            values, {"log_gain": Unknown(0.2)}, {}, fit.light(samples, values, given.facing)
        )
        system = System(Problem([part], fit.site()))
        values = improved(system).parts[0].values
        fit = fit.learned(values, system.marginals(), system.marginals(-1))
    return fit.places(samples, system)

"""Where an LED would best explain its readings at known places, by a search over a grid."""

from dataclasses import replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.calibrating.samples import Samples
from vlp_assets.estimation.lamps import AMBIENT, GAIN, SHIFT, Lamps
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

_ACROSS = np.linspace(-1.4, 1.4, 15)  # from the brightest reading, in the LED's distance
_NEARER = (1.0, 0.7, 0.45, 0.25)  # than the side of the room that an LED has behind it
_ORDERS = (1.0, 3.0, 9.0)
_MOST_SAMPLES = 200
_BETTER = 0.7  # of the misfit, that another place must leave at most


def axes_of(leds: Leds) -> Ints:
    """(L,) the room's axis along which each mostly shines."""
    return np.abs(leds.direction).argmax(axis=1)


def backing_m(leds: Leds, room: Room) -> Floats:
    """(L,) along that axis, the side of the room behind each: the ceiling, if it shines down."""
    axis = axes_of(leds)
    shines_up = leds.direction[np.arange(len(leds)), axis] > 0
    return np.where(shines_up, room.min_m[axis], room.max_m[axis])


def first_places(samples: Samples, given: Channel, room: Room) -> Channel:
    """With every place, gain and order filled in. The LEDs share one order and one distance."""
    some, unplaced = samples.at_most(4 * _MOST_SAMPLES), np.isnan(given.leds.position_m[:, 0])
    middle_m, trials = np.median(some.known_m, axis=0)[axes_of(given.leds)], []
    for nearer in _NEARER:
        depth_m = middle_m + nearer * (backing_m(given.leds, room) - middle_m)
        for order in _ORDERS if np.isnan(given.order).any() else _ORDERS[:1]:
            channel = replace(given, order=np.nan_to_num(given.order, nan=order))
            found = [
                _best(some, channel, led, depth_m[led] if unplaced[led] else None)
                for led in range(len(unplaced))
            ]
            misfit, place_m, gain = map(np.array, zip(*found, strict=True))
            leds = replace(given.leds, position_m=place_m)
            trials.append((misfit.sum(), replace(channel, leds=leds, gain=gain)))
    return min(trials, key=lambda trial: trial[0])[1]


def searched_again(samples: Samples, lamps: Lamps, free: Ints) -> Lamps:
    """With those of the `free` LEDs moved that sit in a local minimum, as across a path."""
    channel, values, some = lamps.channel, lamps.values.copy(), samples.at_most(4 * _MOST_SAMPLES)
    for led in free:
        depth_m = channel.leds.position_m[led, axes_of(channel.leds)[led]]
        misfit, place_m, gain = _best(some, channel, led, depth_m)
        if misfit < _BETTER * _best(some, channel, led, None)[0]:
            values[led, SHIFT] = place_m - lamps.start.leds.position_m[led]
            values[led, GAIN], values[led, AMBIENT] = np.log(gain / lamps.start.gain[led]), 0.0
    return lamps.at(values)


def _best(
    samples: Samples, channel: Channel, led: int, depth_m: float | None
) -> tuple[float, Floats, float]:
    """The misfit, place and gain, among places at this depth; with None, at its present one."""
    samples = samples.take(np.isfinite(samples.rss[:, led])).at_most(_MOST_SAMPLES)
    place_m, axis = channel.leds.position_m[[led]], axes_of(channel.leds)[led]
    if not len(samples):
        return 0.0, np.nan_to_num(place_m[0]), 1e-9 * samples.peak
    if depth_m is not None:
        brightest_m = samples.known_m[samples.rss[:, led].argmax()]
        steps_m = np.stack(np.meshgrid(_ACROSS, _ACROSS), axis=-1).reshape(-1, 2)
        place_m = brightest_m + np.insert(steps_m * (depth_m - brightest_m[axis]), axis, 0, axis=1)
        place_m[:, axis] = depth_m
    ones = np.ones(len(place_m))
    leds = replace(Leds.facing_down(place_m), direction=np.outer(ones, channel.leds.direction[led]))
    beam = None if channel.beam is None else np.outer(ones, channel.beam[led])
    trial = replace(channel, leds=leds, gain=ones, order=ones * channel.order[led], beam=beam)
    # Square roots even out the errors of strong and weak readings.
    table = np.sqrt(trial.rss(samples.known_m, samples.normal))
    read = np.sqrt(np.maximum(samples.rss[:, led], 0.0))
    root_gain = read @ table / ((table**2).sum(axis=0) + 1e-300)
    misfit = ((table * root_gain - read[:, None]) ** 2).sum(axis=0)
    best = int(misfit.argmin())
    return float(misfit[best]), place_m[best], max(root_gain[best] ** 2, 1e-9 * samples.peak)

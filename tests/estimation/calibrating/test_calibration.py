"""The slopes through which a calibration's errors reach the readings."""

from dataclasses import replace

import numpy as np

from tests.estimation.calibrating.rooms import World, unit
from vlp_assets.estimation.calibrating.calibration import parameter_slopes, receiver_slopes
from vlp_assets.estimation.rotations import tangents


def test_the_slopes_that_methods_use_are_the_channels_differences():
    world = World.random(1, solve_height=True)
    channel, position_m, step = world.channel, world.scatter(12), 1e-6
    rss = channel.rss(position_m)
    turned = unit(channel.leds.direction + step * tangents(channel.leds.direction)[:, 1])
    changed = {
        0: replace(channel, gain=channel.gain * np.exp(step)),
        1: replace(channel, order=channel.order + step),
        3: replace(channel, leds=replace(channel.leds, direction=turned)),
    }
    slopes, close = parameter_slopes(channel, position_m, rss), {"atol": 1e-4 * rss.max()}
    for k, other in changed.items():
        np.testing.assert_allclose(slopes[:, :, k], (other.rss(position_m) - rss) / step, **close)
    leaning = (channel.rss(position_m, unit(np.array([step, 0, 1]))) - rss) / step
    np.testing.assert_allclose(receiver_slopes(channel, position_m)[:, :, 1], leaning, **close)

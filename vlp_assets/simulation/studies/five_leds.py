"""Zhuang et al.'s room. RSS is a share of its peak, which is right under an LED."""

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.methods.site import Site
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

ROOM = Room(np.zeros(3), np.array([5.0, 5.0, 2.843]))
HEIGHT_M, LED_HEIGHT_M = 1.25, 2.828
LEDS_M = ((4.5, 0.5), (4.5, 4.5), (2.5, 2.5), (0.5, 4.5), (0.5, 0.5))
# Fitted to the paper's table IV: it does not publish the noise that it measured.
SIGMA = np.array([0.00095, 0.00169, 0.00952, 0.00301, 0.00535])


def five_led_site(sigma: Floats = SIGMA) -> Site:
    leds = Leds.facing_down(np.array([(x, y, LED_HEIGHT_M) for x, y in LEDS_M]))
    channel = Channel(leds, np.full(5, (LED_HEIGHT_M - HEIGHT_M) ** 2), np.ones(5))
    return Site(ROOM, Calibration(channel, sigma))

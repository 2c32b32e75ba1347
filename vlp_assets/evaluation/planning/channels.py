"""Share a few channels out among many LEDs, so that places look unlike.

A place is known by the channels of its few strongest LEDs. LEDs take turns at choosing the channel
that leaves the fewest such sets equal, and that lights the least floor twice.
"""

from collections import Counter

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.evaluation.planning.setup import setup_of
from vlp_assets.inputs.manifest.models import Campaign

_CLASH = {2: 0.1, 3: 1.0, 4: 3.0}  # the cost of two equal sets of so many LEDs
_OVERLAP = 30.0  # and of two LEDs on one channel that light the very same floor
_SEEN = 0.03  # of the strongest light at a place
_SWEEPS = 12


def with_channels(campaign: Campaign, count: int) -> Campaign:
    """With its LEDs on channels C1, C2, ..., whose tones are still open."""
    setup = setup_of(campaign, None)[0]
    chosen = assign_channels(setup.channel.apart().rss(setup.grid.centres()), count)
    ids, prefix = {led.id for led in campaign.leds}, "C"
    while any(f"{prefix}{number + 1}" in ids for number in range(count)):
        prefix += "h"
    leds = tuple(
        led.model_copy(update={"channel": f"{prefix}{k + 1}", "frequency_hz": None, "code": None})
        for led, k in zip(campaign.leds, chosen, strict=True)
    )
    return campaign.model_copy(update={"leds": leds})


def assign_channels(light: Floats, count: int) -> Ints:
    """(L,) numbered in order of first use, from each LED's (N, L) light over the floor."""
    leds = light.shape[1]
    if count >= leds:
        return np.arange(leds)
    unit = light / (np.linalg.norm(light, axis=0) + 1e-300)
    overlap = _OVERLAP * unit.T @ unit * (1 - np.eye(leds))
    groups, rng = _groups(light), np.random.default_rng(0)
    own = [[group for group in groups if led in group] for led in range(leds)]
    channel = [int(each) for each in np.ravel(rng.integers(count, size=leds))]

    def signs(some: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
        return [tuple(sorted(channel[led] for led in group)) for group in some]

    used = Counter(signs(groups))
    for _ in range(_SWEEPS):
        before = channel.copy()
        for led in rng.permutation(leds):
            used.subtract(signs(own[led]))
            cost = np.bincount(channel, overlap[led], count).astype(float)
            for channel[led] in range(count):
                cost[channel[led]] += sum(
                    _CLASH[len(sign)] * used[sign] for sign in signs(own[led])
                )
            channel[led] = int(cost.argmin())
            used.update(signs(own[led]))
        if channel == before:
            break
    order = list(dict.fromkeys(channel))
    return np.array([order.index(each) for each in channel])


def _groups(light: Floats) -> list[tuple[int, ...]]:
    """The sets of LEDs that are the strongest somewhere."""
    order = np.argsort(-light, axis=1)[:, : max(_CLASH)]
    strength = np.take_along_axis(light, order, axis=1)
    seen = (strength > _SEEN * strength[:, :1]).sum(axis=1)
    rows = (np.sort(order[seen >= size, :size], axis=1).tolist() for size in _CLASH)
    return sorted({tuple(group) for some in rows for group in some})

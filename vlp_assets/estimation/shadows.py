"""Which readings to believe. Each LED is lit or shadowed, as a Markov chain over time."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vlp_assets.arrays import Bools, Floats, kernel
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.likelihood import limit_of, lit_reading, shadowed_reading

FULL_TRUST = 0.9  # a weight above this counts as 1, so that clean readings lose nothing
NO_TRUST = 1e-5


@dataclass(frozen=True)
class Shadowing:
    """How much of the time an LED is in shadow, and how long that is remembered."""

    share: float = 0.03
    memory_s: float = 1.5

    def switch(self, time_s: Floats) -> Floats:
        """(N, 2) the chance of shadow after a lit epoch, and after a shadowed one."""
        memory = np.zeros(len(time_s))
        if self.memory_s > 0:
            memory[1:] = np.exp((time_s[:-1] - time_s[1:]) / self.memory_s)
        enter = self.share * (1.0 - np.minimum(memory, 0.995)) + 1e-30
        return np.column_stack([enter, enter + np.minimum(memory, 0.995)])

    def learn(self, time_s: Floats, shadow: Floats, telling: Bools) -> "Shadowing":
        """From (N, L) chances of shadow; `telling` marks where a shadow would show."""
        if self.share == 0:
            return self
        dark = shadow * telling
        share = min(max((dark.sum() + 0.3) / (telling.sum() + 10.0), 0.003), 0.6)
        if self.memory_s == 0 or len(time_s) < 2:
            return Shadowing(share, self.memory_s)
        step_s = max((time_s[-1] - time_s[0]) / (len(time_s) - 1), 1e-6)
        usual = math.exp(-step_s / Shadowing.memory_s)
        stay = ((dark[:-1] * dark[1:]).sum() + 3 * usual) / ((dark[:-1] * telling[1:]).sum() + 3)
        memory = min(max((stay - share) / (1.0 - share), 0.01), 0.999)
        return Shadowing(share, -step_s / math.log(memory))


class Weighed(NamedTuple):
    """(N, L) each reading as the plain normal one that would have the same effect."""

    value: Floats
    variance: Floats  # inf: of no use; NaN: missing
    shadow: Floats  # the chance of it
    trust: Floats  # 1 for an ordinary reading; 0 for a missing or censored one


def weigh(
    epochs: Epochs,
    expected: Floats,
    uncertainty: Floats,
    noise: Floats,
    switch: Floats,
    causal: bool,
) -> Weighed:
    """Judge each reading against its `expected` value, which has variance `uncertainty`."""
    weighed = Weighed(*np.empty((4, *expected.shape)))
    _weigh(epochs, expected, uncertainty, noise, switch, causal, weighed)
    return weighed


@kernel
def _weigh(
    epochs: Epochs,
    expected: Floats,
    uncertainty: Floats,
    noise: Floats,
    switch: Floats,
    causal: bool,
    out: Weighed,
) -> None:
    value, variance, shadow, trust = out
    readings, floor, ceiling = epochs.rss, epochs.floor, epochs.ceiling
    count, leds = readings.shape
    for k in range(count):
        for led in range(leds):
            was = shadow[k - 1, led] if k else 0.0
            chance = shadow[k, led] = was * switch[k, 1] + (1.0 - was) * switch[k, 0]
            value[k, led] = trust[k, led] = 0.0
            if math.isnan(readings[k, led]):
                continue
            rss = min(max(readings[k, led], floor), ceiling)
            limit, sd = (
                limit_of(rss, floor, ceiling),
                math.sqrt(uncertainty[k, led] + noise[k, led]),
            )
            residual = (rss - expected[k, led]) / sd
            lit, pull, weight = lit_reading(residual, limit)
            dark = chance * shadowed_reading(
                rss, max(expected[k, led], 0.0), math.sqrt(noise[k, led]), residual, sd, limit
            )
            shadow[k, led] = dark / (dark + (1.0 - chance) * lit)
            value[k, led] = expected[k, led] + sd * pull / max(weight, 1e-12)
            trust[k, led] = weight

    for k in range(count - 1, -1, -1):
        for led in range(leds):
            if not causal and k < count - 1:
                now, then = min(shadow[k, led], 1.0 - 1e-12), shadow[k + 1, led]
                stay = switch[k + 1, 1]
                foreseen = now * stay + (1.0 - now) * switch[k + 1, 0]
                either = stay * then / foreseen + (1.0 - stay) * (1.0 - then) / (1.0 - foreseen)
                shadow[k, led] = min(now * either, 1.0)
            weight = min(trust[k, led] * (1.0 - shadow[k, led]) / FULL_TRUST, 1.0)
            # With this variance a reading moves the state by `weight` times what a sure one does.
            total = uncertainty[k, led] + noise[k, led]
            variance[k, led] = noise[k, led] + total * (1.0 / weight - 1.0)
            if weight < NO_TRUST:
                variance[k, led] = math.nan if math.isnan(readings[k, led]) else math.inf
            trust[k, led] = weight if floor < readings[k, led] < ceiling else 0.0

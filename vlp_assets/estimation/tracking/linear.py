"""The RSS model made linear about a track, as the Kalman filter needs it."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.tracking.kalman import SHARED, TERMS, WANDERING, LinearModel
from vlp_assets.estimation.tracking.levels import Levels
from vlp_assets.estimation.tracking.motion import Motion
from vlp_assets.estimation.tracking.scene import GAIN, RSS, UNKNOWNS, Epochs, Scene, linearise
from vlp_assets.estimation.tracking.shadows import Weighed

SLOTS = 8  # so many of the strongest LEDs have their own error in the state
# The distance and the time over which gain and tilt usually change, and the time for own errors.
GAIN_M, GAIN_S, TILT_M, TILT_S, OWN_S = 5.0, 30.0, 1.5, 5.0, 60.0
DIMMING_S = 4.0  # the same for the dimming that comes with a shadow
RENEWAL = 3.0  # an own error fades by so many lifetimes as that dimming comes or goes
MOST_REPEATS = 20.0


@dataclass(frozen=True)
class Linearised:
    state: Floats  # (N, UNKNOWNS)
    slopes: Floats  # (N, L, UNKNOWNS)
    own_variance: Floats  # (N, L)
    dimming: Floats  # (N, L) the part of it that comes with other LEDs' shadows
    noise: Floats  # (N, L) variance of all that is new in each epoch
    memory: Floats  # (N, SHARED + slots)
    slot: Ints  # (N, L) -1 for an LED without one

    @property
    def rss(self) -> Floats:
        return self.slopes[:, :, RSS]

    @classmethod
    def about(
        cls,
        scene: Scene,
        epochs: Epochs,
        levels: Levels,
        state: Floats,
        speed_m_s: Floats | None,
        declared_variance: Floats,
        shadow: Floats,
    ) -> "Linearised":
        """Without `speed_m_s` the epochs are unrelated, and no error lasts."""
        slopes = linearise(scene.optics, epochs, state)
        rss = slopes[:, :, RSS].copy()
        count, leds = rss.shape
        own = declared_variance + levels.extra_variance(scene, rss)
        noise = levels.noise_variance(scene, rss)
        # What hides some LEDs is apt to dim the rest.
        visible = rss * rss / (rss * rss + 25.0 * noise) * ~np.isnan(epochs.rss)
        hidden = np.einsum("nl,nl->n", visible, shadow > 0.5) / np.maximum(visible.sum(axis=1), 1)
        dimming = levels.dimming * (hidden[:, None] * (shadow <= 0.5) * rss) ** 2
        own += dimming
        fading = np.full((count, 3), np.inf)
        if speed_m_s is not None:
            step_s = (epochs.time_s[1:] - epochs.time_s[:-1])[:, None]
            lengths_m = np.array([GAIN_M, TILT_M, scene.declared.correlation_m])
            rate = speed_m_s[1:, None] / lengths_m + 1.0 / np.array([GAIN_S, TILT_S, OWN_S])
            fading[1:] = step_s * rate * levels.pace
            share = dimming.sum(axis=1) / own.sum(axis=1)
            fading[1:, 2] += (
                RENEWAL * np.abs(share[1:] - share[:-1]) + share[1:] * step_s[:, 0] / DIMMING_S
            )
        kept = np.exp(-fading)
        memory = np.repeat(kept, [1, 2, min(leds, SLOTS)], axis=1)
        slot = np.empty((count, leds), dtype=np.int64)
        slot[:] = np.arange(leds)
        if leds > SLOTS:
            slot[0] = -1
            slot[0, np.argsort(-rss[0])[:SLOTS]] = np.arange(SLOTS)
            _hand_on_slots(rss, slot, memory)
            # A lasting error that is taken as new in each epoch must count for more.
            repeats = np.minimum((1 + kept[:, 2:]) / (1 + 1e-9 - kept[:, 2:]), MOST_REPEATS)
            noise += own * repeats * (slot < 0)
        return cls(state, slopes, own, dimming, noise, memory, slot)

    def model(
        self, scene: Scene, epochs: Epochs, levels: Levels, motion: Motion, weighed: Weighed
    ) -> LinearModel:
        slopes = np.empty((*self.rss.shape, TERMS))
        scale = np.ones(UNKNOWNS)
        scale[GAIN:] = shared_sd(levels)
        np.multiply(self.slopes, scale, out=slopes[:, :, :UNKNOWNS])
        slopes[:, :, UNKNOWNS] = np.sqrt(self.own_variance) * (self.slot >= 0)
        value = weighed.value - self.rss + np.einsum("nlk,nk->nl", self.slopes, self.state)
        seen = weighed.trust.max(axis=1) > 0.5
        return LinearModel(
            self.state[0, :3].copy(),
            *motion.transition(epochs.time_s, seen, scene.size_m),
            self.memory,
            slopes,
            WANDERING + SHARED + np.maximum(self.slot, 0),
            value,
            weighed.variance,
        )


def shared_sd(levels: Levels) -> Floats:
    """Of the receiver's log gain and its two tilts."""
    return np.sqrt([levels.gain, levels.tilt, levels.tilt])


@kernel
def _hand_on_slots(rss: Floats, slot: Ints, memory: Floats) -> None:
    """In each epoch, a much stronger LED may take the slot of the weakest that has one."""
    for k in range(1, len(rss)):
        weakest = strongest = -1
        for led in range(rss.shape[1]):
            slot[k, led] = slot[k - 1, led]
            if slot[k, led] >= 0 and (weakest < 0 or rss[k, led] < rss[k, weakest]):
                weakest = led
            if slot[k, led] < 0 and (strongest < 0 or rss[k, led] > rss[k, strongest]):
                strongest = led
        if rss[k, strongest] > 1.3 * rss[k, weakest]:
            slot[k, strongest], slot[k, weakest] = slot[k, weakest], -1
            memory[k, SHARED + slot[k, strongest]] = 0.0

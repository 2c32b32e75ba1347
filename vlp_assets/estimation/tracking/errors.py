"""The size and the memory of each error along one track."""

from dataclasses import dataclass

import numpy as np

from vlp_assets.arrays import Floats, Ints, kernel
from vlp_assets.estimation.epochs import Epochs
from vlp_assets.estimation.levels import Levels
from vlp_assets.estimation.lit_room import LitRoom

GAIN, TILT, OWN = 0, 1, 2  # the kinds of wandering error
_RENEWAL = 3.0  # an own error fades by so many time constants as dimming comes or goes
_MOST_REPEATS = 20.0


@dataclass(frozen=True)
class Errors:
    rss: Floats  # (N, L) that is expected
    own_variance: Floats  # (N, L)
    dimming: Floats  # (N, L) the part of it that comes with other LEDs' shadows
    noise: Floats  # (N, L) variance of all that is new in each epoch
    decay: Floats  # (N, 2 + slots) time constants that pass, for the gain, tilt and own errors
    slot: Ints  # (N, L) each LED's entry of the block `own_error`; -1 without one

    @classmethod
    def along(
        cls,
        room: LitRoom,
        epochs: Epochs,
        levels: Levels,
        position_m: Floats,
        rss: Floats,
        speed_m_s: Floats | None,
        shadow: Floats,
    ) -> "Errors":
        """Without `speed_m_s` the epochs are unrelated, and no error lasts."""
        settings, (count, leds), rss = room.settings, rss.shape, np.maximum(rss, 0.0)
        own = room.own_variance(room.clip(position_m)) + levels.extra_variance(room, rss)
        noise = levels.noise_variance(room, rss)
        # What hides some LEDs is apt to dim the rest.
        visible = rss * rss / (rss * rss + 25.0 * noise) * ~np.isnan(epochs.rss)
        hidden = np.einsum("nl,nl->n", visible, shadow > 0.5) / np.maximum(visible.sum(axis=1), 1)
        dimming = levels.dimming * (hidden[:, None] * (shadow <= 0.5) * rss) ** 2
        own += dimming
        decay = np.full((count, 3), np.inf)
        if speed_m_s is not None:
            step_s = np.diff(epochs.time_s)[:, None]
            lengths_m = np.array([settings.gain_m, settings.tilt_m, room.correlation_m])
            times_s = np.array([settings.gain_s, settings.tilt_s, settings.own_s])
            decay[1:] = step_s * (speed_m_s[1:, None] / lengths_m + 1.0 / times_s) * levels.rates
            share = dimming.sum(axis=1) / own.sum(axis=1)
            decay[1:, OWN] += _RENEWAL * np.abs(np.diff(share))
            decay[1:, OWN] += share[1:] * step_s[:, 0] / settings.dimming_s
        kept, slots = np.exp(-decay), min(leds, settings.own_errors)
        decay = np.repeat(decay, [1, 1, slots], axis=1)
        slot = np.tile(np.arange(leds), (count, 1))
        if leds > slots:
            slot[0] = -1
            slot[0, np.argsort(-rss[0])[:slots]] = np.arange(slots)
            _hand_on_slots(rss, slot, decay)
            # A lasting error that is taken as new in each epoch must count for more.
            repeats = np.minimum((1 + kept[:, OWN:]) / (1 + 1e-9 - kept[:, OWN:]), _MOST_REPEATS)
            noise += own * repeats * (slot < 0)
        return cls(rss, own, dimming, noise, decay, slot)


@kernel
def _hand_on_slots(rss: Floats, slot: Ints, decay: Floats) -> None:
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
            decay[k, OWN + slot[k, strongest]] = np.inf

"""What a tone's phase, followed from window to window, tells about it."""

import cmath

import numpy as np
from scipy.ndimage import uniform_filter1d

from vlp_assets.arrays import Bools, Floats
from vlp_assets.signal.capture import Windows
from vlp_assets.signal.filters import Phasors

_RATE_EPOCHS = 41
_DRIFT_EPOCHS = 15


def smooth(series: np.ndarray, epochs: int) -> np.ndarray:
    """A centred moving average along the last axis."""
    return uniform_filter1d(series, epochs | 1, mode="constant")


def unit(phasors: Phasors) -> Phasors:
    size = np.abs(phasors)
    return np.divide(phasors, size, out=np.ones_like(phasors), where=size > 0)


def carrier(phasors: Phasors, epochs: int) -> Phasors:
    """Unit phasors that follow one tone's phase, with its noise averaged over `epochs`."""
    # The steady turning comes out first, or the average would cancel the tone itself.
    turn = smooth(phasors[1:] * phasors[:-1].conj(), max(epochs, _RATE_EPOCHS))
    steady = np.cumprod(np.append(1, unit(turn)))
    return steady * unit(smooth(phasors * steady.conj(), epochs))


def drift_gain(phasors: Phasors, cycles: float, windows: Windows) -> Floats:
    """The window's gain, epoch by epoch, for a tone that wanders off its filter's frequency."""
    # By phase alone: otherwise a moment of bright light would outvote its neighbours.
    phases = phasors * (1 / np.maximum(np.abs(phasors), 1e-30))
    steps = np.zeros_like(phases)
    steps[:-1] = phases[1:] * phases[:-1].conj() * cmath.exp(-2j * np.pi * cycles * windows.hop)
    turn = smooth(steps, _DRIFT_EPOCHS)
    gain = np.ones(len(phasors))
    drifts = np.abs(turn.imag) > 0.03 * turn.real
    if drifts.any():
        drifts &= np.abs(turn) > np.maximum(0.9 * smooth(np.abs(steps), _DRIFT_EPOCHS), 0.3)
        bins = np.angle(turn[drifts]) / (2 * np.pi) * windows.length / windows.hop
        bins = np.clip(bins, -0.99, 0.99)
        gain[drifts] = np.sinc(bins) / (1 - bins**2)
    return gain


def find_slips(phasors: Phasors, windows: Windows) -> Bools:
    """The windows across which most of the light jumps in phase. `phasors` is (tones, epochs)."""
    lag = 2 * -(-windows.length // (2 * windows.hop))
    epochs = phasors.shape[1]
    slipped = np.zeros(epochs, bool)
    if epochs < 8 * lag:
        return slipped
    jumps, jumped, light = np.zeros((3, epochs - lag))
    for tone in phasors:
        steps, size = tone[lag:] * tone[:-lag].conj(), np.abs(tone)
        angle = np.abs(np.angle(steps * steps.sum().conj()))
        weaker, stronger = np.minimum(size[lag:], size[:-lag]), np.maximum(size[lag:], size[:-lag])
        usual = np.median((angle * weaker)[:: 1 + epochs // 2000])
        least = np.maximum(12 * usual, 1e-3 * size.max())
        is_jump = (angle > 0.3) & (angle * weaker > least) & (2 * weaker > stronger)
        jumps += is_jump
        jumped += is_jump * weaker
        light += stronger
    slipped[lag // 2 : -lag // 2] = (jumps >= 2) & (2 * jumped > light)
    return slipped

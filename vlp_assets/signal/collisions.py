"""Harmonics that land inside another tone's filter: found, measured and subtracted.

A harmonic keeps step with its own fundamental. So what harmonic k of a tone with the phasor z
adds to another tone's phasor is one complex constant times |z| exp(i k arg z). The constant
comes from the beat between the two where there is one, and else from the waveform.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.signal.capture import Capture
from vlp_assets.signal.filters import FilterBank, Phasors
from vlp_assets.signal.phases import carrier, smooth
from vlp_assets.signal.tones import CLEAR_BINS, fold, harmonics
from vlp_assets.signal.waveform import Waveform, measure_waveform

_HIGHEST_ORDER = 49
_HIGHEST_GUESSED = 15  # beyond it, a harmonic's neighbours are mostly other lines
_LEAST_SHARE = 0.003  # of the victim's amplitude, for a harmonic to be looked at
_MOST_PATHS = 10
_BLOCKS = 12  # of a recording, whose disagreement gives the standard error
_FEWEST_EPOCHS = 2 * _BLOCKS
_PHASE_EPOCHS = 9


@dataclass(frozen=True)
class Collision:
    """Tones are given by their index in the filter bank."""

    victim: int
    aggressor: int
    order: int
    share: float  # the leak's mean amplitude over the victim's
    is_subtracted: bool


@dataclass
class _Path:
    """The way of one harmonic into one filter, and what is known of its strength."""

    aggressor: int
    order: int
    is_mirrored: bool  # it arrives as a negative frequency
    gain: float  # the filter's, where it lands
    turns: float  # against the filter's frequency, as the epochs show them, over the recording
    suspected: float = 0.0  # its size beside its fundamental, where that is all that is known
    constant: complex = 0j


class Collisions:
    """The collisions in one capture, given its phasors: (tones, epochs), 0 where missing.

    The first `leds` tones are LEDs', and one after them is mains flicker.
    """

    def __init__(self, capture: Capture, bank: FilterBank, phasors: Phasors, leds: int) -> None:
        self._capture, self._bank, self._phasors, self._leds = capture, bank, phasors, leds
        self._cycles = np.array([tone.waves[0] for tone in bank.filters])
        self._levels = np.abs(phasors).mean(axis=1, dtype=np.float64)
        self._waveforms: dict[int, Waveform] = {}

    def subtract(self) -> list[Collision]:
        """Take what can be measured out of the phasors, in place, and list all that was found."""
        victims = np.flatnonzero(self._levels[: self._leds]).tolist()
        paths = {victim: found for victim in victims if (found := self._paths(victim))}
        collisions = []
        while paths:
            # A harmonic's phase is its fundamental's many times over, faults included. So a
            # tone waits for its aggressors to be cleaned, as far as the order allows.
            victim = min(paths, key=lambda tone: self._waiting(tone, paths))
            collisions += self._clean(victim, paths.pop(victim))
        return collisions

    def _leak(self, path: _Path) -> float:
        size = abs(path.constant) or path.suspected * abs(path.gain)
        return float(size * self._levels[path.aggressor])

    def _waiting(self, victim: int, paths: dict[int, list[_Path]]) -> float:
        """How much of what lands on this tone comes from tones that are not yet clean."""
        return sum(
            self._leak(path) * self._leak(upstream) / self._levels[path.aggressor]
            for path in paths[victim]
            for upstream in paths.get(path.aggressor, [])
        )

    def _clean(self, victim: int, paths: list[_Path]) -> list[Collision]:
        own = self._phasors[victim].astype(np.complex128)
        # A tone's own harmonics cannot be subtracted: the phase that would give them is spoilt.
        foreign = [path for path in paths if path.aggressor != victim]
        if foreign:
            shapes = np.array([self._shape(path) for path in foreign]) * (own != 0)
            own -= np.array([path.constant for path in foreign]) @ shapes
            self._phasors[victim] = own = _subtract_beats(own, shapes, foreign)

        level = float(np.abs(own).mean())
        noise = np.median(np.abs(np.diff(np.abs(own), 2))) / 1.5 if len(own) > 2 else 0.0
        return [
            Collision(victim, p.aggressor, p.order, leak / max(level, leak / 10), p.constant != 0)
            for p in paths
            if (leak := self._leak(p)) > noise / 2 and (p.constant or p.order <= _HIGHEST_GUESSED)
        ]

    def _paths(self, victim: int) -> list[_Path]:
        source, order, cycles = harmonics(np.append(self._cycles, -self._cycles), _HIGHEST_ORDER)
        is_mirrored, source = np.divmod(source, len(self._cycles))
        windows, offset = self._bank.windows, fold(cycles - self._cycles[victim], 1.0)
        turns = fold(offset * windows.hop, 1.0) * self._phasors.shape[1]
        near = np.flatnonzero(offset * windows.length < CLEAR_BINS)
        gain = self._bank.filters[victim].response(cycles[near])
        threat = np.abs(gain) * self._levels[source[near]] / order[near]
        least = _LEAST_SHARE * self._levels[victim]
        paths = []
        for i in np.argsort(-threat)[: min((threat > least).sum(), _MOST_PATHS)]:
            line = near[i]
            path = _Path(
                int(source[line]), int(order[line]), bool(is_mirrored[line]), gain[i], turns[line]
            )
            self._predict(path, victim)
            # A low harmonic may be a distorted sine's only one, which no neighbour betrays.
            if self._leak(path) > least or path.order <= 5:
                paths.append(path)
        return paths

    def _predict(self, path: _Path, victim: int) -> None:
        waveform = self._waveform(path.aggressor)
        size = waveform.size(path.order)
        if path.aggressor >= self._leds:
            # Flicker is smooth. Larger lines on its grid are products of round-numbered tones.
            path.suspected = min(size or 0.0, 2 / path.order**2)
            return
        # Where none of an LED's harmonics is in the clear, the other LEDs are taken to be alike.
        for other in np.argsort(-self._levels[: self._leds])[:3]:
            size = self._waveform(other).size(path.order) if size is None else size
        path.suspected = size or 0.0
        harmonic = waveform.fitted[path.order]
        if np.isfinite(harmonic) and path.aggressor != victim:
            path.constant = path.gain * (harmonic.conjugate() if path.is_mirrored else harmonic)

    def _waveform(self, tone: int) -> Waveform:
        if tone not in self._waveforms:
            self._waveforms[tone] = measure_waveform(
                self._excerpts, self._bank.windows, self._cycles, self._levels, tone
            )
        return self._waveforms[tone]

    @cached_property
    def _excerpts(self) -> Floats:
        length = self._bank.windows.length
        most = int(np.clip(2**21 // length, 1, 24))
        return np.array(list(self._capture.excerpts(length, most)))

    def _shape(self, path: _Path) -> Phasors:
        source = self._phasors[path.aggressor].astype(np.complex128)
        shape = np.abs(source) * carrier(source, _PHASE_EPOCHS) ** path.order
        return shape.conj() if path.is_mirrored else shape


def _subtract_beats(own: Phasors, shapes: Phasors, paths: list[_Path]) -> Phasors:
    """Measure the paths that turn against the victim's tone, and update them with the result."""
    if np.count_nonzero(own) < _FEWEST_EPOCHS:
        return own
    for path, shape in zip(paths, shapes, strict=True):
        # A leak that outshines the victim would be taken for the victim's own tone below.
        # Where it lies off the filter's centre, the plain projection tells them apart.
        projection = np.vdot(shape, own) / np.vdot(shape, shape)
        is_off_centre = abs(path.gain) < 0.9 and path.turns > 3
        if is_off_centre and np.abs(projection * shape).sum() > 0.5 * np.abs(own).sum():
            own = own - projection * shape
            path.constant += projection
    relative = shapes * carrier(own, len(own) // 2).conj()
    turn = np.abs(np.angle((relative[:, 1:] * relative[:, :-1].conj()).sum(axis=1)))
    beating = np.flatnonzero(turn * len(own) > 2 * np.pi)
    if not len(beating):
        return own
    # The victim's own phase is averaged over two beats, so that it does not follow them.
    epochs = int(np.clip(4 * np.pi / turn[beating].min(), 41, 600))
    constants, errors = _fit_beats(own, shapes[beating], epochs)
    for i, constant, error in zip(beating, constants, errors, strict=True):
        path = paths[i]
        if abs(constant) > 4 * error and abs(constant) < 1.5 * abs(path.gain):
            own = own - constant * shapes[i]
            path.constant += constant
        elif 4 * error < path.suspected * abs(path.gain):
            path.suspected = 0.0  # it would have shown
    return own


def _fit_beats(own: Phasors, shapes: Phasors, epochs: int) -> tuple[Phasors, Floats]:
    """Each shape's constant, and its standard error.

    Only the part at right angles to the victim's phase is fitted. Motion and shadows change
    the victim's amplitude but not its phase, so they cannot pass for a beat.
    """
    scale = np.sqrt(np.mean(np.abs(shapes) ** 2, axis=1))
    shapes = shapes / scale[:, None]
    constants = np.zeros(len(shapes), complex)
    for _ in range(4):
        rest = own - constants @ shapes
        back = carrier(rest, epochs).conj()
        turned, size = shapes * back, (rest * back).real
        rows = np.vstack([turned.imag, turned.real, (rest * back).imag])
        # What a slow change of the victim's phase could explain is taken from both sides.
        rows -= size * smooth(rows * size, epochs) / np.maximum(smooth(size**2, epochs), 1e-300)
        design, target = rows[:-1], rows[-1]
        inverse = np.linalg.inv(design @ design.T + 1e-3 * len(own) * np.eye(len(design)))
        step = inverse @ design @ target
        constants += step[: len(shapes)] + 1j * step[len(shapes) :]
    edges = np.arange(_BLOCKS) * len(own) // _BLOCKS
    pulls = inverse @ np.add.reduceat(design * (target - step @ design), edges, axis=1)
    errors = np.sqrt((pulls**2).sum(axis=1).reshape(2, -1).mean(axis=0))
    return constants / scale, errors / scale

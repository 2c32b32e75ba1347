"""A hall whose LEDs share signals is calibrated a district at a time, at a cost linear in its area.

A district's fit has the LEDs that light its samples. The rest count as usual ones.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.calibrating import diagnoses
from vlp_assets.estimation.calibrating.calibration import PARAMETERS, Calibration
from vlp_assets.estimation.calibrating.fitting import full_fit
from vlp_assets.estimation.calibrating.prior import SPREAD, LedPrior
from vlp_assets.estimation.calibrating.room_terms import is_rough, with_room_terms
from vlp_assets.estimation.calibrating.samples import Samples
from vlp_assets.estimation.calibrating.starts import guess, rough_fit, search, usual_misfit, widened
from vlp_assets.estimation.calibrating.uncertainty import calibration_of
from vlp_assets.estimation.lamps import AMBIENT, GAIN, Lamps
from vlp_assets.findings import Finding
from vlp_assets.optics.beam import KNOTS
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room

MOST_TOGETHER = 100  # LEDs
_LEDS, _SAMPLES, _FEWEST_SAMPLES = 25, 600, 30  # over a district; that are fitted in one
_FAINT = 0.01  # of a strong reading
_MARGIN_M = 2.0
_LEVELS = (
    *("shot", "relative_noise", "model_error", "stray_light", "correlation_m"),
    *("gain_error", "tilt_error_rad"),
)


@dataclass(frozen=True)
class _District:
    samples: Samples  # less the light of all other LEDs, with a column for each of `signals`
    room: Room
    leds: Ints
    signals: Ints


def usual_leds(pool: Samples, room: Room, given: Channel) -> tuple[Channel, float]:
    """With one gain and order where none is given, and the share by which that is usually off."""
    some = given
    if len(given.leds) > MOST_TOGETHER:
        busiest = next(_districts(pool, room, guess(pool.at_most(1000), room, given).channel))
        pool, room, some = busiest.samples, busiest.room, given.take(busiest.leds)
    fit, some = widened(rough_fit(pool, room, some), pool, some)
    if some.beam is not None:
        given = replace(given, beam=np.outer(np.isnan(given.order), some.beam.max(axis=0)))
    found, shown = fit.lamps.channel, fit.shows_led()
    shown |= not shown.any()
    low, middle, high = np.quantile(np.log(found.gain[shown]), [0.16, 0.5, 0.84])
    gain = np.nan_to_num(given.gain, nan=np.exp(middle))
    order = np.nan_to_num(given.order, nan=float(np.median(found.order[shown])))
    error = np.hypot((high - low) / 2, 2 * usual_misfit(fit))
    return replace(given, gain=gain, order=order), float(error)


def in_districts(
    pool: Samples, room: Room, given: Channel, sigma: Floats, source: str, names: Mapping[int, str]
) -> tuple[Calibration, list[Finding]]:
    usual = usual_leds(pool, room, given)[0] if source != "given" else given
    given = replace(given, beam=usual.beam)
    parts, findings = [], dict[tuple[str, str | None], Finding]()
    for district in _districts(pool, room, usual):
        some, samples = given.take(district.leds), district.samples
        first = rough_fit(samples, district.room, some)
        fitted = full_fit(samples, first, LedPrior.of(some), sigma[district.signals], _SAMPLES)
        if not (fitted.bundle.may_be_walled and is_rough(fitted)):
            fitted = with_room_terms(fitted, first, some, samples, _SAMPLES, trust_places=True)
        calibration, error_m = calibration_of(fitted, source)
        parts.append((district, calibration))
        alive = np.zeros(len(district.signals), dtype=bool)
        said = diagnoses.dim_leds(fitted.bundle) + diagnoses.of_fit(
            fitted, calibration, error_m, alive, names
        )
        # A walk may only clip a later district, which then takes nothing from the others.
        kinds = (
            "dead_led",
            "poor_calibration_fit",
            *["calibration_undetermined"] * (len(parts) == 1),
        )
        findings = {(each.kind, each.led): each for each in said if each.kind in kinds} | findings
    return _joined(parts, usual, LedPrior.of(given)), list(findings.values())


def _districts(pool: Samples, room: Room, usual: Channel) -> Iterator[_District]:
    """The one with the most samples first."""
    place_m, apart = search(pool, room, Lamps.of(usual, pool.peak)), usual.apart()
    area_m2 = np.prod(np.maximum(np.ptp(usual.leds.position_m[:, :2], axis=0), _MARGIN_M))
    corner = np.floor(
        (place_m - place_m.min(axis=0))[:, :2] / np.sqrt(area_m2 * _LEDS / len(usual.leds))
    )
    _, tile, counts = np.unique(corner, axis=0, return_inverse=True, return_counts=True)
    for index in np.argsort(-counts, kind="stable"):
        if counts[index] < min(_FEWEST_SAMPLES, counts.max()):
            return
        samples, at_m = pool.take(tile == index), place_m[tile == index]
        light = apart.rss(at_m, samples.normal)
        is_near = light.max(axis=0) >= _FAINT * min(pool.peak, light.max())
        leds = np.flatnonzero(is_near)
        signals = np.array(list(dict.fromkeys(usual.signals.column[leds])))
        within = (samples.rss > samples.floor) & (samples.rss < samples.ceiling)
        rss = samples.rss - within * samples.level[:, :1] * usual.signals.summed(light * ~is_near)
        box = Room(room.min_m.copy(), room.max_m.copy())
        box.min_m[:2] = room.clip(at_m.min(axis=0) - _MARGIN_M)[:2]
        box.max_m[:2] = room.clip(at_m.max(axis=0) + _MARGIN_M)[:2]
        yield _District(replace(samples, rss=rss[:, signals]), box, leds, signals)


def _joined(
    parts: list[tuple[_District, Calibration]], usual: Channel, prior: LedPrior
) -> Calibration:
    """Each LED as the district that knows its gain best has it, and any other as usual."""
    count, roots = len(usual.leds), [part.parameter_root for _, part in parts]
    size, modes = np.max([root.shape[1:] for root in roots if root is not None], axis=0)
    own, shared = np.zeros((count, size, size)), np.zeros((count, size, modes))
    unknown = np.arange(PARAMETERS) != AMBIENT
    own[:, :PARAMETERS, :PARAMETERS] = (
        np.diag(SPREAD[:PARAMETERS] * unknown) ** 2 * prior.free[:, :PARAMETERS, None]
    )
    gain, order, beam = (
        usual.gain.copy(),
        usual.order.copy(),
        np.zeros((count, KNOTS)) if usual.beam is None else usual.beam.copy(),
    )
    direction, least = usual.leds.direction.copy(), np.full(count, np.inf)
    by_signal = np.full((2, len(parts), len(usual.signals)), np.nan)
    for index, (district, part) in enumerate(parts):
        assert part.parameter_cov is not None and part.parameter_root is not None
        variance, found = part.parameter_variance[:, GAIN], part.channel
        better = variance < least[district.leds]
        leds, (width, kept) = district.leds[better], part.parameter_root.shape[1:]
        least[leds], direction[leds] = variance[better], found.leds.direction[better]
        gain[leds], order[leds] = found.gain[better], found.order[better]
        beam[leds] = 0.0 if found.beam is None else found.beam[better]
        own[leds], shared[leds] = 0.0, 0.0
        own[leds, :width, :width], shared[leds, :width, :kept] = (
            part.parameter_cov[better],
            part.parameter_root[better],
        )
        by_signal[:, index, district.signals] = np.broadcast_arrays(part.sigma, part.ambient)
    sigma, ambient = np.ma.median(np.ma.masked_invalid(by_signal), axis=1)
    aimed = replace(usual.leds, direction=direction)
    return Calibration(
        replace(usual, leds=aimed, gain=gain, order=order, beam=beam if beam.any() else None),
        sigma.filled(np.ma.median(sigma)),
        parts[0][1].source,
        ambient.filled(0.0),
        parameter_cov=own,
        parameter_root=shared,
        **{name: np.median([getattr(part, name) for _, part in parts]) for name in _LEVELS},
    )

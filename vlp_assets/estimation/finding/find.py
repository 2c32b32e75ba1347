"""Find the LEDs that have no place, by whichever of a campaign's recordings can."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from vlp_assets.arrays import Bools, Floats
from vlp_assets.errors import InputError
from vlp_assets.estimation.calibrating.pool import Pool
from vlp_assets.estimation.calibrating.prior import LedPrior
from vlp_assets.estimation.calibrating.samples import Samples
from vlp_assets.estimation.calibrating.starts import first_fit
from vlp_assets.estimation.finding import sayings
from vlp_assets.estimation.finding.adjustment import Places
from vlp_assets.estimation.finding.from_odometry import driven_part, moved, places_from_odometry
from vlp_assets.estimation.finding.from_survey import places_from_survey
from vlp_assets.estimation.finding.tying import tie
from vlp_assets.estimation.readings import Readings
from vlp_assets.findings import Finding
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds, Room

_MOST_DRIVES = 12
FEWEST_POINTS = 8  # an LED has a place, a gain and an order
FEWEST_TO_TRACK = 4  # LEDs, under which a receiver calibrates itself
_TRACKED = 600


@dataclass(frozen=True)
class Found:
    given: Channel  # with every place filled in
    room: Room  # the manifest's, unless the LEDs were found in a frame that it does not fit
    prior_sd_m: Floats  # (L,) with which a calibration may move them on; NaN for stated ones
    sd_m: Floats  # (L,) along the least known axis; likewise
    findings: list[Finding] = field(default_factory=list)
    # By their number, the recordings whose tracks were found too. Taken singly, their samples
    # would let the LEDs drift away again.
    tracks: dict[int, Samples] = field(default_factory=dict)
    has_own_frame: bool = False
    is_mirrored: bool | None = None  # the odometry against the frame, once a drive has shown it
    untied: str | None = None  # a drive that shows further LEDs, but under two with a place

    def pools(self, unlabelled: list[Pool], sigma: Floats) -> list[Pool]:
        rest = [each for each in unlabelled if not set(each.read.recording[:1]) & set(self.tracks)]
        return [*(Pool.of(track, sigma, len(track)) for track in self.tracks.values()), *rest]

    def priors_sd_m(self, stated_sd_m: Floats | None) -> Floats:
        stated = np.nan if stated_sd_m is None else stated_sd_m
        return np.where(np.isnan(self.prior_sd_m), stated, self.prior_sd_m)


def noting_drives(
    unlabelled: Iterable[Readings], given: Channel, room: Room, drives: dict[int, Readings]
) -> Iterator[Readings]:
    """The recordings in turn. Those with odometry leave a part, by their samples' number."""
    is_needed = np.isnan(given.leds.position_m).any()
    for index, readings in enumerate(unlabelled):
        is_wanted = is_needed and len(drives) < _MOST_DRIVES
        if is_wanted and (part := driven_part(readings, given, room)) is not None:
            drives[-1 - index] = part
        yield readings


def find_leds(
    given: Channel,
    room: Room,
    samples: Samples | None,
    drives: Mapping[int, Readings],
    names: Mapping[int, str],
) -> Found:
    """Each way takes the LEDs that the ones before it left: a survey, odometry, the other LEDs."""
    nothing = np.full(len(given.leds), np.nan)
    found = Found(given, room, nothing, nothing)
    if samples is not None and samples.surveyed.sum() >= FEWEST_POINTS:
        places = places_from_survey(samples.take(samples.surveyed), given, room)
        found = _with(found, places, sayings.FROM_SURVEY, moves_on=True)
    for index, readings in drives.items():
        if _unplaced(found).any():
            found = _with_drive(found, index, readings, names.get(index, "a recording"))
    if samples is not None and _unplaced(found).any() and (tracked := _tracked(found, samples)):
        places = places_from_survey(tracked, found.given, found.room)
        found = _with(found, places, sayings.FROM_OTHERS, moves_on=True)
    if (left := _unplaced(found)).any():
        if found.untied:
            raise InputError(sayings.not_tied(given.leds, left, found.untied))
        raise InputError(sayings.not_fixed(given.leds, left, FEWEST_POINTS))
    return found


def _unplaced(found: Found) -> Bools:
    return np.isnan(found.given.leds.position_m[:, 0])


def _with(found: Found, places: Places, how: str, moves_on: bool) -> Found:
    """Where the places are the frame, a calibration must not move them beyond their own doubt."""
    new, leds = _unplaced(found) & places.is_known, found.given.leds
    if not new.any():
        return found
    leds = replace(leds, position_m=np.where(new[:, None], places.position_m, leds.position_m))
    sd_m = np.maximum(places.across_sd_m, places.along_sd_m)
    return replace(
        found,
        given=replace(found.given, leds=leds),
        prior_sd_m=np.where(new, 2 * sd_m if moves_on else places.across_sd_m, found.prior_sd_m),
        sd_m=np.where(new, sd_m, found.sd_m),
        findings=[*found.findings, *sayings.leds_found(leds, places, new, how)],
    )


def _with_drive(found: Found, index: int, readings: Readings, name: str) -> Found:
    places, track = places_from_odometry(readings, found.given, found.room)
    known_m, placed = found.given.leds.position_m, ~_unplaced(found)
    if not places.is_known.any():
        return found
    if placed.any():
        tied = tie(places, track.known_m, known_m, found.room, found.is_mirrored)
        if tied is None:
            return replace(found, untied=name) if (places.is_known & ~placed).any() else found
        places, track = moved(places, track, tied.onto)
        said = [sayings.mirror_is_open(name)] if tied.is_open else []
        found = replace(found, findings=found.findings + said, is_mirrored=tied.onto.is_mirrored)
    else:
        said = [sayings.frame_is_odometrys(name)]
        found = replace(found, findings=said, has_own_frame=True, is_mirrored=False)
    found = _with(found, places, sayings.FROM_ODOMETRY.format(name), moves_on=False)
    room = _around(found, places, track.known_m) if found.has_own_frame else found.room
    track = replace(track, recording=np.full(len(track), index))
    return replace(found, room=room, tracks=found.tracks | {index: track})


def _around(found: Found, places: Places, track_m: Floats) -> Room:
    """The room, if it holds the track and the LEDs. Else all that they light."""
    room, leds_m = found.room, found.given.leds.position_m
    plan_m = np.vstack([track_m, leds_m[~_unplaced(found)]])[:, :2]
    low_m, high_m = plan_m.min(axis=0), plan_m.max(axis=0)
    if (low_m >= room.min_m[:2]).all() and (high_m <= room.max_m[:2]).all():
        return room
    margin_m = float(np.median(places.distance_m[places.is_known]))
    return Room(
        np.append(low_m - margin_m, room.min_m[2]), np.append(high_m + margin_m, room.max_m[2])
    )


def _tracked(found: Found, samples: Samples) -> Samples | None:
    """Unlabelled samples, at the positions that the LEDs with a place give them."""
    placed, given = np.flatnonzero(~_unplaced(found)), found.given
    seen = replace(samples, rss=samples.rss[:, placed])
    rows = np.flatnonzero(np.isfinite(seen.rss).sum(axis=1) >= FEWEST_TO_TRACK)
    if len(rows) < FEWEST_POINTS:
        return None
    rows = rows[:: -(-len(rows) // _TRACKED)]
    leds = given.leds
    ids, groups = (tuple(each[k] for k in placed) for each in (leds.ids, leds.access_points))
    leds = Leds(ids, leds.position_m[placed], leds.direction[placed], groups)
    some = replace(given, leds=leds, gain=given.gain[placed], order=given.order[placed])
    fit = first_fit(seen.take(rows), found.room, some, LedPrior.of(some))
    return replace(samples.take(rows), known_m=fit.position_m, rss=samples.evened[rows])

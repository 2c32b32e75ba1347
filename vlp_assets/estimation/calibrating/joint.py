"""Calibration from recordings that carry sensors: their tracks and the LEDs, solved together."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats
from vlp_assets.estimation.calibrating.bundle import Bundle
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.calibrating.fitting import Fitted, refine
from vlp_assets.estimation.calibrating.misfit import Misfit
from vlp_assets.estimation.calibrating.sensor_tracks import (
    excerpt,
    stretches,
    survey_track,
    unlabelled_track,
)
from vlp_assets.estimation.calibrating.survey import Survey
from vlp_assets.estimation.calibrating.uncertainty import calibration_of
from vlp_assets.estimation.factors.priors import Prior
from vlp_assets.estimation.factors.wall_slopes import wall_slopes
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.sensors.registry import has_sensors
from vlp_assets.estimation.settings import Settings
from vlp_assets.estimation.solver.descent import improved
from vlp_assets.estimation.solver.marginals import Marginals
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System
from vlp_assets.estimation.tracking.rounds import relearned
from vlp_assets.estimation.tracking.track import Track

_MOST_TRACKS, _ROUNDS = 6, 15
# How much a mount differs between recordings, as a share of its usual size, and the weight of that
# against the recordings, in degrees of freedom.
_FIRST_SPREAD, _SPREAD_WEIGHT = 0.1, 4.0


def noting_sensors(
    unlabelled: Iterable[Readings], excerpts: dict[int, Readings]
) -> Iterator[Readings]:
    """The recordings in turn. Each with sensors leaves an excerpt, by its samples' number."""
    for index, readings in enumerate(unlabelled):
        moves = len(readings) and has_sensors(readings) and (readings.imu or readings.odometry)
        if moves and not readings.connectivity and len(excerpts) < _MOST_TRACKS:
            excerpts[-1 - index] = readings.take(excerpt(readings))
        yield readings


def without_errors(fitted: Fitted) -> Calibration:
    """For tracks whose LEDs are free, and so have no stated errors."""
    return replace(calibration_of(fitted, "readings")[0], parameter_cov=None, parameter_root=None)


def with_surveys(fitted: Fitted, survey: Survey, sensed: Mapping[int, Readings]) -> Fitted:
    room, calibration = fitted.bundle.room, without_errors(fitted)
    tracks = {
        index: survey_track(room, calibration, readings, survey.take(rows))
        for index, readings in list(sensed.items())[:_MOST_TRACKS]
        for rows in list(stretches(survey, index))[:1]
    }
    return _with_tracks(fitted, tracks)


def with_unlabelled(
    fitted: Fitted, excerpts: Mapping[int, Readings], in_own_frame: bool = False
) -> Fitted:
    room, calibration = fitted.bundle.room, without_errors(fitted)
    tracks = {
        index: unlabelled_track(room, calibration, each, sets_scale=in_own_frame)
        for index, each in excerpts.items()
    }
    return _with_tracks(fitted, tracks)


def _with_tracks(fitted: Fitted, tracks: dict[int, Track]) -> Fitted:
    """These recordings' samples then only tell how large the errors are.

    Only a track whose motion is measured may join. Any other would shrink, and bend the LEDs to
    suit, since a smaller track has less acceleration.
    """
    tracks, fit = (
        {index: track for index, track in tracks.items() if track.has_motion},
        fitted.bundle,
    )
    if not tracks:
        return fitted
    fit.share = fit.share * ~np.isin(fit.samples.recording, list(tracks))
    solved, system, mounts = _solve(list(tracks.values()), fit)
    samples = replace(fit.samples, normal=fit.samples.normal.copy())
    for index, track in zip(tracks, solved, strict=True):
        rows = np.flatnonzero(samples.recording == index)
        time_s, normal = track.epochs.time_s, track.rss.mount.normal(track.values)[0]
        rows = rows[(samples.time_s[rows] >= time_s[0]) & (samples.time_s[rows] <= time_s[-1])]
        samples.normal[rows] = normal[np.searchsorted(time_s, samples.time_s[rows])]
    held = Bundle(
        samples,
        fit.room,
        fit.lamps,
        replace(fit.prior, free=fit.prior.free & False),
        fit.position_m,
    )
    misfit = refine(held, Misfit.broad(fitted.misfit.sigma)).misfit
    held.prior, found = fit.prior, {rig: dict(blocks) for rig, blocks in fitted.mounts.items()}
    for mount in mounts:
        sd = np.sqrt(np.diag(system.covariance_of(mount.common)) + mount.spread**2)
        found.setdefault(mount.rig, {})[mount.block] = [mount.value.tolist(), sd.tolist()]
    covariance = fit.covariance(system)
    return Fitted(held, misfit, covariance, has_sensors=True, mounts=found)


@dataclass(frozen=True)
class _SharedMount:
    """A block that the recordings of one rig share, but for a spread.

    The spread is learned, so a rig that was put together anew costs little.
    """

    rig: str
    block: str
    usual_sd: float
    value: Floats
    spread: float

    @property
    def common(self) -> str:
        return f"{self.rig} {self.block}"

    def learned(self, values: Values, solved: list[Marginals]) -> "_SharedMount":
        found, expected = np.sum([each.misfit(self.block) for each in solved], axis=(0, 2, 3))
        first = (_FIRST_SPREAD * self.usual_sd / self.spread) ** 2
        step = np.sqrt((found + _SPREAD_WEIGHT * first) / (expected + _SPREAD_WEIGHT))
        return replace(self, value=values[self.common], spread=self.spread * step)


def _mounts(tracks: list[Track], settings: Settings) -> list[_SharedMount]:
    usual = {"lean_rad": settings.lean_rad} | dict.fromkeys(
        ("imu_lever_m", "odometry_lever_m"), settings.lever_arm_m
    )
    return [
        _SharedMount(rig, block, usual[block], track.values[block], _FIRST_SPREAD * usual[block])
        for rig, track in {track.rig: track for track in tracks}.items()
        for block in track.part().shared
        if block in usual
    ]


def _solve(tracks: list[Track], others: Bundle) -> tuple[list[Track], System, list[_SharedMount]]:
    """The tracks, the other samples and the LEDs. Those last two are left in `others`."""
    mounts = _mounts(tracks, tracks[0].room.settings)
    for turn in range(_ROUNDS):
        site = others.site()
        site = Part(
            site.values.but(**{mount.common: mount.value for mount in mounts}),
            {},
            {**site.shared, **{mount.common: Unknown(0.1) for mount in mounts}},
            {**site.factors, **{each.common: Prior(each.common, each.usual_sd) for each in mounts}},
        )
        parts = []
        for track in tracks:
            rss = replace(track.rss, lamps=others.lamps, columns=others.prior.columns)
            by_walls = wall_slopes(others.lamps, track.values.position_m)
            part = track.part(replace(rss, by_walls=by_walls)).at(site.values)
            ties = {
                m.block: Prior(m.block, m.spread, m.common) for m in mounts if m.rig == track.rig
            }
            parts.append(replace(part, factors={**part.factors, **ties}))
        system = System(Problem([*parts, others.part()], site))
        better, solved = improved(system), [system.marginals(i) for i in range(len(tracks))]
        others.lamps, others.values = (
            others.lamps.at(better.site.values.leds).relit(),
            better.parts[-1].values,
        )
        if turn >= 3:
            others.prior = others.prior.learned(system.marginals(-1))
        mounts = [
            mount.learned(
                better.site.values,
                [
                    each
                    for each, track in zip(solved, tracks, strict=True)
                    if track.rig == mount.rig
                ],
            )
            for mount in mounts
        ]
        tracks = [
            relearned(replace(track, room=track.room.under(others.lamps)), marginals, part.values)
            for track, marginals, part in zip(tracks, solved, better.parts, strict=False)
        ]
    return tracks, system, mounts

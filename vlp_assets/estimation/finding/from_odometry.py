"""LEDs and a track together, from the light and the wheels alone, in the odometry's frame.

Dead reckoning over the first stretch stands in for a survey. The problem then grows by a stretch
at a time, so that the wheels' drift never leads far from the minimum.
"""

from dataclasses import dataclass, replace

import numpy as np

from vlp_assets.arrays import Floats, Ints
from vlp_assets.estimation.calibrating.samples import Samples, of_readings
from vlp_assets.estimation.factors.priors import GaussMarkov, Prior
from vlp_assets.estimation.factors.rss import Mount
from vlp_assets.estimation.finding.adjustment import Adjustment, Places
from vlp_assets.estimation.finding.place_search import axes_of, backing_m, searched_again
from vlp_assets.estimation.readings import Readings
from vlp_assets.estimation.rotations import about_z, turned, yaw_of
from vlp_assets.estimation.sensors import sensor as common
from vlp_assets.estimation.sensors.odometry import OdometrySensor
from vlp_assets.estimation.settings import DEFAULTS
from vlp_assets.estimation.solver.descent import improved
from vlp_assets.estimation.solver.problem import Part, Problem, Unknown, Values
from vlp_assets.estimation.solver.system import System
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Room
from vlp_assets.optics.similarity import Similarity

_MOST_MOMENTS, FEWEST_MOMENTS = 1500, 12
# As shares of the LEDs' distance: between moments, at least and at most, and of one stretch.
_LEAST_STEP, _LONGEST_STEP, _STRETCH = 0.03, 0.2, 3.0
_GROWTH = 0.25  # a later stretch is at least this share of the track so far
_ROUNDS, _LAST_ROUNDS = 4, 24
_EXACT = 1e-5


def driven_part(readings: Readings, given: Channel, room: Room) -> Readings | None:
    """Epochs at even steps of the way driven, with the height filled in; None without a way."""
    source = readings.odometry
    if source is None or not readings.is_track or readings.connectivity:
        return None
    readings = replace(readings, height_m=_height_m(readings, room), imu=None, altitude=None)
    covered = common.covered(source.time_s, readings.time_s)
    covered[:-1] |= covered[1:]
    rows = np.flatnonzero(covered & np.isfinite(readings.rss).any(axis=1))
    if len(rows) < FEWEST_MOMENTS:
        return None
    way = _way(readings.take(rows), given, room)
    step = np.clip(way[-1] / _MOST_MOMENTS, _LEAST_STEP, _LONGEST_STEP)
    rows = rows[np.unique(way // step, return_index=True)[1][:_MOST_MOMENTS]]
    return readings.take(rows) if len(rows) >= FEWEST_MOMENTS else None


def _height_m(readings: Readings, room: Room) -> float:
    return float(room.min_m[2]) if readings.height_m is None else readings.height_m


def _way(readings: Readings, given: Channel, room: Room) -> Floats:
    """(N,) how far it has driven, in the LEDs' distance. A radian of turning counts a little."""
    middle_m = np.append((room.min_m + room.max_m)[:2] / 2, _height_m(readings, room))
    distance_m = np.abs(backing_m(given.leds, room) - middle_m[axes_of(given.leds)])
    steps = np.diff(_sensor(readings).poses(0.0), axis=0)
    driven = np.hypot(*steps[:, :2].T) / max(np.median(distance_m), 0.01)
    return np.append(0.0, np.cumsum(driven + 0.1 * np.abs(steps[:, 2])))


def _sensor(readings: Readings) -> OdometrySensor:
    assert readings.odometry is not None
    own_clock = np.isin(readings.time_s, readings.odometry.time_s).mean() < 0.9
    given = DEFAULTS, readings.odometry, readings.time_s, False, bool(own_clock)
    return OdometrySensor(
        *given, np.array(DEFAULTS.first_odometry_noise) ** 2, np.ones((len(readings), 2))
    )


@dataclass(frozen=True)
class _Drive:
    """The track's first moments, and the wheels over them."""

    readings: Readings  # of all moments
    sensor: OdometrySensor
    values: Values

    @classmethod
    def at_start(cls, readings: Readings) -> "_Drive":
        sensor = _sensor(readings)
        (x_m, y_m, yaw_rad), zeros = sensor.poses(0.0)[0], np.zeros
        values = Values(
            position_m=np.array([[x_m, y_m, readings.height_m]]),
            rotation=about_z(np.array([yaw_rad])),
            log_gain=zeros((1, 1)),
            lean_rad=zeros(2),
            odometry_scale=zeros(3),
            odometry_lever_m=zeros(3),
            odometry_clock_s=zeros(1),
        )
        sensor = replace(sensor, time_s=sensor.time_s[:1], outliers=sensor.outliers[:1])
        return cls(readings, replace(sensor, heading_rad=yaw_rad), values)

    def grown(self, count: int) -> "_Drive":
        """By dead reckoning, with what has been learned of the wheels."""
        values, known = self.values, len(self.sensor.time_s)
        outliers = np.vstack([self.sensor.outliers, np.ones((count - known, 2))])
        sensor = replace(self.sensor, time_s=self.readings.time_s[:count], outliers=outliers)
        step = sensor.steps(float(values.odometry_clock_s[0]), np.arange(known, count))
        _, turn, curving = values.odometry_scale
        turns_rad = np.append(0.0, np.cumsum((1 + turn) * step[:, 2] + curving * step[:, 0]))
        rotation = about_z(yaw_of(values.rotation[-1:]) + turns_rad)
        moved_m = np.cumsum(turned(rotation[:-1], step * [1, 1, 0]), axis=0)
        moved_m += (rotation[1:] - rotation[0]) @ values.odometry_lever_m
        values = values.but(
            position_m=np.vstack([values.position_m, values.position_m[-1] + moved_m]),
            rotation=np.vstack([values.rotation, rotation[1:]]),
            log_gain=np.vstack([values.log_gain, np.zeros((count - known, 1))]),
            tilt_rad=np.zeros((count, 2)),
        )
        return replace(self, sensor=sensor, values=values)

    @property
    def samples(self) -> Samples:
        samples = of_readings(self.readings.take(np.arange(len(self.sensor.time_s))))
        normal = Mount(self.readings.direction, 2).normal(self.values)[0]
        is_level = np.zeros(len(samples), dtype=bool)
        return replace(samples, known_m=self.values.position_m, normal=normal, is_level=is_level)

    def part(self, fit: Adjustment) -> Part:
        values, sensor = self.values.but(leds=fit.lamps.values), self.sensor
        factors = fit.light(self.samples, values, self.readings.direction) | sensor.factors(values)
        # The first pose is the frame, and the wheels' metre is the only one.
        variance_m2 = np.full((len(sensor.time_s), 1), (10 * fit.distance_m.max()) ** 2)
        variance_m2[0] = _EXACT**2
        followed = np.flatnonzero(common.covered(sensor.source.time_s, sensor.time_s))
        factors |= {
            "first place": GaussMarkov("position_m", None, variance_m2, values.position_m),
            "heading": common.heading_prior(values, sensor.heading_rad, _EXACT, followed),
            "lean": Prior("lean_rad", DEFAULTS.lean_rad),
            "clock": Prior("odometry_clock_s", DEFAULTS.clock_offset_s),
        }
        moments = {
            "position_m": Unknown(0.3, np.arange(3) < 2),
            "rotation": Unknown(0.3, np.arange(3) == 2),
            "log_gain": Unknown(0.2),
        }
        shared = sensor.shared | {
            "odometry_scale": Unknown(0.1, np.arange(3) > 0),
            "lean_rad": Unknown(0.1),
            "odometry_clock_s": replace(common.CLOCK, free=sensor.own_clock),
        }
        return Part(values, moments, shared, factors)

    def onto_its_frame(self) -> Similarity:
        """The first moment was held at the odometry's pose as if it had no lever arm or clock."""
        values = self.values
        pose = self.sensor.poses(float(values.odometry_clock_s[0]))[0]
        origin_m = values.position_m[0] - values.rotation[0] @ values.odometry_lever_m
        turn = about_z(pose[2] - yaw_of(values.rotation[:1]))[0, :2, :2]
        return Similarity(1.0, turn, pose[:2] - turn @ origin_m[:2])


def moved(places: Places, track: Samples, onto: Similarity) -> tuple[Places, Samples]:
    """In another frame. The LEDs' distance from the receiver takes its scale too."""
    height_m = track.known_m[0, 2]
    position_m, known_m = (
        np.column_stack([onto(each[:, :2]), height_m + onto.scale * (each[:, 2] - height_m)])
        for each in (places.position_m, track.known_m)
    )
    normal = np.column_stack([track.normal[:, :2] @ onto.rotation.T, track.normal[:, 2]])
    return replace(places, position_m=position_m), replace(track, known_m=known_m, normal=normal)


def places_from_odometry(readings: Readings, given: Channel, room: Room) -> tuple[Places, Samples]:
    """The LEDs and the photodiode's track of a `driven_part`. No place in `given` is used."""
    nowhere = replace(given.leds, position_m=np.full((len(given.leds), 3), np.nan))
    given, every = replace(given, leds=nowhere), np.arange(len(nowhere))
    counts = _counts(_way(readings, given, room))
    drive = _Drive.at_start(readings).grown(counts[0])
    fit = Adjustment.of(drive.samples, given, room)
    for count in counts:
        drive = drive.grown(count) if count > counts[0] else drive
        fit = fit.under(searched_again(drive.samples, fit.lamps, every))
        for turn in range(_ROUNDS if count < counts[-1] else _LAST_ROUNDS):
            fit = fit.shaped() if turn == _LAST_ROUNDS // 2 else fit
            system = System(Problem([drive.part(fit)], fit.site()))
            values, marginals = improved(system).parts[0].values, system.marginals()
            fit = fit.learned(values, marginals, system.marginals(-1))
            drive = replace(drive, sensor=drive.sensor.learned(values, marginals), values=values)
    return moved(fit.places(drive.samples, system), drive.samples, drive.onto_its_frame())


def _counts(way: Floats) -> Ints:
    """Of the moments in the problem as it grows."""
    ends = [_STRETCH]
    while ends[-1] < way[-1]:
        ends.append(ends[-1] + max(_STRETCH, _GROWTH * ends[-1]))
    return np.unique(np.clip(np.searchsorted(way, ends, "right"), FEWEST_MOMENTS, len(way)))

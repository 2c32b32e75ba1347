"""Seeded rooms in which a wheeled, a carried or a flying receiver has sensors of random make."""

from dataclasses import dataclass, replace

import numpy as np

from tests.estimation.tracking.rooms import Case, random_layout, ripple
from vlp_assets.estimation.calibrating.calibration import Calibration
from vlp_assets.estimation.readings import Readings
from vlp_assets.methods.site import Site
from vlp_assets.simulation.rigs.carriers import motion_along
from vlp_assets.simulation.rigs.sensors import altitude_of, imu_of, odometry_of
from vlp_assets.simulation.rigs.specs import BarometerSpec, CarrierSpec, ImuSpec, OdometrySpec
from vlp_assets.simulation.routes import Route

SENSORS = ("imu", "odometry", "altitude")


@dataclass(frozen=True)
class Rig(Case):
    motion: object = None
    imu: ImuSpec = None
    odometry: OdometrySpec = None
    left_handed: bool = False

    def only(self, *names):
        return self.with_readings(**{name: None for name in SENSORS if name not in names})

    def darkened(self, start_s, length_s, value=0.0):
        """The rig without light for a while, and which epochs those are."""
        time_s, rss = self.readings.time_s, self.readings.rss.copy()
        dark = (time_s >= start_s) & (time_s < start_s + length_s)
        rss[dark] = value + self.site.calibration.sigma * np.random.default_rng(0).normal(
            size=rss[dark].shape
        )
        return self.with_readings(rss=rss), dark


def tour(rng, room, duration_s, rest_s, heights_m, speed_m_s):
    low, high = room.min_m + 0.5, room.max_m - 0.5
    low[2], high[2] = heights_m
    times, places = [0.0, rest_s + 1e-3], [rng.uniform(low, high)] * 2
    while times[-1] < duration_s:
        places.append(rng.uniform(low, high))
        times.append(times[-1] + 0.5 + np.linalg.norm(places[-1] - places[-2]) / speed_m_s)
    return Route(np.array(times), np.array(places))


def make_rig(seed, kind, duration_s=30.0, rest_s=4.0, rate_hz=None, model_error=0.0, slips=0):
    """Positions are the photodiode's. Every other room is left-handed."""
    rng, left_handed = np.random.default_rng(seed), bool(seed % 2)
    room, channel = random_layout(rng, solve_height=kind != "wheeled")
    heights_m = {"wheeled": (0.3, 0.3), "carried": (1.0, 1.0), "flying": (0.5, 1.5)}[kind]
    route = tour(rng, room, duration_s, rest_s, heights_m, rng.uniform(0.3, 0.8))
    carrier = CarrierSpec(
        kind=kind, lean_deg=rng.normal(0, 2, 2), lever_arm_m=rng.normal(0, 0.05, 2)
    )
    motion = motion_along(route, carrier, rng)
    time_s = np.arange(0, duration_s, 1 / (rate_hz or rng.choice([2.0, 5.0, 10.0])))
    truth, normal, leds = (
        motion.position_m(time_s),
        motion.rotation(time_s)[:, :, 2],
        len(channel.leds),
    )
    rss = channel.rss(truth, normal) * (1 + model_error * ripple(rng, truth, leds))
    sigma = np.full(leds, np.median(rss.max(axis=1)) * 10 ** rng.uniform(-2.5, -1.7))
    imu = ImuSpec(
        mount_deg=rng.uniform(-180, 180, 3),
        lever_arm_m=rng.normal(0, 0.05, 3),
        clock_offset_s=rng.uniform(-0.8, 0.8),
    )
    odometry = OdometrySpec(
        start_yaw_deg=rng.uniform(-180, 180), clock_offset_s=rng.uniform(-0.8, 0.8), slips=slips
    )
    readings = Readings(
        time_s,
        rng.normal(rss, sigma),
        heights_m[0] if kind == "wheeled" else None,
        imu=imu_of(motion, imu, rng, left_handed=left_handed),
        has_lever_arm=True,
    )
    if kind == "wheeled":
        readings = replace(
            readings, odometry=odometry_of(motion, odometry, rng, left_handed=left_handed)
        )
    if kind == "flying":
        readings = replace(readings, altitude=altitude_of(motion, BarometerSpec(), rng))
    site = Site(room, Calibration(channel, sigma))
    return Rig(readings, site, truth, normal, motion, imu, odometry, left_handed)

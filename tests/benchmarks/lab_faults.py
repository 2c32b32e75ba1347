"""Families of faults. Each changes a random lab in place, by a random amount."""

import numpy as np
import polars as pl
from scipy.spatial.transform import Rotation

from tests.campaigns import editing

FAMILIES = {}
NEED_A_TRACK = set()
HELD_OUT = []  # written for a finished estimator; of these, it now allows for `read_in_turn`


def family(spoil):
    FAMILIES[spoil.__name__] = spoil
    return spoil


def timed(spoil):
    NEED_A_TRACK.add(spoil.__name__)
    return family(spoil)


def held_out(spoil):
    HELD_OUT.append(spoil.__name__)
    return spoil


def _add(lab, kind, **keys):
    lab.scenario["faults"].append({"kind": kind, **keys})


def _leds(lab, rng, count):
    return [lab.lamps[k]["id"] for k in rng.choice(len(lab.lamps), count, replace=False)]


def _either_way(rng, least, most):
    return float(rng.choice([-1, 1]) * rng.uniform(least, most))


def _rewrite(lab, change, names=("rest", "survey", "walk")):
    """`change` takes and gives the (N, L) readings of each of these logs."""
    ids = [lamp["id"] for lamp in lab.lamps]

    def edit(folder):
        for path in (folder / f"{name}.csv" for name in names):
            if path.exists():
                log = pl.read_csv(path, infer_schema_length=None)
                rss = change(log.select(ids).to_numpy(writable=True))
                log.with_columns(**dict(zip(ids, rss.T, strict=True))).write_csv(path)

    lab.edits.append(edit)


def _restate(lab, change):
    """`change` edits the manifest."""

    def edit(folder):
        with editing(folder) as manifest:
            change(manifest)

    lab.edits.append(edit)


@family
def beam(lab, rng):
    shape = str(rng.choice(["batwing", "downlight", "panel"]))
    for lamp in lab.lamps:
        lamp["beam"] = shape


@family
def walls(lab, rng):
    lab.scenario["room"]["reflectivity"] = rng.uniform(0.3, 0.8)


@family
def misplaced_leds(lab, rng):
    _add(lab, "misplaced_leds", sd_m=rng.uniform(0.03, 0.15))


@family
def moved_led(lab, rng):
    shift_m = [_either_way(rng, 0.15, 0.4), _either_way(rng, 0, 0.3), 0]
    _add(lab, "moved_led", led=_leds(lab, rng, 1)[0], shift_m=shift_m)


@family
def tilted_lamps(lab, rng):
    for lamp, tilt_deg in zip(lab.lamps, rng.normal(0, 3, (len(lab.lamps), 2)), strict=True):
        lamp["tilt_deg"] = tilt_deg.tolist()


@timed
def ambient_step(lab, rng):
    start_s, added = rng.uniform(3, 15), lab.peak * rng.uniform(0.03, 0.2)
    span = {"start_s": start_s, "end_s": start_s + rng.uniform(8, 25)}
    _add(lab, "ambient_step", recording="walk", added=added, **span)


@timed
def lamps_dimmed(lab, rng):
    some = {"leds": _leds(lab, rng, len(lab.lamps) // 2)} if rng.random() < 0.5 else {}
    step = {"factor": rng.uniform(0.4, 0.85), "start_s": rng.uniform(5, 20)}
    _add(lab, "lamps_dimmed", recording="walk", **step, **some)


@timed
def shadows(lab, rng):
    lab.scenario["shadows"] = {"share": rng.uniform(0.1, 0.3)}


@timed
def gain_drift(lab, rng):
    one = {"led": _leds(lab, rng, 1)[0]} if rng.random() < 0.5 else {}
    _add(lab, "gain_drift", recording="walk", change=_either_way(rng, 0.1, 0.3), **one)


@timed
def dead_led(lab, rng):
    _add(lab, "dead_led", recording="walk", led=_leds(lab, rng, 1)[0], start_s=rng.uniform(0, 15))


@timed
def coloured_noise(lab, rng):
    lab.scenario["noise"]["coloured_sigma"] = lab.peak * rng.uniform(0.003, 0.015)


@family
def wobble(lab, rng):
    lab.scenario["receiver"]["tilt_sd_deg"] = rng.uniform(1, 5)


@family
def swapped_labels(lab, rng):
    led, other = _leds(lab, rng, 2)
    _add(lab, "swapped_labels", led=led, other=other)


@family
def swapped_later(lab, rng):
    order = np.arange(len(lab.lamps))
    pair = rng.choice(order, 2, replace=False)
    order[pair] = pair[::-1]
    _rewrite(lab, lambda rss: rss[:, order], ["walk"])


@family
def wrong_height(lab, rng):
    true_m = lab.scenario["receiver"]["height_m"]
    off_m = _either_way(rng, 0.08, 0.25) * lab.drop_m
    stated_m = true_m + (off_m if true_m + off_m > 0 else -off_m)
    _restate(lab, lambda manifest: manifest["recordings"][-1].update(height_m=stated_m))


@timed
def wrong_attitude(lab, rng):
    lab.scenario["receiver"]["tilt_sd_deg"] = rng.uniform(3, 8)
    lab.walk["attitude"], way = True, rng.integers(4)

    def edit(folder):
        path = folder / "walk.attitude.csv"
        rows = pl.read_csv(path)
        angles = rows.select("yaw_deg", "pitch_deg", "roll_deg").to_numpy()
        x, y, z, w = Rotation.from_euler("ZYX", angles, degrees=True).as_quat().T
        misread = [(w, x, y, z), (-x, -y, -z, w), (y, x, z, w), (x, -y, z, w)][way]
        columns = dict(zip(("qx", "qy", "qz", "qw"), misread, strict=True))
        rows.select("time_s", **columns).write_csv(path)

    lab.edits.append(edit)


@family
def aged_lamps(lab, rng):
    kept = rng.uniform(rng.uniform(0.7, 0.9), 1.0, len(lab.lamps))
    _rewrite(lab, lambda rss: rss * kept, ["walk"])


@family
def other_amplifier(lab, rng):
    factor = 2 ** _either_way(rng, 0.2, 2)
    _rewrite(lab, lambda rss: rss * factor, ["walk"])


@family
def steady_ambient(lab, rng):
    added = lab.peak * rng.uniform(0.02, 0.15)
    _rewrite(lab, lambda rss: rss + added)


@family
def clipping(lab, rng):
    ceiling = lab.peak * rng.uniform(0.5, 0.85)
    _rewrite(lab, lambda rss: np.minimum(rss, ceiling))


@family
def soft_saturation(lab, rng):
    knee = lab.peak * rng.uniform(1.0, 2.5)
    _rewrite(lab, lambda rss: knee * np.tanh(rss / knee))


@family
def crosstalk(lab, rng):
    leak = rng.uniform(0.01, 0.05)
    _rewrite(lab, lambda rss: rss + leak * (np.roll(rss, 1, axis=1) + np.roll(rss, -1, axis=1)))


@family
def unstated_hood(lab, rng):
    lab.scenario["receiver"]["fov_deg"] = rng.uniform(55, 70)
    _restate(lab, lambda manifest: manifest["receiver"].pop("fov_deg"))


@held_out
@timed
def read_in_turn(lab, rng):
    """A receiver that listens to one tone at a time, and logs the last value of each."""
    turn = int(rng.integers(2, 5))

    def held(rss):
        row, led = np.indices(rss.shape)
        return rss[np.maximum(row - (row + led) % turn, 0), led]

    _rewrite(lab, held, ["walk"])


@held_out
@family
def coarse_converter(lab, rng):
    step = lab.peak / 2 ** rng.uniform(4.5, 7)
    _rewrite(lab, lambda rss: np.floor(rss / step) * step)


@held_out
@family
def two_ranges(lab, rng):
    """An amplifier that changes range for strong tones, and whose two ranges do not agree."""
    above, factor = lab.peak * rng.uniform(0.3, 0.6), 1 + _either_way(rng, 0.03, 0.12)
    _rewrite(lab, lambda rss: np.where(rss > above, factor * rss, rss))


@held_out
@family
def unlisted_lamp(lab, rng):
    """A weaker lamp that the manifest lacks is on the tone of one that it has."""
    like = lab.lamps[rng.integers(len(lab.lamps))]
    place_m = [*rng.uniform(0, lab.scenario["room"]["max_m"][:2]).tolist(), like["position_m"][2]]
    gain = like["gain"] * rng.uniform(0.05, 0.5)
    lab.lamps.append(like | {"id": "stray", "position_m": place_m, "gain": gain})

    def edit(folder):
        for path in (folder / f"{name}.csv" for name in ("rest", "survey", "walk")):
            if path.exists():
                log = pl.read_csv(path, infer_schema_length=None)
                log.with_columns(pl.col(like["id"]) + pl.col("stray")).drop("stray").write_csv(path)

    lab.edits.append(edit)
    _restate(lab, lambda manifest: manifest["leds"].pop())

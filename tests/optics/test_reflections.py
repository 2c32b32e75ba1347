import math

import numpy as np
import pytest

from vlp_assets.optics.channel import Channel
from vlp_assets.optics.emitters import Emitters
from vlp_assets.optics.geometry import UP, Leds, Room
from vlp_assets.optics.reflections import LIGHT_M_S, Patches, Reflections

ROOM = Room(np.zeros(3), np.array([5.0, 5, 3]))
PLACE = np.array([1.0, 2.0, 0.8])


def one_watt_lamp(reflectivity, bounces=1, fov_deg=90):
    leds = Leds.facing_down([[2.5, 2.5, 3]])
    channel = Channel(leds, np.array([1 / math.pi]), np.ones(1), fov_deg)
    emitters = Emitters(channel, np.array([0]), np.zeros(1), np.ones(1, int))
    return Reflections(emitters, ROOM, reflectivity, bounces)


def test_the_surfaces_catch_all_the_light_and_fill_the_view():
    patches = Patches.of(ROOM)
    irradiance = one_watt_lamp(0.5).emitters.rss(patches.centre_m, patches.normal)[:, 0]
    assert patches.area_m2.sum() == pytest.approx(110)
    assert irradiance @ patches.area_m2 == pytest.approx(1, rel=0.01)
    assert patches.view(PLACE[None], UP[None], 90)[0].sum() == pytest.approx(1, rel=0.02)
    assert patches.view(PLACE[None], UP[None], 45)[0].sum() == pytest.approx(0.5, rel=0.03)


def test_one_bounce_matches_traced_rays():
    rng, rays = np.random.default_rng(0), 400_000
    lamp = np.array([2.5, 2.5, 3])
    sine, turn = np.sqrt(rng.random(rays)), rng.uniform(0, 2 * np.pi, rays)
    ray = np.column_stack([sine * np.cos(turn), sine * np.sin(turn), -np.sqrt(1 - sine**2)])
    reach = (np.where(ray > 0, ROOM.max_m, ROOM.min_m) - lamp) / ray
    onward = PLACE - (lamp + ray * reach.min(axis=1, keepdims=True))
    squared = (onward**2).sum(axis=1)
    off_wall = np.abs(onward[np.arange(rays), reach.argmin(axis=1)])
    traced = 0.8 * np.mean(off_wall * np.maximum(-onward[:, 2], 0) / (np.pi * squared**2))
    assert one_watt_lamp(0.8).rss(PLACE)[0, 0] == pytest.approx(traced, rel=0.03)


def test_a_narrow_view_of_the_dark_ceiling_needs_a_second_bounce():
    centre = [2.5, 2.5, 1]
    assert one_watt_lamp(0.8, fov_deg=30).rss(centre)[0, 0] == 0
    assert one_watt_lamp(0.8, bounces=2, fov_deg=30).rss(centre)[0, 0] > 0


@pytest.mark.parametrize("bounces", [1, 2])
def test_impulse_response_starts_with_the_direct_ray_and_holds_all_the_light(bounces):
    walls = one_watt_lamp(0.8, bounces)
    delay_s, response = walls.impulse_response(PLACE)
    first = np.flatnonzero(response)[0]
    assert delay_s[first] == pytest.approx(math.sqrt(7.34) / LIGHT_M_S, abs=0.25e-9)
    assert response[first, 0] == pytest.approx(2.2**2 / 7.34**2 / math.pi)
    assert response[first + 1 :].sum() == pytest.approx(walls.rss(PLACE)[0, 0])

import numpy as np
import pytest

import vlp_assets

LEDS = np.array([[1, 1, 3], [4, 1, 3], [4, 4, 3], [1, 4, 3], [2.5, 2.2, 3]])
ROOM = {"led_position_m": LEDS, "room_min_m": [0, 0, 0], "room_max_m": [5, 5, 3], "height_m": 1}


def spiral():
    time_s = np.arange(300) / 10
    radius_m = 0.5 + time_s / 20
    place_m = 2.5 + radius_m[:, None] * np.column_stack([np.cos(time_s / 2), np.sin(time_s / 2)])
    squared_m2 = ((place_m[:, None] - LEDS[:, :2]) ** 2).sum(axis=2) + 2**2
    rss = 100 * 2**2 / squared_m2**2  # order 1, two metres below
    return time_s, place_m, rss + np.random.default_rng(0).normal(0, 0.03, rss.shape)


@pytest.mark.parametrize("known", [{}, {"gain": 100, "order": 1}], ids=["found", "given"])
@pytest.mark.parametrize("is_track", [True, False])
def test_tracking_on_arrays_finds_the_path(known, is_track):
    time_s, place_m, rss = spiral()
    rows = vlp_assets.track(rss, time_s=time_s if is_track else None, **ROOM, **known)
    assert np.hypot(*(rows.select("x_m", "y_m").to_numpy() - place_m).T).mean() < 0.02


def test_arrays_of_the_wrong_shape_are_named():
    time_s, _, rss = spiral()
    with pytest.raises(vlp_assets.InputError, match="led_position_m"):
        vlp_assets.track(rss[:, :4], time_s=time_s, **ROOM)
    with pytest.raises(vlp_assets.InputError, match="index 1"):
        vlp_assets.track(rss, time_s=time_s[::-1], **ROOM)


def test_a_receiver_that_stays_on_the_axis_has_the_gain_of_the_formula():
    gains = vlp_assets.filter_channel_gain(4, [[0, 0, 2]] * 3, [0, 0, 2], semi_angle_deg=60, g=8)
    assert gains == pytest.approx([2 * 8 / (2 * np.pi * 4)] * 3)

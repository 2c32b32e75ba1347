"""Logs that repeat a value until it is measured again."""

import numpy as np
import pytest

from vlp_assets.signal.held import fill_held, find_held

TIME_S = np.arange(600) / 10
TRUE = 5 + 3 * np.sin(TIME_S[:, None] * [0.3, 0.5, 0.7])


def held(rss, turn):
    row, led = np.indices(rss.shape)
    return rss[np.maximum(row - (row + led) % turn, 0), led]


@pytest.mark.parametrize("turn", [2, 3, 5])
def test_repeats_are_replaced_by_what_was_there(turn):
    rss = held(TRUE, turn)
    rss[:, 2] = TRUE[:, 2]
    assert np.abs(rss - TRUE).max() > 0.1
    found = find_held(rss)
    assert found == {"0": turn, "1": turn}
    fill_held(TIME_S, rss, found)
    assert np.abs(rss - TRUE)[:-turn].max() < 0.03


def test_a_floor_and_a_gap_stay_as_they_are():
    rss = held(TRUE, 3)
    rss[100:140], rss[200:230] = 2.5, np.nan
    before = rss.copy()
    fill_held(TIME_S, rss, found := find_held(rss))
    assert len(found) == 3
    assert (rss[before == 2.5] == 2.5).all() and (np.isnan(rss) == np.isnan(before)).all()


@pytest.mark.parametrize("step", [0.01, 0.03, 0.1, 0.3, 1.0])
@pytest.mark.parametrize("noise", [0.0, 0.02, 0.2])
def test_a_coarse_converter_holds_nothing(step, noise):
    rng = np.random.default_rng(0)
    walk = np.cumsum(np.cumsum(rng.normal(0, 0.002, (2000, 8)), axis=0), axis=0)
    rss = 5 + 3 * np.sin(walk) + rng.normal(0, noise, walk.shape)
    assert find_held(np.round(rss / step) * step) == {}

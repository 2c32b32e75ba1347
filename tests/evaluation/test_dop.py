import numpy as np
import pytest

from vlp_assets.evaluation import dop
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.optics.channel import Channel
from vlp_assets.optics.geometry import Leds

SQUARE = [[1, 1, 2], [1, -1, 2], [-1, 1, 2], [-1, -1, 2]]


def lamps(position_m, gain=1.0):
    ones = np.ones(len(position_m))
    return Channel(Leds.facing_down(np.array(position_m, float)), gain * ones, ones)


def all_seen(channel, position_m, sigma, solve_height=False, **more):
    position_m = np.array(position_m, float, ndmin=2)
    visible = np.ones((len(position_m), len(channel.leds)), bool)
    sigma = np.broadcast_to(sigma, len(channel.leds))
    return epoch_dop(channel, position_m, sigma, visible, solve_height, **more)


@pytest.mark.parametrize("gain", [1e-9, 1.0, 1e6])
def test_centre_of_a_square_matches_the_value_worked_by_hand(gain):
    # rss = g h^2 / d^4 with h = 2 and d^2 = 6, so each |d rss / dx| = 4 g h^2 / d^6 = 2 g / 27,
    # H'H = 4 (2 g / 27)^2 I, and HDOP = sqrt(2) * 27 / (4 g).
    found = all_seen(lamps(SQUARE, gain), [0, 0, 0], 0.01 * gain)
    assert found.hdop[0] == pytest.approx(np.sqrt(2) * 27 / (4 * gain))
    assert found.bound_m[0] == pytest.approx(0.01 * np.sqrt(2) * 27 / 4)
    assert (found.vdop[0], found.pdop[0]) == (0, found.hdop[0])


@pytest.mark.parametrize("solve_height", [False, True])
def test_matches_the_papers_formula_on_a_numerical_jacobian(solve_height, monkeypatch):
    monkeypatch.setattr(dop, "_CHUNK_READINGS", 20)
    random = np.random.default_rng(0)
    channel, sigma = lamps([*SQUARE, [0.3, 0.1, 2.2]]), random.uniform(0.001, 0.01, 5)
    position_m = random.uniform(-0.8, 0.8, (11, 3))
    visible = np.arange(5) != random.integers(0, 7, (11, 1))
    normal = np.tile([0.1, 0.0, np.sqrt(0.99)], (11, 1))
    found = epoch_dop(channel, position_m, sigma, visible, solve_height, normal)
    for i, (place, seen) in enumerate(zip(position_m, visible, strict=True)):
        steps = 1e-6 * np.eye(3)[: 2 + solve_height]
        h = (channel.rss(place + steps, normal[0]) - channel.rss(place - steps, normal[0])) / 2e-6
        h, variance = h.T[seen], sigma[seen] ** 2
        q = np.diag(np.linalg.inv(h.T @ np.diag(variance.mean() / variance) @ h))
        expected = np.sqrt([q[:2].sum(), q[2:].sum(), q.sum(), variance.mean() * q[:2].sum()])
        got = [found.hdop[i], found.vdop[i], found.pdop[i], found.bound_m[i]]
        np.testing.assert_allclose(got, expected, rtol=1e-5)


@pytest.mark.parametrize(
    ("leds", "solve_height"),
    [
        ([[1, 0.3, 2]], False),
        ([[1, 0.7, 2], [-2, -1.4, 2], [3, 2.1, 2]], False),
        ([[1, 0.3, 2]], True),
        ([[1, 0.3, 2], [-1, 0.9, 2]], True),
        ([[1, 1, -2], [1, -1, -2], [-1, 0, -2]], False),
    ],
    ids=["one LED", "under a row", "one in 3-D", "two in 3-D", "out of sight"],
)
def test_a_singular_geometry_has_no_dop(leds, solve_height):
    found = all_seen(lamps(leds), [0, 0, 0], 0.01, solve_height)
    assert np.isnan([found.hdop, found.vdop, found.pdop, found.bound_m]).all()


def test_unknown_positions_normals_and_noise_spoil_nothing_else():
    channel, plain = lamps([*SQUARE, [0.5, 0, 2]]), all_seen(lamps(SQUARE), [0, 0, 0], 0.01)
    sigma, normal = [0.01] * 4 + [np.nan], np.full((2, 3), np.nan)
    found = all_seen(channel, [[np.nan, 0, 0], [0, 0, 0]], sigma, normal=normal)
    np.testing.assert_allclose(found.bound_m, [np.nan, plain.bound_m[0]])


def test_noise_free_leds_keep_their_dop_and_have_a_bound_of_zero():
    found = all_seen(lamps(SQUARE), [0, 0, 0], 0.0)
    assert (found.hdop[0], found.bound_m[0]) == (pytest.approx(np.sqrt(2) * 27 / 4), 0)

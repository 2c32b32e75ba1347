import math

import numpy as np
import pytest
from filterpy.kalman import ExtendedKalmanFilter, KalmanFilter

from vlp_assets.methods.filters import channel_gain as schemes
from vlp_assets.methods.filters.gain_follower import follow_gain

MODEL = schemes.GainModel()
ANGULAR, CARTESIAN = (math.radians(30), 2.0), (1.0, 0.0, math.sqrt(3))


def walk(start, steps=60):
    rng = np.random.default_rng(1)
    inputs = rng.normal(0, 0.01, (steps, len(start)))
    places = start + np.cumsum(rng.normal(inputs, 0.001**0.5), axis=0)
    return inputs, rng.normal(places, 0.1), rng.normal(MODEL.gain(places), 0.1)


def test_gain_at_the_papers_start():
    # m = 0.28406: 1.28406 x 8 x 0.86603^m / (2 pi 4)
    assert MODEL.gain(ANGULAR)[0] == pytest.approx(0.39237, abs=1e-5)
    assert MODEL.gain(CARTESIAN)[0] == pytest.approx(0.39237, abs=1e-5)


def prepared(peer, start):
    identity = np.eye(len(start))
    peer.x, peer.P, peer.Q, peer.B = np.array(start), 0 * identity, 0.001 * identity, identity
    peer.R = peer.R * 0.01
    return peer


@pytest.mark.parametrize(
    ("scheme", "start"), [(schemes.angular_kf, ANGULAR), (schemes.cartesian_kf, CARTESIAN)]
)
def test_linear_schemes_match_filterpy(scheme, start):
    inputs, places, _ = walk(start)
    places[20] = np.nan
    peer, expected = prepared(KalmanFilter(len(start), len(start)), start), []
    peer.H = np.eye(len(start))
    for step, place in zip(inputs, places, strict=True):
        peer.predict(step)
        peer.update(None if np.isnan(place[0]) else place)
        expected.append(MODEL.gain(peer.x)[0])
    assert scheme(places, start, MODEL, inputs) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("scheme", "start"), [(schemes.angular_ekf, ANGULAR), (schemes.cartesian_ekf, CARTESIAN)]
)
def test_extended_schemes_match_filterpy_with_numerical_jacobians(scheme, start):
    def slope(place):
        nudge = 1e-6 * np.eye(len(place))
        return (MODEL.gain(place + nudge) - MODEL.gain(place - nudge))[None] / 2e-6

    inputs, _, gains = walk(start)
    gains[20] = np.nan
    peer, expected = prepared(ExtendedKalmanFilter(len(start), 1), start), []
    for step, gain in zip(inputs, gains, strict=True):
        peer.predict(step)
        peer.update(None if np.isnan(gain) else np.array([gain]), slope, MODEL.gain)
        expected.append(MODEL.gain(peer.x)[0])
    assert scheme(gains, start, MODEL, inputs) == pytest.approx(expected)


def test_corrected_scheme_3_is_scheme_2_to_first_order():
    inputs, _, gains = walk(ANGULAR)
    second = schemes.angular_ekf(gains, ANGULAR, MODEL, inputs)
    corrected = schemes.augmented_ekf(gains, ANGULAR, MODEL, inputs)
    printed = schemes.augmented_ekf(gains, ANGULAR, MODEL, inputs, as_printed=True)
    assert np.abs(corrected - second).max() < 0.003
    assert np.abs(printed - second).max() > 0.02


def test_a_start_or_places_of_the_wrong_kind_are_refused():
    with pytest.raises(ValueError, match="2 coordinates"):
        schemes.angular_ekf([0.4], CARTESIAN, MODEL)
    with pytest.raises(ValueError, match=r"\(N, 3\)"):
        schemes.cartesian_kf([ANGULAR], CARTESIAN, MODEL)


@pytest.mark.parametrize("unit", [1e-9, 1e6])
def test_follower_matches_a_filter_that_knows_the_process_noise(unit):
    rng = np.random.default_rng(0)
    truth = np.exp(np.cumsum(rng.normal(0, 0.01, 2000)))
    measured = rng.normal(truth, 0.1)
    peer, expected = KalmanFilter(1, 1), []
    peer.x, peer.H, peer.R, peer.P = measured[:1].copy(), np.eye(1), 0.01, 0.01 * np.eye(1)
    for reading, level in zip(measured, truth, strict=True):
        peer.predict(Q=(0.01 * level) ** 2)
        peer.update(reading)
        expected.append(peer.x[0])
    time_s = 1.7e9 + 0.1 * np.arange(2000)
    gain, sigma = follow_gain(time_s, unit * measured, np.full(2000, (0.1 * unit) ** 2))
    assert np.std(gain / unit - truth) == pytest.approx(np.std(expected - truth), rel=0.05)
    assert np.std((gain - unit * truth) / sigma) == pytest.approx(1, abs=0.15)


def test_follower_keeps_up_with_a_shadow_and_bridges_a_gap():
    truth = np.repeat([1.0, 0.0, 1.0], 100)
    measured = np.random.default_rng(0).normal(truth, 0.02)
    measured[[0, 1, 50, 51]] = np.nan
    gain, sigma = follow_gain(np.arange(300.0), measured, np.full(300, 0.02**2))
    assert np.isnan(gain[:2]).all()
    assert gain[2:] == pytest.approx(truth[2:], abs=0.06)
    assert sigma[51] > sigma[49]


@pytest.mark.parametrize("measured", [[], [3.0], [np.nan, np.nan], [0.0, 0.0, 0.0]])
def test_follower_takes_next_to_nothing(measured):
    count = len(measured)
    gain, _ = follow_gain(np.arange(float(count)), np.array(measured), np.zeros(count))
    np.testing.assert_array_equal(gain, measured)

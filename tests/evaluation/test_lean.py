"""A lean along the course is told from a clock offset by the readings."""

from dataclasses import replace

import numpy as np
import pytest

from vlp_assets.estimation.readings import Readings
from vlp_assets.evaluation.lean import lean_against_clock
from vlp_assets.evaluation.truth import TruePath
from vlp_assets.optics.geometry import UP
from vlp_assets.simulation.studies.five_leds import five_led_site

TIME_S = np.arange(400) / 10
HEIGHT_M, DROP_M = 1.25, 1.6


def circle(time_s):
    return 2.5 + 2.5j + 1.5 * np.exp(0.4j * time_s)


def line(time_s):
    return 0.7 + 1j + (0.09 + 0.06j) * time_s


def wander(time_s):
    return 2.5 + 1.7 * np.sin(0.3 * time_s) + 1j * (2.5 + 1.5 * np.cos(0.47 * time_s))


def compared(route, lean_deg=0.0, late_s=0.0, noise=1.0, seed=0, shadow=1.0, upside_down=False):
    """The offset that is put to the test is the true one, or that which the lean mimics."""
    rng, calibration = np.random.default_rng(seed), five_led_site().calibration
    plane, velocity = route(TIME_S), (route(TIME_S + 0.01) - route(TIME_S)) / 0.01
    true_m = np.column_stack([plane.real, plane.imag, np.full(len(plane), HEIGHT_M)])
    top = np.sin(np.radians(lean_deg)) * velocity / np.abs(velocity)
    normal = np.column_stack([top.real, top.imag, np.sqrt(1 - np.abs(top) ** 2)])
    channel = calibration.channel
    if upside_down:
        places_m = channel.leds.position_m - [0, 0, 2 * DROP_M]
        leds = replace(channel.leds, position_m=places_m, direction=-channel.leds.direction)
        channel, normal = replace(channel, leds=leds, facing=-UP), -normal
    sigma = np.full(5, noise * 0.005 * channel.rss(true_m).max())
    # The receiver's gain and each LED's are a little off, as after any calibration.
    rss = channel.rss(true_m, normal) * rng.normal(1.03, 0.01, 5)
    rss[100:140, 2] *= shadow
    mimicked_s = -np.radians(lean_deg) * DROP_M / 2 / np.abs(velocity).mean()
    return lean_against_clock(
        Readings(TIME_S, rng.normal(rss, sigma), HEIGHT_M),
        replace(calibration, channel=channel, sigma=sigma),
        None,
        TruePath(TIME_S + late_s, true_m * [1, 1, np.nan]),
        true_m,
        -0.9 * late_s or mimicked_s * (-1 if upside_down else 1),
    )


@pytest.mark.parametrize(("route", "late_s"), [(circle, 0.2), (wander, -0.3), (line, 2.0)])
@pytest.mark.parametrize(("noise", "shadow"), [(1, 1), (6, 1), (1, 0.4)])
def test_a_clock_offset_is_no_lean_even_at_constant_speed(route, late_s, noise, shadow):
    for seed in range(3):
        assert compared(route, 0, late_s, noise, seed, shadow).better == "clock"


@pytest.mark.parametrize("route", [circle, wander, line])
@pytest.mark.parametrize(("lean_deg", "upside_down"), [(10, False), (-6, False), (10, True)])
def test_a_lean_is_no_clock_offset(route, lean_deg, upside_down):
    fit = compared(route, lean_deg, upside_down=upside_down)
    assert (fit.better, fit.forward_deg) == ("lean", pytest.approx(lean_deg, abs=1))


@pytest.mark.parametrize(("lean_deg", "late_s"), [(3, 0), (0, 0.1)])
def test_under_heavy_noise_neither_is_preferred(lean_deg, late_s):
    assert compared(circle, lean_deg, late_s, noise=100).better == "neither"


def test_a_truth_of_another_day_cannot_be_a_lean():
    assert compared(circle, late_s=1e5) is None

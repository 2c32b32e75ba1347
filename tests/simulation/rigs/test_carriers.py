"""Each carrier moves as its kind does."""

import numpy as np
import pytest

from tests.simulation.rigs.motions import KINDS, REST_S, tour, toured


def off_course_deg(motion, time_s):
    """How far the heading is from the course, where it moves."""
    velocity = motion.pose.derivative()(time_s)[:, :2] @ [1, 1j]
    off = np.angle(velocity * np.exp(-1j * motion.heading_rad(time_s)), deg=True)
    return off[np.abs(velocity) > 0.05]


@pytest.mark.parametrize("kind", KINDS)
def test_it_rests_and_then_follows_the_route(kind):
    motion = toured(kind)
    assert np.ptp(motion.pose(np.linspace(0, REST_S - 0.2, 50)), axis=0).max() < 1e-9
    time_s = motion.times_s(10)
    behind_m = motion.origin_m(time_s) - tour(0.6 * (kind == "flying")).at(time_s - 0.8)
    assert np.linalg.norm(behind_m, axis=1).mean() < 0.1
    assert np.abs(motion.acceleration_m_s2(motion.times_s(100))).max() < 4


@pytest.mark.parametrize("fastest_deg_s", [45, 90, 200])
def test_wheels_do_not_slip_sideways_or_turn_faster_than_stated(fastest_deg_s):
    motion = toured("wheeled", vibration_m_s2=0, turn_rate_deg_s=fastest_deg_s)
    time_s = motion.times_s(100)
    assert np.abs(off_course_deg(motion, time_s)).max() < 0.05
    peak_deg_s = np.degrees(np.abs(motion.turn_rate_rad_s(time_s)).max())
    assert 0.8 * fastest_deg_s < peak_deg_s < 1.001 * fastest_deg_s


@pytest.mark.parametrize("sd_m_s2", [0.1, 0.5])
def test_wheels_vibrate_only_while_they_drive(sd_m_s2):
    motion = toured("wheeled", vibration_m_s2=sd_m_s2)
    driving, halted = (
        motion.acceleration_m_s2(np.arange(*span_s, 0.005))[:, 2].std()
        for span_s in ((3, 11), (15.5, 16))
    )
    assert driving == pytest.approx(sd_m_s2, rel=0.15)
    assert halted < 0.2 * sd_m_s2


def test_a_lean_and_a_lever_arm_turn_with_the_heading():
    motion = toured("wheeled", vibration_m_s2=0, lean_deg=(0, 10), lever_arm_m=(0, 0.2))
    time_s = motion.times_s(5)
    ahead = np.exp(1j * motion.heading_rad(time_s))
    normal = motion.rotation(time_s)[:, :2, 2] @ [1, 1j]
    arm_m = (motion.position_m(time_s) - motion.origin_m(time_s))[:, :2] @ [1, 1j]
    assert normal == pytest.approx(np.sin(np.radians(10)) * ahead)
    assert arm_m == pytest.approx(0.2j * ahead)


def test_a_hand_sways_bobs_and_only_roughly_points_along_the_course():
    motion, time_s = toured("carried"), np.arange(4, 20, 0.02)
    assert 10 < np.abs(off_course_deg(motion, time_s)).mean() < 60
    assert 2 < np.degrees(motion.pose(time_s)[:, 3:5].std()) < 6
    z_m = motion.position_m(time_s)[:, 2] - 1
    assert np.fft.rfftfreq(len(z_m), 0.02)[np.abs(np.fft.rfft(z_m)).argmax()] == pytest.approx(
        1.8, abs=0.2
    )


def test_a_multirotor_feels_no_force_across_its_thrust():
    motion = toured("flying", vibration_m_s2=0, drag_per_s=0)
    time_s = motion.times_s(20)
    force = motion.acceleration_m_s2(time_s) + np.array([0, 0, 9.80665])
    assert np.abs(force[:, :2]).max() > 0.5
    assert np.abs(np.cross(force, motion.rotation(time_s)[:, :, 2])).max() < 0.01
    assert np.ptp(motion.position_m(time_s)[:, 2]) > 0.5

import numpy as np
import pytest

from tests.campaigns import tables_of
from vlp_assets.evaluation.dop import epoch_dop
from vlp_assets.evaluation.planning.coverage import hdop_map, hdop_with_each_blocked, with_extra_led
from vlp_assets.evaluation.planning.forecast import Figures, forecast
from vlp_assets.evaluation.planning.setup import setup_of
from vlp_assets.evaluation.planning.tones import plan_tones
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.inputs.manifest.models import Campaign
from vlp_assets.signal.tones import find_clashes
from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.writing import write_campaign

SQUARE = [(1, 1), (1, 4), (4, 1), (4, 4)]
ROW = [(1, 2.5), (2.5, 2.5), (4, 2.5)]


def layout(places, height_m=1.0, fov_deg=90, tones=None, **led):
    leds = [
        {"id": f"L{i + 1}", "position_m": (*place, 3), "frequency_hz": tones and tones[i], **led}
        for i, place in enumerate(places)
    ]
    room = {"min_m": (0, 0, 0), "max_m": (5, 5, 3)}
    receiver = {"height_m": height_m, "fov_deg": fov_deg}
    return Campaign(name="lab", room=room, receiver=receiver, leds=leds)


@pytest.mark.parametrize(
    ("places", "noise", "height_is_known"),
    [
        ([*SQUARE, (2.5, 2.5)], 0.1, True),
        (SQUARE, 0.4, True),
        ([*SQUARE, (2.5, 2.5), (2.5, 0.3)], 0.05, False),
    ],
    ids=["five LEDs", "four, noisy", "six, in 3-D"],
)
def test_the_predicted_error_is_within_20_percent_of_the_achieved(
    tmp_path, places, noise, height_is_known
):
    scatter = {"kind": "scatter", "count": 2000, "margin_m": 0}
    changes = {
        "lamps": [
            {"id": f"L{i}", "position_m": [*place, 2.8], "gain": 200, "order": 1.5}
            for i, place in enumerate(places)
        ],
        "receiver": {"height_m": 1.0},
        "noise": {"sigma": noise},
        "output": {"state_gains": True, "state_height": height_is_known},
        "recordings": [{"id": "anywhere", "role": "points", "route": scatter}],
    }
    folder = write_campaign(load_scenario("tiny", changes), tmp_path / "lab")
    predicted_m = forecast(load_campaign(folder), noise).layout.figures.rmse_m
    scores = tables_of(folder, ["adaptive-least-squares"])("accuracy")
    achieved_m = scores["rmse_m"].item()
    print(f"predicted {100 * predicted_m:.1f} cm, achieved {100 * achieved_m:.1f} cm")
    assert predicted_m == pytest.approx(achieved_m, rel=0.2)


@pytest.mark.parametrize("height_m", [1.0, None])
def test_blocking_an_led_equals_a_fix_without_it(height_m):
    setup, _ = setup_of(layout([*SQUARE, (2, 3)], height_m, fov_deg=60), None)
    centres_m = setup.grid.centres()
    visible = (setup.channel.rss(centres_m) > 0) & (np.arange(5) != 2)
    expected = epoch_dop(setup.channel, centres_m, np.ones(5), visible, height_m is None).hdop
    assert 0 < np.isnan(expected).mean() < 1
    np.testing.assert_allclose(hdop_with_each_blocked(setup)[:, 2], expected, rtol=1e-4)


def test_a_square_is_ambiguous_in_3d_until_the_advised_led_is_added():
    found = forecast(layout(SQUARE, height_m=None))
    # Inversion in the sphere through the LEDs, centred between them, keeps every h^2 / d^4.
    from_centre_m = found.setup.grid.centres() - [2.5, 2.5, 3]
    image_m = 4.5 * from_centre_m / (from_centre_m**2).sum(axis=1, keepdims=True)
    is_apart = np.linalg.norm(image_m - from_centre_m, axis=1) > 0.25
    expected_m = np.where(is_apart[:, None], image_m + np.array([2.5, 2.5, 3]), np.nan)
    np.testing.assert_allclose(found.layout.twin_m, expected_m, atol=0.01)
    assert found.layout.ambiguous == is_apart.mean() > 0.8
    assert found.extra[1].ambiguous < 0.05
    assert forecast(layout(SQUARE)).layout.ambiguous == 0


def test_a_row_of_leds_cannot_tell_left_from_right():
    found = forecast(layout(ROW, gain=100), noise=0.01)
    centres_m = found.setup.grid.centres()
    off_the_row = np.abs(centres_m[:, 1] - 2.5) > 0.3
    mirrored_m = centres_m * [1, -1, 1] + [0, 5, 0]
    np.testing.assert_allclose(found.layout.twin_m[off_the_row], mirrored_m[off_the_row], atol=0.01)
    assert abs(found.extra[0].position_m[1] - 2.5) > 0.5


def test_one_more_led_goes_to_the_dark_side_and_beats_other_places():
    found = forecast(layout([(0.5, 1), (0.5, 4), (1.5, 2.5)], gain=100), noise=0.02)
    assert found.extra[0].position_m[0] > 3
    for x_m, y_m in [(1, 2.5), (2.5, 0.5), (4.9, 4.9)]:
        other = hdop_map(with_extra_led(found.setup, np.array([x_m, y_m, 3])))
        assert found.extra[1].figures.rmse_m < Figures.of(other, 0.02).rmse_m


def test_coverage_is_the_floor_that_two_leds_reach():
    # At 45 degrees and 2 m below, each LED lights a disc of radius 2; they lie 2 m apart.
    found = forecast(layout([(1.5, 2.5), (3.5, 2.5)], fov_deg=45))
    lens_m2 = 4 * (2 * np.pi / 3 - np.sqrt(3) / 2)
    assert found.layout.figures.coverage == pytest.approx(lens_m2 / 25, rel=0.03)
    assert found.worst_blocked.coverage == 0


@pytest.mark.parametrize(("led", "noise"), [({}, None), ({}, 0.1), ({"gain": 50}, None)])
def test_without_gains_and_noise_no_error_in_metres_is_claimed(led, noise):
    summary = forecast(layout(SQUARE, **led), noise).summary()
    assert summary["median_hdop"] > 0
    assert summary["rmse_m"] is None
    assert "error in metres" in summary["notes"][0]


def test_the_bound_does_not_depend_on_the_unit_of_rss():
    small, large = (forecast(layout(SQUARE, gain=g), 1e-3 * g).summary() for g in (1e-9, 1e6))
    assert small["rmse_m"] == pytest.approx(large["rmse_m"])
    assert small["ambiguous"] == large["ambiguous"] == 0


def test_an_alias_is_found_only_with_a_sample_rate_and_the_proposal_is_clear():
    campaign = layout(ROW, tones=[865, 215, 640])
    assert "of L1" not in " ".join(c.split(" Hz")[0] for c in plan_tones(campaign, None).clashes)
    tones = plan_tones(campaign, 2000)
    assert "Harmonic 9 of L1 folds to 215 Hz, 0 Hz from the tone of L2" in tones.clashes
    assert find_clashes(list(tones.proposed_hz.values()), 2000) == []


def test_a_tone_above_half_the_rate_is_a_clash_and_is_moved():
    tones = plan_tones(layout(ROW, tones=[733, 911, 1500]), 2000)
    assert "L3, 1500 Hz, is not below half the sample rate" in tones.clashes[0]
    assert max(tones.proposed_hz.values()) < 1000


def test_tones_are_proposed_for_leds_without_any():
    assert plan_tones(layout(SQUARE), None) is None
    assert len(set(plan_tones(layout(SQUARE), 20_000).proposed_hz.values())) == 4

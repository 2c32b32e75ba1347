import pytest

from tests.campaigns import tables_of
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.methods.registry import METHODS

PUBLISHED = [name for name in METHODS if not name.startswith("default")]
FOUR = ("adaptive-least-squares-allan", "ekf-allan", "fingerprint-ekf", "adaptive-kalman")


def tables(campaign):
    read, room = tables_of(campaign, PUBLISHED), load_campaign(campaign).room
    tracks, findings = read("trajectories"), read("findings")
    for k, axis in enumerate(("x_m", "y_m", "z_m")):
        assert tracks[axis].is_between(room.min_m[k], room.max_m[k]).all()
    assert tracks["x_m"].null_count() == findings.filter(kind="no_position")["value"].sum()
    return read


@pytest.mark.parametrize(
    ("name", "recording"), [("wuhan-cart-no-imu", "185427"), ("wuhan-raw-no-imu", "walk")]
)
def test_the_four_trackers_stay_in_the_room_and_near_the_truth(built_public, name, recording):
    scores = tables(built_public(name))("accuracy").filter(recording=recording)
    for method in FOUR:
        assert scores.filter(method=method)["mean_m"].item() < 0.18, method


def test_massey_neighbours_match_the_authors_and_the_priors_foretell_the_errors(built_public):
    read = tables(built_public("massey"))
    mean_m = dict(read("accuracy").select("method", "mean_m").rows())
    assert mean_m["nearest-neighbours"] == pytest.approx(0.107, abs=0.006)
    priors = read("error_priors")
    assert set(priors["source"]) == {"survey", "simulated"}
    foretold = read("trajectories").filter(method="hybrid").join(priors, on="layout")
    assert len(foretold) > 1400
    assert foretold["mean_error_m"].mean() == pytest.approx(mean_m["hybrid"], rel=0.1)

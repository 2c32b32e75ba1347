import numpy as np
import pytest

import vlp_assets
from tests.campaigns import build, editing, small_campaign, status


@pytest.fixture
def lab(tmp_path):
    folder = small_campaign(tmp_path / "lab")
    with editing(folder) as manifest:
        manifest["methods"] = ["mine"]
    return folder


def test_an_own_method_is_scored_and_run_again_when_its_version_changes(lab, tmp_path):
    def middle(given):
        count = len(given.time_s)
        return np.full((count, 2), 2.5), np.tile(np.eye(2), (count, 1, 1))

    vlp_assets.register_method("mine", middle, version="1")
    store = build(lab, tmp_path / "store")
    truth = store.table("truth").filter(recording="one").collect()
    score = store.table("accuracy").filter(recording="one").collect()
    expected_m = np.hypot(truth["x_m"] - 2.5, truth["y_m"] - 2.5).mean()
    assert score.select("method", "mean_m").row(0) == ("mine", pytest.approx(expected_m))
    vlp_assets.register_method("mine", middle, version="2")
    assert status(store.root).state == "stale"


def _fails(given):
    return given.rss[0, 99]


@pytest.mark.parametrize(
    ("function", "said"),
    [(_fails, r"IndexError.*test_own_methods.py, line"), (lambda given: [1, 2], r"shape \(2,\)")],
)
def test_a_faulty_method_gets_a_clear_error(lab, tmp_path, function, said):
    vlp_assets.register_method("mine", function)
    with pytest.raises(vlp_assets.InputError, match=said):
        build(lab, tmp_path / "store")


def test_a_built_in_name_cannot_be_taken():
    with pytest.raises(vlp_assets.InputError, match="built-in"):
        vlp_assets.register_method("default", _fails)

import numpy as np
import pytest

from tests.browser import browser, tab  # noqa: F401
from vlp_assets.reports.study_page import render_study
from vlp_assets.simulation.studies import fingerprint_trials as trials
from vlp_assets.simulation.studies.fingerprint_trials import DEFAULT, FINE
from vlp_assets.simulation.studies.registry import STUDIES

STUDY = STUDIES["fingerprint-ekf"]
each_case = pytest.mark.parametrize(
    "case", [f"{path}, {snr} dB" for path in ("S path", "straight") for snr in (15, 25, 45, 65)]
)


@pytest.fixture(scope="module")
def result():
    return STUDY.run(quick=True)


@each_case
def test_the_plain_lamp_is_near_the_thesis_and_default_does_better(result, case):
    row = result.row(f"plain lamp, {case}", FINE, "RMSE")
    assert row.measured <= 1.5 * row.published
    assert result.row(row.case, DEFAULT, "RMSE over the EKF's").measured <= 0.65


@each_case
def test_the_diffuser_stays_within_a_step(result, case):
    assert result.row(f"diffuser, {case}", FINE, "RMSE").measured <= 30


def test_the_thesiss_orderings(result):
    def rmse(lamp, snr_db, method):
        return result.row(f"{lamp}, S path, {snr_db} dB", method, "RMSE").measured

    assert rmse("plain lamp", 45, FINE) < rmse("extreme diffuser", 45, FINE)
    assert rmse("extreme diffuser", 45, FINE) < rmse("diffuser", 45, FINE)
    assert rmse("plain lamp", 15, trials.COARSE) < rmse("plain lamp", 15, "bound, one epoch")
    assert rmse("plain lamp", 15, "bound, one epoch") < rmse("plain lamp", 15, "trilateration")
    assert rmse("plain lamp", 65, "trilateration") < rmse("plain lamp", 65, trials.COARSE)


def test_the_mirrored_map_is_the_whole_rooms():
    cells, emitters = trials.power_map("diffuser", 0.1), trials.scene_of("diffuser").emitters
    centres_m = cells.grid.centres()
    np.testing.assert_allclose(cells.rss.reshape(-1, 4), emitters.rss(centres_m))
    np.testing.assert_allclose(cells.variance.reshape(-1, 4), emitters.variance(centres_m))


def test_the_page_draws_offline(result, tab, tmp_path):  # noqa: F811
    assert len({(row.case, row.method, row.metric) for row in result.rows}) == len(result.rows)
    (tmp_path / "study.html").write_text(render_study(STUDY, result), encoding="utf-8")
    page = tab.open(tmp_path / "study.html")
    figures = len({figure.title for part in result.experiments for figure in part.figures})
    assert page.locator(".js-plotly-plot").count() == figures
    assert "9.88" in page.locator("table").first.inner_text()
    assert (tab.errors, tab.outside) == ([], [])

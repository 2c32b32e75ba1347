"""The real webserver and daemon, as `vlp ui --inbox` starts them."""

import re
import shutil
from types import SimpleNamespace

import dagster as dg
import pytest
from playwright.sync_api import expect

import vlp_assets
from tests.browser import browser, tab  # noqa: F401
from tests.campaigns import VLP, drop_last_rows, files_of, rewritten, small_campaign, status
from tests.processes import free_port, is_listening, running, wait_until
from vlp_assets.assets.instance import open_instance
from vlp_assets.tables.store import Store

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def ui(tmp_path_factory):
    root, port = tmp_path_factory.mktemp("ui"), free_port()
    store, inbox = root / "store", root / "inbox"
    inbox.mkdir()
    vlp_assets.run_campaign(small_campaign(root / "lab"), store)
    options = ["--store", store, "--inbox", inbox, "--port", port, "--settle-s", 1]
    with running(*VLP, "ui", *options) as process, open_instance(Store(store)) as instance:
        wait_until(lambda: process.poll() is not None or is_listening(port), "the UI")
        url = f"http://127.0.0.1:{port}"
        yield SimpleNamespace(root=root, store=store, inbox=inbox, url=url, instance=instance)
    assert process.returncode == 0 and not is_listening(port)


def wait_for_runs(ui, name, count):
    def finished():
        runs = ui.instance.get_runs(dg.RunsFilter(tags={"dagster/partition": name}))
        return len(runs) >= count and all(run.is_finished for run in runs) and runs

    runs = wait_until(finished, f"run {count} of {name}", every_s=1)
    assert [run.is_success for run in runs] == [True] * count


def test_the_ui_shows_the_run_its_lineage_and_its_figures(ui, tab):  # noqa: F811
    page = tab.page
    page.goto(f"{ui.url}/runs")
    expect(page.get_by_text("process_campaign").first).to_be_visible()
    expect(page.get_by_text("Success").first).to_be_visible()
    page.goto(f"{ui.url}/assets/noise_profiles?view=lineage&lineageScope=neighbors")
    for neighbour in ("allan_curves", "calibrations"):
        expect(page.get_by_text(neighbour).first).to_be_visible()
    page.goto(f"{ui.url}/assets/report?view=partitions&partition=lab")
    expect(page.get_by_text("Materialized (1)")).to_be_visible()
    page.get_by_text("[Show Markdown]").first.click()
    # Not `wait_for_function`: the page's content policy forbids its second try.
    picture = page.locator("[role=dialog] img").first
    wait_until(lambda: picture.evaluate("image => image.naturalWidth") > 100, "the picture")
    assert tab.outside == []


def test_a_materialisation_launches_from_the_ui_and_shows_its_checks(ui, tab):  # noqa: F811
    drop_last_rows(ui.root / "lab" / "one.csv")
    page = tab.page
    page.goto(f"{ui.url}/locations/vlp/jobs/process_campaign")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_role("dialog").get_by_role("button", name="All", exact=True).click()
    with page.expect_response(re.compile("op=Launch(PipelineExecution|PartitionBackfill)")):
        page.get_by_role("dialog").get_by_role("button", name=re.compile("^Launch")).click()
    page.goto("about:blank")  # an open page keeps the webserver busy
    wait_for_runs(ui, "lab", 2)
    assert status(ui.store).state == "current"
    page.goto(f"{ui.url}/assets/trajectories?view=checks")
    for text in ("matches_its_model", "This is a blocking asset check", "Passed"):
        expect(page.get_by_text(text).first).to_be_visible()


def test_the_daemon_runs_a_dropped_campaign_and_then_only_what_an_edit_made_due(ui):
    folder = shutil.move(small_campaign(ui.root / "new", "dropped"), ui.inbox / "new")
    wait_for_runs(ui, "dropped", 1)
    assert (ui.store / "reports" / "dropped" / "index.html").exists()
    before = files_of(ui.store)
    drop_last_rows(folder / "two.csv")
    wait_for_runs(ui, "dropped", 2)
    changed = rewritten(before, files_of(ui.store))
    assert {("rss", "two"), ("trajectories", "two"), ("reports", "index")} <= changed
    assert not {name for _, name in changed} & {"one", "rest"}

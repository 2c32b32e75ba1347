"""The real webserver and daemon, as `vlp ui --inbox` starts them."""

import hashlib
import re
import shutil
from types import SimpleNamespace

import dagster as dg
import polars as pl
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
    vlp_assets.run_campaign(root / "lab", store, name="off", settings=["receiver.height_m=2.2"])
    options = ["--store", store, "--inbox", inbox, "--port", port, "--settle-s", 1]
    with (
        (root / "terminal").open("w") as terminal,
        running(*VLP, "ui", *options, stdout=terminal, stderr=terminal) as process,
        open_instance(Store(store)) as instance,
    ):
        wait_until(lambda: process.poll() is not None or is_listening(port), "the UI")
        url = f"http://127.0.0.1:{port}"
        yield SimpleNamespace(root=root, store=store, inbox=inbox, url=url, instance=instance)
    assert process.returncode == 0 and not is_listening(port)
    said = (root / "terminal").read_text()
    assert len(said.splitlines()) < 10 and "DEBUG" not in said, said


def wait_for_runs(ui, name, *successes):
    def finished():
        runs = ui.instance.get_runs(dg.RunsFilter(tags={"dagster/partition": name}))
        return len(runs) >= len(successes) and all(run.is_finished for run in runs) and runs

    runs = wait_until(finished, f"run {len(successes)} of {name}", every_s=1)
    assert tuple(run.is_success for run in reversed(runs)) == successes


def open_partition(ui, page, asset, name):
    page.goto(f"{ui.url}/assets/{asset}?view=partitions&partition={name}")
    expect(page.get_by_text("Latest materialization")).to_be_visible()


def test_the_ui_shows_the_run_its_lineage_and_its_figures(ui, tab):  # noqa: F811
    page = tab.page
    page.goto(f"{ui.url}/runs")
    expect(page.get_by_text("process_campaign").first).to_be_visible()
    expect(page.get_by_text("Success").first).to_be_visible()
    page.goto(f"{ui.url}/assets/noise_profiles?view=lineage&lineageScope=neighbors")
    for neighbour in ("allan_curves", "calibrations"):
        expect(page.get_by_text(neighbour).first).to_be_visible()
    open_partition(ui, page, "report", "lab")
    with page.expect_popup() as opened:
        page.get_by_role("link", name="/reports/lab/index.html", exact=True).click()
    expect(opened.value.get_by_text("How accurate was it?")).to_be_visible()
    assert opened.value.url.startswith(ui.url)  # the UI's own port, so one tunnel serves both
    opened.value.close()
    page.get_by_text("[Show Markdown]").first.click()
    # Not `wait_for_function`: the page's content policy forbids its second try.
    picture = page.locator("[role=dialog] img").first
    wait_until(lambda: picture.evaluate("image => image.naturalWidth") > 100, "the picture")
    assert tab.outside == []


def test_one_can_walk_from_a_score_to_a_raw_files_checksum(ui, tab):  # noqa: F811
    page, sha256 = tab.page, hashlib.sha256((ui.root / "lab/two.csv").read_bytes()).hexdigest()
    open_partition(ui, page, "accuracy", "lab")
    expect(page.get_by_role("row", name=re.compile(r"^mean_m 0\.0"))).to_be_visible()
    expect(page.get_by_role("row", name=re.compile(f"^two.csv .* {sha256}"))).to_be_visible()
    page.get_by_role("tab", name="Overview").click()
    page.get_by_role("link", name="campaign_files").first.click()
    page.wait_for_url(re.compile("assets/campaign_files"))
    page.get_by_role("tab", name="Events").click()
    expect(page.get_by_role("row", name=re.compile(f"^two.csv .* {sha256}"))).to_be_visible()


def test_a_campaign_that_is_far_off_shows_a_failed_check(ui, tab):  # noqa: F811
    page = tab.page
    page.goto(f"{ui.url}/assets/accuracy?view=checks&checkDetail=error_bars_hold")
    expect(page.get_by_text("non-blocking")).to_be_visible()
    page.get_by_role("tab", name="Execution history").click()
    expect(page.get_by_role("row").filter(has_text="off").first).to_contain_text("Failed")


def test_an_edited_campaign_is_stale_until_it_is_materialised_from_the_ui(ui, tab):  # noqa: F811
    page, index = tab.page, ui.store / "reports" / "index.html"
    drop_last_rows(ui.root / "lab" / "one.csv")
    wait_until(lambda: index.read_text().count("one.csv changed") == 2, "the sensor to notice")
    open_partition(ui, page, "accuracy", "lab")
    expect(page.get_by_text("Unsynced")).to_be_visible()
    page.goto(f"{ui.url}/locations/vlp/jobs/process_campaign")
    page.get_by_role("button", name="Materialize all").click()
    page.get_by_role("dialog").get_by_role("button", name="All", exact=True).click()
    with page.expect_response(re.compile("op=Launch(PipelineExecution|PartitionBackfill)")):
        page.get_by_role("dialog").get_by_role("button", name=re.compile("^Launch")).click()
    page.goto("about:blank")  # an open page keeps the webserver busy
    for name in ("lab", "off"):
        wait_for_runs(ui, name, True, True)
        assert status(ui.store, name).state == "current"
    heights_m = pl.read_parquet(ui.store / "trajectories").filter(campaign="off")["z_m"]
    assert set(heights_m.round(6)) == {2.2}
    with page.expect_response(re.compile("op=AssetPartitionStaleQuery")) as answer:
        open_partition(ui, page, "accuracy", "lab")
    assert answer.value.json()["data"]["assetNodeOrError"]["staleStatus"] == "FRESH"
    page.goto(f"{ui.url}/assets/trajectories?view=checks&checkDetail=matches_its_model")
    for text in ("matches_its_model", "This is a blocking asset check", "Passed"):
        expect(page.get_by_text(text).first).to_be_visible()


def test_a_dropped_campaign_runs_breaks_and_turns_green_after_its_mend(ui, tab):  # noqa: F811
    folder = shutil.move(small_campaign(ui.root / "new", "dropped"), ui.inbox / "new")
    wait_for_runs(ui, "dropped", True)
    assert (ui.store / "reports" / "dropped" / "index.html").exists()
    before, manifest = files_of(ui.store), (folder / "campaign.toml").read_text()
    (folder / "campaign.toml").write_text(manifest.replace("height_m", "hieght_m"))
    wait_for_runs(ui, "dropped", True, False)
    open_partition(ui, tab.page, "accuracy", "dropped")
    expect(tab.page.get_by_text("Failed (1)")).to_be_visible()
    expect(tab.page.get_by_text("Materialized (2)")).to_be_visible()
    tab.page.goto("about:blank")

    drop_last_rows(folder / "two.csv")
    (folder / "campaign.toml").write_text(manifest)
    wait_for_runs(ui, "dropped", True, False, True)
    open_partition(ui, tab.page, "accuracy", "dropped")
    expect(tab.page.get_by_text("Materialized (3)")).to_be_visible()
    changed = rewritten(before, files_of(ui.store))
    assert {("rss", "two"), ("trajectories", "two"), ("reports", "index")} <= changed
    assert not {name for _, name in changed} & {"one", "rest"}

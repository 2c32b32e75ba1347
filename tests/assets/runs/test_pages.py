"""What the index and a report say of a campaign's state."""

import re
import shutil
from datetime import UTC, datetime

import pytest

from tests.campaigns import drop_last_rows, small_campaign

pytestmark = pytest.mark.usefixtures("unrecorded")


def states(store):
    rows = re.findall(r"<tr>(<td.*?)</tr>", (store / "reports" / "index.html").read_text())
    return dict(re.sub("<.*?>", " ", row).split()[:2] for row in rows)


def header(store, name):
    return (store / "reports" / name / "index.html").read_text().split("</header>")[0]


def test_the_pages_follow_a_campaign_through_stale_failed_and_back(built_lab, tmp_path, command):
    (lab, store), hall = built_lab(), small_campaign(tmp_path / "hall", "hall")
    (hall / "one.csv").write_text("<b>junk\n")
    command("run", hall, "--store", store)
    assert states(store) == {"hall": "failed", "lab": "current"}
    assert "<b>junk" not in (store / "reports" / "index.html").read_text()
    assert f"Made {datetime.now(UTC):%Y}" in header(store, "lab")

    drop_last_rows(lab / "one.csv")
    command("status", "--store", store)
    assert states(store)["lab"] == "stale"
    assert re.search("This report is stale.*one.csv changed", header(store, "lab"))
    manifest = (lab / "campaign.toml").read_text()
    (lab / "campaign.toml").write_text("<i>name = ")
    command("run", lab, "--store", store)
    assert states(store)["lab"] == "failed"
    assert "has failed since" in header(store, "lab") and "<i>" not in header(store, "lab")
    (lab / "campaign.toml").write_text(manifest)
    command("run", lab, "--store", store)
    assert states(store)["lab"] == "current" and "alert" not in header(store, "lab")

    # As the manual says to remove one.
    for path in store.glob("_state/*/hall.*"):
        path.unlink()
    shutil.rmtree(store / "reports" / "hall", ignore_errors=True)
    assert "up to date" in command("run", lab, "--store", store)[1]
    assert states(store) == {"lab": "current"}

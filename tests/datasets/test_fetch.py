import hashlib
import threading
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler

import numpy as np
import polars as pl
import pytest

from tests.campaigns import build
from tests.public_campaigns import public_campaign, script
from vlp_assets.errors import InputError
from vlp_assets.inputs.manifest.loading import load_campaign
from vlp_assets.inputs.manifest.paths import source_files
from vlp_assets.tables.stored import read_stamp

CONTENT = b"time_s,L1\n0,1\n"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder of data sets with one set, whose file a local server has."""
    (tmp_path / "www" / "deep").mkdir(parents=True)
    (tmp_path / "www" / "deep" / "a.csv").write_bytes(CONTENT)
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path / "www")
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        dataset = tmp_path / "datasets" / "toy"
        dataset.mkdir(parents=True)
        (dataset / "campaign.toml").write_text('name = "toy"\n')
        (dataset / "source.toml").write_text(
            f'credit = "Us."\nlicence = "MIT"\naddress = "http://127.0.0.1:{server.server_port}/"\n'
            f'sha256."deep/a.csv" = "{hashlib.sha256(CONTENT).hexdigest()}"\n'
        )
        monkeypatch.delenv("VLP_DATA", raising=False)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        yield dataset.parent
        server.shutdown()


def test_a_download_is_checked_and_credited(served, tmp_path):
    out = script.fetch("toy", tmp_path / "out", served)
    assert (out / "a.csv").read_bytes() == CONTENT
    assert (out / "CREDIT.txt").read_text().startswith("Us.\nLicence: MIT")

    (out / "campaign.toml").write_text("# mine")
    with pytest.raises(InputError, match="was edited"):
        script.fetch("toy", out, served)
    (tmp_path / "www" / "deep" / "a.csv").write_bytes(b"changed")
    with pytest.raises(InputError, match=r"a\.csv: cannot be fetched: SHA256"):
        script.fetch("toy", tmp_path / "again", served)
    assert list((tmp_path / "again").iterdir()) == []


def test_a_local_copy_is_checked(served, tmp_path, monkeypatch):
    monkeypatch.setenv("VLP_DATA", str(tmp_path / "data"))
    with pytest.raises(InputError, match="no such file"):
        script.fetch("toy", tmp_path / "out", served)
    (tmp_path / "data" / "toy").mkdir(parents=True)
    (tmp_path / "data" / "toy" / "a.csv").write_bytes(b"changed")
    with pytest.raises(InputError, match="differs from the published file"):
        script.fetch("toy", tmp_path / "out", served)


@pytest.mark.parametrize("name", script.campaigns())
def test_each_campaign_is_whole(name, public_data, tmp_path):
    folder = public_campaign(name, tmp_path)
    campaign = load_campaign(folder)
    assert campaign.name == name
    for recording in campaign.recordings:
        parts = ("file", "truth", "attitude", "imu", "odometry", "altitude")
        for source in filter(None, (getattr(recording, part) for part in parts)):
            assert source_files(folder, source) == [source.path]


def test_no_scored_row_of_massey_is_in_a_survey(public_data, tmp_path):
    folder = public_campaign("massey-50", tmp_path)
    build(folder, tmp_path / "store", until="truth")
    truth = pl.read_parquet(tmp_path / "store" / "truth")
    rows = np.loadtxt(folder / "Public_VLP_Dataset.csv", delimiter=",", skiprows=1)
    is_scored = rows[:, 0] % 5 == 0
    expected = {"scored": rows[is_scored], "survey": rows[~is_scored][np.arange(50) * 5875 // 50]}
    for recording, chosen in expected.items():
        found = truth.filter(recording=recording).select("x_m", "y_m").to_numpy()
        np.testing.assert_array_equal(found, chosen[:, -2:])
    for name, count in (("survey_5875.csv", 5875), ("unlabelled_490.csv", 490)):
        index = pl.read_csv(folder / name)["index"]
        assert index.n_unique() == count and (index % 5 != 0).all()
    assert "x" not in pl.read_csv(folder / "unlabelled_490.csv").columns


def test_wuhan_raw_has_the_authors_truth_and_its_attitude(public_data, tmp_path):
    folder = public_campaign("wuhan-raw", tmp_path)
    theirs = pl.read_csv(public_data / "wuhan-raw" / "truth.csv").to_numpy()
    np.testing.assert_allclose(pl.read_csv(folder / "truth.csv").to_numpy(), theirs, atol=1e-3)

    build(folder, tmp_path / "store", until="attitudes")
    attitude = pl.read_parquet(tmp_path / "store" / "attitudes").drop("recording", "campaign")
    assert attitude.row(0) == pytest.approx((5.7, -0.778529, -0.798736, 180 - 102.349358))
    roll, pitch = np.radians(attitude.select("roll_deg", "pitch_deg").to_numpy().T)
    assert np.degrees(np.arccos(np.cos(roll) * np.cos(pitch))).max() == pytest.approx(17, abs=1)


def _sensor_rows(name, table, tmp_path):
    store = build(public_campaign(name, tmp_path), tmp_path / "store", until="attitudes")
    stamps = map(read_stamp, store.table_folder(table, name).iterdir())
    assert all(found["severity"] == "info" for stamp in stamps for found in stamp["findings"])
    return lambda table=table: pl.read_parquet(store.root / table)


def test_the_robots_steps_match_the_length_of_its_true_ones(public_data, tmp_path):
    read = _sensor_rows("robot", "odometry", tmp_path)
    poses, truth = (read(table).filter(recording="run-9") for table in ("odometry", "truth"))
    assert poses.height == 354 and poses["time_s"].equals(truth["time_s"])
    felt_m, true_m = (
        np.hypot(*np.diff(rows.select("x_m", "y_m"), axis=0).T) for rows in (poses, truth)
    )
    assert np.median(np.abs(felt_m - true_m)) < 0.003


def test_the_drones_barometer_follows_its_true_height(public_data, tmp_path):
    read = _sensor_rows("drone", "altitudes", tmp_path)
    baro, truth = (read(table).filter(recording="flight-3") for table in ("altitudes", "truth"))
    true_m = np.interp(baro["time_s"], truth["time_s"], truth["z_m"])
    assert np.corrcoef(baro["z_m"], true_m)[0, 1] > 0.9 and true_m[0] == pytest.approx(
        0.2, abs=0.02
    )


def test_the_carts_increments_become_gravity_and_turn_rates(public_data, tmp_path):
    first = _sensor_rows("wuhan-cart", "imu", tmp_path)().filter(recording="185427").row(0)
    assert first[1] == pytest.approx(1670064864.82268 - 0.0025, abs=1e-5)
    expected = [-0.00127, -0.000178, -0.048991, *np.radians([-0.000188, 0.000429, 0.00023])]
    assert first[2:8] == pytest.approx(np.multiply(expected, 200), rel=1e-3)


@pytest.mark.parametrize(
    ("name", "sensors", "roles"),
    [
        ("wuhan-cart-no-imu", set(), {"survey", "track"}),
        ("wuhan-cart-offset", set(), {"survey", "track"}),
        ("wuhan-cart-no-survey", {"imu"}, {"track"}),
        ("wuhan-raw", {"attitude", "imu"}, {"static", "track"}),
        ("wuhan-raw-no-imu", {"attitude"}, {"static", "track"}),
        ("wuhan-raw-no-attitude", set(), {"static", "track"}),
        ("drone-no-survey", {"attitude", "altitude"}, {"track"}),
        ("robot-no-odometry", set(), {"survey", "track"}),
    ],
)
def test_a_variant_has_just_its_sensors_and_roles(name, sensors, roles, public_data, tmp_path):
    recordings = load_campaign(public_campaign(name, tmp_path)).recordings
    keys = ("attitude", "imu", "odometry", "altitude")
    assert {key for key in keys for each in recordings if getattr(each, key)} == sensors
    assert {each.role for each in recordings} == roles
    assert not any(each.truth.clock_offset_s for each in recordings if each.truth)

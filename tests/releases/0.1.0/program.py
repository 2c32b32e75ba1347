"""A user's program, written against release 0.1.0. Never edit it: later releases must run it.

It runs in a folder that holds this release's `campaign`, and is given `vlp(*arguments)`,
which returns what the command printed.
"""

import json
from pathlib import Path

import numpy as np
import polars as pl

import vlp_assets


def commands(vlp):
    walk = json.loads(vlp("inspect", "campaign/one.csv", "--json"))
    assert walk["samples"] == 30 and round(walk["sample_rate_hz"]) == 10
    assert {"name", "unit", "first", "last"} <= set(walk["channels"][0])
    curve = json.loads(
        vlp("allan", "campaign/rest.csv", "--kind", "adev", "--factors", "1,2", "--json")
    )
    assert {"channel", "factor", "tau_s", "deviation", "terms"} <= set(curve[0])
    vlp("run", "campaign", "--store", "new", "--methods", "default,ekf-allan", "--as", "again")
    (status,) = json.loads(vlp("status", "--store", "new", "--json"))
    assert (status["campaign"], status["state"], status["reasons"]) == ("again", "current", [])
    vlp("export", "again", "--store", "new", "--out", "exported", "--format", "tum")
    assert any(Path("exported").iterdir())
    assert json.loads(vlp("plan", "campaign", "--noise", "0.4", "--sample-rate", "24000", "--json"))
    vlp("simulate", "tiny", "--out", "simulated")
    assert Path("simulated/campaign.toml").exists()


def library():
    def middle(given: vlp_assets.MethodInput):
        if given.height_m is None or not given.is_track:
            raise vlp_assets.NotApplicable("it needs a track at a known height.")
        assert given.predict_rss(given.led_position_m - [0, 0, 1]).shape == (5, len(given.led_ids))
        assert given.sigma.shape == given.rss.shape[1:]
        return np.tile((given.room_min_m + given.room_max_m)[:2] / 2, (len(given.time_s), 1))

    vlp_assets.register_method("middle", middle, version="1")
    results = vlp_assets.run_campaign("campaign", "new", methods=["default", "middle"], name="own")
    assert isinstance(results, vlp_assets.Results) and results.report_path("own").exists()
    results = vlp_assets.open_store("new")
    assert results.campaigns() == ["again", "own"] and "trajectories" in results.tables()
    scores = results.table("accuracy", campaign="own").filter(recording="one").collect()
    mean_m = dict(scores.select("method", "mean_m").rows())
    assert mean_m["default"] < 0.1 < mean_m["middle"]
    assert vlp_assets.dagster_definitions("new", inbox=".", cron="0 3 * * *", settle_s=5).assets

    log = pl.read_csv("campaign/one.csv")
    calibration = results.table("calibrations", "own").collect()
    rows = vlp_assets.track(
        log.drop("time_s").to_numpy(),
        time_s=log["time_s"],
        led_position_m=results.table("leds", "own").select("x_m", "y_m", "z_m").collect(),
        room_min_m=[0, 0, 0],
        room_max_m=[5, 5, 2.8],
        height_m=1.25,
        gain=calibration["gain"],
        order=calibration["order"],
    )
    assert rows.select("x_m", "y_m", "cov_xx_m2").drop_nulls().height == 30

    tone = vlp_assets.demodulate(2 * np.sin(np.arange(9000) * 0.2 * np.pi), 1000, [100], window_s=1)
    assert np.allclose(tone.rss, 2, rtol=1e-3) and tone.window_s == 1 and not tone.findings
    curve = vlp_assets.allan_deviation([1, -1] * 8, 1.0, kind="oadev", factors=[1])
    assert np.allclose(curve.deviation, 2**0.5) and curve.lower[0] < curve.upper[0]
    anchors = np.array([[0, 0], [4, 0], [0, 3], [5, 5]])
    ranges = np.hypot(*(anchors - [1, 2]).T)
    assert np.allclose(vlp_assets.hyperbolic_lateration(anchors, ranges[1:] - ranges[0]), [1, 2])
    assert vlp_assets.filter_channel_gain(2, [0.3, 0.3], [0.5, 2.0]).shape == (2,)
    assert issubclass(vlp_assets.InputError, vlp_assets.VlpError)
    assert issubclass(vlp_assets.StoreError, vlp_assets.VlpError)
    assert issubclass(vlp_assets.UnfinishedRunWarning, Warning)

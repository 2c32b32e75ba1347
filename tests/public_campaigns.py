"""The public campaigns, for tests. Ask for the `public_data` fixture too."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import polars as pl

AIRBORNE_M = 0.25
_ELLIPSE_95 = 5.991**0.5

# datasets/ is no package: that name belongs to another distribution.
script = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "datasets" / "fetch.py")))


def public_campaign(name, out_folder):
    """Write the campaign `name` into `out_folder`/`name`, and return that folder."""
    return script.fetch(name, Path(out_folder) / name)


def airborne_scores(table):
    """By recording and method: `mean_3d_m`, `inside_95` and `scored`, while the drone is aloft.

    `table` gives a campaign's table by its name, as `tables_of` does.
    """
    keys = ["recording", "method"]
    heights = table("trajectories").select(*keys, "epoch", "z_m")
    errors = table("errors").join(heights, on=[*keys, "epoch"])
    return (
        errors.filter(pl.col("z_m") - pl.col("dz_m") > AIRBORNE_M)
        .group_by(keys)
        .agg(
            mean_3d_m=(pl.col("dx_m") ** 2 + pl.col("dy_m") ** 2 + pl.col("dz_m") ** 2)
            .sqrt()
            .mean(),
            inside_95=(pl.col("mahalanobis") <= _ELLIPSE_95).mean(),
            scored=pl.len(),
        )
        .sort(keys)
    )

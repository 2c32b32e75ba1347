"""Small simulated campaigns, and their files read back."""

import tomllib

import numpy as np
import polars as pl

from vlp_assets.simulation.loading import load_scenario
from vlp_assets.simulation.scene import Scene
from vlp_assets.simulation.writing import write_campaign


def walk(role="track", **route):
    """Changes that leave one recording, called walk."""
    return {"recordings": [{"id": "walk", "role": role, "route": route}]}


class Simulated:
    def __init__(self, folder, name, *changes):
        merged = {key: value for change in changes for key, value in change.items()}
        self.scenario = load_scenario(name, merged)
        self.scene = Scene.of(self.scenario)
        self.folder = write_campaign(self.scenario, folder)
        self.manifest = tomllib.loads((folder / "campaign.toml").read_text())

    def table(self, name):
        return pl.read_csv(self.folder / name)

    @property
    def rss(self):
        return self.table("walk.csv").select(self.scene.leds.ids).to_numpy()

    @property
    def truth(self):
        return self.table("walk.truth.csv").select("x_m", "y_m", "z_m").to_numpy()

    @property
    def samples(self):
        return np.load(self.folder / "walk.npy").astype(float)

"""The `sensors` table: what `default` found out about the receiver's sensors."""

from collections.abc import Iterator

import polars as pl

from vlp_assets.tables.models.base import polars_schema
from vlp_assets.tables.models.results import Trajectories
from vlp_assets.tables.models.sensors import Sensors
from vlp_assets.tables.plan import Plan
from vlp_assets.tables.stored import Stored
from vlp_assets.tables.tasks import Task, stage


@stage(Sensors, deps=[Trajectories], code_version="1")
def sensors(plan: Plan) -> Iterator[Task]:
    tracks = [stored for stored in plan.all_stored(Trajectories) if stored.variant == "default"]
    yield Task(_gather, {"tracks": tracks})


def _gather(tracks: list[Stored]) -> pl.DataFrame:
    rows = [
        {"recording": track.recording, **parameter}
        for track in tracks
        for parameter in track.facts.get("sensors", ())
    ]
    return pl.DataFrame(rows, schema=polars_schema(Sensors))

"""Checks of the LEDs against the readings, for the `findings` table."""

from collections.abc import Iterator

from vlp_assets.tables.plan import Plan
from vlp_assets.tables.tasks import Task


def led_check_tasks(plan: Plan) -> Iterator[Task]:
    yield from ()

"""How a study hands out its trials: to this thread, other threads, or a cluster."""

from collections.abc import Callable
from typing import Any

MapBatches = Callable[[Callable[[Any], Any], list[Any]], list[Any]]
"""`map_batches(function, batches)` returns `[function(batch) for batch in batches]`.

The function is module-level and each batch is picklable and holds its own seed, so that
results do not depend on who runs them.
"""


def in_turn(function: Callable[[Any], Any], batches: list[Any]) -> list[Any]:
    return [function(batch) for batch in batches]

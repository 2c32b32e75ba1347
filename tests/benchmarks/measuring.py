"""What every benchmark row returns, and how it is timed."""

import time
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    """One line of the table: our cost beside the peer's, on the same work."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float
    agreement: str  # how the two results were found to agree
    unit: str = "s"
    at_most: bool = False  # the target caps ours / theirs, instead of asking for theirs / ours

    @property
    def ratio(self) -> float:
        return self.ours / self.theirs if self.at_most else self.theirs / self.ours

    @property
    def is_met(self) -> bool:
        return self.ratio <= self.target if self.at_most else self.ratio >= self.target


def best_of(call: Callable, repeats: int = 3):
    """The least CPU time of several calls, in seconds, and the last call's result."""
    least = float("inf")
    for _ in range(repeats):
        start = time.process_time()
        result = call()
        least = min(least, time.process_time() - start)
    return least, result

"""Where tasks run: on this machine's threads, or on a Dask cluster with shared storage."""

import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from vlp_assets import progress
from vlp_assets.errors import VlpError

_Result = TypeVar("_Result")
_CONNECT_S = 10
_FIRST_WORKER_S = 600  # a batch system may take a while to start them


class Workers:
    """Connects when there is first something to do."""

    def __init__(self, scheduler: str | None = None) -> None:
        self._scheduler = scheduler
        self._executor: Executor | None = None
        self._open = ExitStack()

    def connect(self) -> Executor:
        if self._executor is None:
            place = _cluster(self._scheduler) if self._scheduler else _threads()
            self._executor = self._open.enter_context(place)
        return self._executor

    def map(
        self, function: Callable[[Any], _Result], items: Sequence[Any], label: str = "batches"
    ) -> list[_Result]:
        """The results in order. The first error in that order cancels what has not started."""
        call = partial(_with_one_blas_thread, function) if self._scheduler else function
        futures = [self.connect().submit(call, item) for item in items]
        results: list[_Result] = []
        try:
            for future in futures:
                progress.step(f"{label}: {len(results)} of {len(futures)}")
                results.append(future.result())
        finally:
            for future in futures:
                future.cancel()
        return results

    def close(self) -> None:
        self._open.close()
        self._executor = None


@contextmanager
def _threads() -> Iterator[Executor]:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    # The cores go to recordings; BLAS threads on top of that would only compete.
    with threadpool_limits(1, "blas"), ThreadPoolExecutor(usable) as pool:
        yield pool


def _with_one_blas_thread(function: Callable[[Any], _Result], item: Any) -> _Result:
    """As on local threads: BLAS rounds differently when it splits a product."""
    threadpool_limits(1, "blas")
    return function(item)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise VlpError(
            "A scheduler needs Dask. Install vlp-assets with its `cluster` extra."
        ) from error
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise VlpError(
            f"Cannot reach the Dask scheduler at {address}: {error}.\n"
            "Start it with `dask scheduler`, or run without a scheduler."
        ) from error
    with client:
        if not client.nthreads():
            progress.say(f"Waiting for a worker to join {address}.")
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_S)
        except TimeoutError as error:
            raise VlpError(
                f"The Dask scheduler at {address} has no workers.\n"
                f"Start some with `dask worker {address}`."
            ) from error
        yield client.get_executor(pure=False)

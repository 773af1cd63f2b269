"""Running batches of work on threads or on the user's executor, in order and with bounded memory."""

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from dataclasses import dataclass
from itertools import starmap
from typing import TypeVar

from symbif.core.errors import warn

Batch = TypeVar("Batch")
Result = TypeVar("Result")
Stored = TypeVar("Stored")

_IN_FLIGHT = 64
"""Batches that are submitted ahead: enough to keep a cluster busy, and few enough to hold in memory."""
_PATIENCE = 120.0
"""Seconds to wait for a batch. Dask waits for ever once its last worker is gone, and a batch takes about one."""


def thread_count() -> int:
    """The number of threads to use: SYMBIF_THREADS, or else the cores that this process may use."""
    stated = os.environ.get("SYMBIF_THREADS", "")
    if stated.isdigit() and int(stated) > 0:
        return int(stated)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workload:
    """Where batches run, and who hears of their progress.

    Every batch is a pure function of its arguments, so a result does not depend on where it was computed.
    """

    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None
    """Called with the number of realisations that were just planned, and that were just done."""

    def report(self, planned: int = 0, done: int = 0) -> None:
        """Tell `progress`, if there is one, of realisations that were just planned or done."""
        if self.progress:
            self.progress(planned, done)

    def map(self, function: Callable[[Batch], Result], batches: Sequence[Batch]) -> Iterator[Result]:
        """The function's result for each batch, in order.

        What the executor fails to deliver is computed here, with a warning.
        """
        delivered = 0
        if self.executor is not None and len(batches) > 1:
            try:
                for result in _in_order(self.executor, function, batches, _PATIENCE):
                    delivered += 1
                    yield result
            except (Exception, CancelledError) as error:  # each kind of executor has errors of its own
                result = function(batches[delivered])  # an error of the batch itself comes again, as what it is
                warn(
                    f"The executor did not deliver a batch ({type(error).__name__}: {error}), so the work is finished "
                    "in this process. The result is the same."
                )
                delivered += 1
                yield result
        yield from _here(function, batches[delivered:])

    def map_into(
        self, store: Callable[[int, Result], Stored], function: Callable[[Batch], Result], batches: Sequence[Batch]
    ) -> Iterator[Stored]:
        """What `store` gives for each batch's place and result, in order.

        On threads it runs beside the function, while the result is still in that core's cache.
        """
        if self.executor is not None:
            return starmap(store, enumerate(self.map(function, batches)))
        return _here(lambda place: store(place, function(batches[place])), range(len(batches)))


def _here(function: Callable[[Batch], Result], batches: Sequence[Batch]) -> Iterator[Result]:
    if len(batches) < 2 or thread_count() == 1:
        yield from map(function, batches)
        return
    threads = ThreadPoolExecutor(thread_count())
    try:
        yield from _in_order(threads, function, batches, None)
    finally:
        threads.shutdown(wait=False, cancel_futures=True)  # Ctrl-C must not wait for the batches that run


def _in_order(
    executor: Executor, function: Callable[[Batch], Result], batches: Sequence[Batch], patience: float | None
) -> Iterator[Result]:
    pending: deque[Future[Result]] = deque()
    try:
        for batch in batches:
            pending.append(executor.submit(function, batch))
            if len(pending) > _IN_FLIGHT:
                yield pending.popleft().result(patience)
        while pending:
            yield pending.popleft().result(patience)
    finally:
        for future in pending:
            future.cancel()

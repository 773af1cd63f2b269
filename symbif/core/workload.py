"""Running batches of work here or on an executor, in order and with bounded memory."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from dataclasses import dataclass
from typing import Any

from symbif.core.errors import SymbifError

_IN_FLIGHT = 64


@dataclass(frozen=True)
class Workload:
    executor: Executor | None = None
    progress: Callable[[int, int], None] | None = None
    """Called with the number of realisations that were just planned, and that were just done."""

    def report(self, planned: int = 0, done: int = 0) -> None:
        if self.progress:
            self.progress(planned, done)

    def map(self, function: Callable[[Any], Any], batches: Iterable[Any]) -> Iterator[Any]:
        if self.executor is None:
            yield from map(function, batches)
            return
        pending: deque[Future[Any]] = deque()
        try:
            for batch in batches:
                pending.append(self.executor.submit(function, batch))
                if len(pending) > _IN_FLIGHT:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        except BrokenExecutor:
            raise SymbifError("A worker process died, perhaps for lack of memory. Try fewer workers.") from None
        finally:
            for future in pending:
                future.cancel()

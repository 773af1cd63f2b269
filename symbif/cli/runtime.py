"""What a long run from the command line needs: workers, and a progress bar."""

import os
import signal
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context

from symbif.core.errors import SymbifError
from symbif.core.workload import Workload

_PATIENCE = 1.0
"""Seconds before a progress bar appears."""
_MOST_ON_WINDOWS = 61
"""Workers. Python cannot wait for more processes there."""


@contextmanager
def workload_for(workers: int | None, scheduler: str | None) -> Iterator[Workload]:
    """A workload with these workers and, on a terminal, a progress bar. Both end with the context."""
    with _executor(workers, scheduler) as executor, _progress_bar() as progress:
        yield Workload(executor, progress)


@contextmanager
def printing() -> Iterator[list[str]]:
    """A list whose texts are printed at the end, even if writing a file then fails."""
    texts: list[str] = []
    try:
        yield texts
    finally:
        for text in texts:
            print(text)


@contextmanager
def _executor(workers: int | None, scheduler: str | None) -> Iterator[Executor | None]:
    if workers and scheduler:
        raise SymbifError("Give either --workers or --scheduler, not both.")
    if scheduler:
        with _dask(scheduler) as executor:
            yield executor
    elif workers and workers > 1:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers already fill the cores
        os.environ.setdefault("SYMBIF_THREADS", "1")
        if sys.platform == "win32":
            workers = min(workers, _MOST_ON_WINDOWS)
        ignore_interrupt = (signal.SIGINT, signal.SIG_IGN)
        pool = ProcessPoolExecutor(workers, get_context("spawn"), initializer=signal.signal, initargs=ignore_interrupt)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)
    else:
        yield None


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise SymbifError('--scheduler needs Dask. In the checkout, run: pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SymbifError(
            f"No Dask scheduler answers at {address} ({error}). Check the address, and that it runs."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=30)
        except TimeoutError:
            raise SymbifError(
                f"The scheduler at {address} has no workers. Start some, with symbif installed."
            ) from None
        yield client.get_executor(pure=False)


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None] | None]:
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns()[:2], MofNCompleteColumn())
    bar = Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Realisations", total=0)
    started = time.monotonic()

    def advance(planned: int, done: int) -> None:
        bar.update(task, total=(bar.tasks[0].total or 0) + planned, advance=done)
        if time.monotonic() - started > _PATIENCE:
            bar.start()

    try:
        yield advance
    finally:
        if bar.live.is_started:
            bar.stop()

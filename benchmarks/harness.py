"""Timing for the benchmarks: one core, the best of a few runs, and no warm SymPy cache."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
os.environ.setdefault("SYMBIF_THREADS", "1")

import resource
import signal
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing import get_context
from pathlib import Path

import sympy as sp

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"


class OutOfTime(BaseException):
    """Not an Exception, so that SymPy does not swallow it."""


def clear_caches():
    sp.core.cache.clear_cache()
    for name, module in list(sys.modules.items()):
        if name.startswith("symbif"):
            for value in vars(module).values():
                getattr(value, "cache_clear", lambda: None)() if not isinstance(value, type) else None


def timed(function, repeats=3):
    """The least time in seconds, and the result."""
    best = float("inf")
    for _ in range(repeats):
        clear_caches()
        start = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - start)
    return best, result


def timed_within(function, seconds):
    """As `timed` for one run, with the result None if it does not finish in so much processor time."""

    def stop(*_):
        raise OutOfTime

    signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        return timed(function, 1)
    except OutOfTime:
        return float(seconds), None
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)


def _with_peak(function, arguments):
    return function(*arguments), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def in_fresh_process(function, *arguments):
    """The result, and the process's peak memory in MB."""
    with ProcessPoolExecutor(1, get_context("forkserver")) as pool:
        return pool.submit(_with_peak, function, arguments).result()


@contextmanager
def release(commit):
    """A folder with that commit's files. It needs the git history."""
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        yield folder


def numbers_from(source, program, *arguments, threads=1):
    """What a program prints, in a fresh process that takes symbif from this folder."""
    environment = os.environ | {"PYTHONPATH": str(source), "SYMBIF_THREADS": str(threads)}
    command = [sys.executable, "-c", program, *map(str, arguments)]
    return [float(word) for word in subprocess.check_output(command, cwd=source, env=environment).split()]


def ratio(title, ours, peer, peer_name, goal=None):
    verdict = f" ({'meets' if peer / ours >= goal else 'MISSES'} {goal})" if goal else ""
    print(f"{title}: {ours:.3g} s, {peer_name} {peer:.3g} s, ratio {peer / ours:.3g}{verdict}", flush=True)

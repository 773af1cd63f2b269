"""Threads and forked processes."""

import multiprocessing
import os
from concurrent.futures import ThreadPoolExecutor

import pytest

from symbif.core.precision import own_precision
from symbif.core.workload import thread_count


def test_the_number_of_threads_can_be_stated(monkeypatch):
    monkeypatch.setenv("SYMBIF_THREADS", "37")
    assert thread_count() == 37


def take_a_turn():
    with own_precision():
        pass


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_child_does_not_wait_for_a_thread_of_its_parent():
    child = multiprocessing.get_context("fork").Process(target=take_a_turn)
    turn = own_precision()
    with ThreadPoolExecutor(1) as other_thread:
        other_thread.submit(turn.__enter__).result()
        try:
            child.start()
        finally:
            other_thread.submit(turn.__exit__, None, None, None).result()
    child.join(60)
    child.kill()
    assert child.exitcode == 0

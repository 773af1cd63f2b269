"""Calls from several threads, and work that fails."""

import sys
from concurrent.futures import ThreadPoolExecutor

import flint
import mpmath
import pytest
from support import example, formula, law, plain

import symbif
from symbif.core.workload import Workload


def test_threads_get_their_formulas_and_leave_the_precision_alone():
    def work(_):
        form = symbif.normal_form(example("lorenz"))
        return plain(form.coefficient), law("a*b", "Gamma(2, 1)", "Gamma(3, 1)").moment(2)

    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    try:
        with flint.ctx.workprec(20), mpmath.workprec(25), ThreadPoolExecutor(3) as threads:
            results = list(threads.map(work, range(9)))
            assert (flint.ctx.prec, mpmath.mp.prec) == (20, 25)
    finally:
        sys.setswitchinterval(interval)
    assert results == [(formula("-zeta/(theta*(zeta + 1))"), pytest.approx(72, rel=1e-13))] * 9


@pytest.mark.filterwarnings("error")
def test_an_error_within_a_batch_is_no_lost_worker():
    with ThreadPoolExecutor(2) as threads, pytest.raises(ZeroDivisionError):
        list(Workload(threads).map(lambda batch: 1 / batch, [1, 0, 2]))

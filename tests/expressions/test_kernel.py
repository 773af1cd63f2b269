"""Machine code against NumPy, and the same results however the work is spread."""

from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from os import _exit

import mpmath
import numpy as np
import pytest
import sympy as sp
from hypothesis import assume, given
from hypothesis import strategies as st
from random_trees import tree
from support import example, ode

import symbif
from symbif.expressions import kernel
from symbif.expressions.cancellation import with_kinks_resolved
from symbif.expressions.floats import Vectorised
from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel, Loop
from symbif.expressions.program import Program

A, B = sp.symbols("a b", real=True)
EXTREMES = np.array([0.0, 1e-310, 1e-20, 0.3, 1.0, 37.0, 709.7, 710.0, 746.0, 1e300, np.inf, np.nan])


def larger(u, v):
    return (u + v + abs(u - v)) / 2


def compiled(expression):
    graph = Graph()
    inputs = graph.inputs(2)
    return Kernel(inputs, Program([with_kinks_resolved(expression)]).run(graph, dict(zip((A, B), inputs))))


@given(st.randoms(use_true_random=True), st.integers(1, 70))
def test_a_kernel_computes_what_numpy_does(rng, count):
    text = tree(rng, ["a", "b"], 4)
    expression = A + sp.sympify(text, {"a": A, "b": B, "max": larger, "min": lambda u, v: -larger(-u, -v)})
    assume(not expression.has(sp.zoo, sp.nan, sp.re, sp.im, sp.AccumBounds))
    points = np.random.default_rng(0).normal(size=(2, count))
    expected = Vectorised(expression)(dict(zip((A, B), points)))
    np.testing.assert_allclose(compiled(expression)(points)[0], expected, rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "tanh", "cosh", "sinh", "sin", "cos", "tan"])
def test_functions_at_overflow_and_nan(name):
    x = np.append(EXTREMES, -EXTREMES)
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    np.testing.assert_allclose(compiled(getattr(sp, name)(A))(np.array([x, x]))[0], expected, rtol=1e-13, atol=1e-307)


def test_a_pivot_that_vanishes_goes_to_the_careful_solver():
    """The fast states' block is [[−a, 1], [−1, −2]], whose nominal pivot a passes through 0."""
    model = ode(
        "x: mu*x + x*y; y: -a*y + z + x^2; z: -y - 2*z", {"a": "Uniform(4, 6)"}, "mu", near=dict.fromkeys("xyz", 0)
    )
    a = np.array([5, 1e-3, 1e-9, 1e-15, 0, -1e-12, -0.3])
    assert symbif.normal_form(model, "numeric").at({"a": a}).coefficient == pytest.approx(1 / (a + 0.5), rel=1e-9)


def conductances():
    return {"gNa": np.linspace(108, 132, 20_000), "gK": 36}


def test_without_machine_code_the_numbers_agree(monkeypatch):
    form = symbif.normal_form(example("hodgkin-huxley"))
    expected = form.at(conductances()).coefficient
    monkeypatch.setattr(kernel, "machine", lambda: None)
    assert form.at(conductances()).coefficient == pytest.approx(expected, rel=1e-9)


def test_threads_change_no_digit(monkeypatch):
    form, results = symbif.normal_form(example("hodgkin-huxley")), []
    for threads in "13":
        monkeypatch.setenv("SYMBIF_THREADS", threads)
        results.append(form.at(conductances()).coefficient)
    assert np.array_equal(*results)


def closed_executor():
    with ThreadPoolExecutor() as executor:
        return executor


def broken_executor():
    executor = ProcessPoolExecutor(1, get_context("spawn"))
    executor.submit(_exit, 1)
    return executor


@pytest.mark.parametrize("executor", [closed_executor, broken_executor])
def test_the_work_of_a_lost_executor_is_finished_here(executor):
    model, method = example("morris-lecar"), symbif.Sampling(40_000)
    with pytest.warns(symbif.SymbifWarning, match="finished in this process"):
        found = symbif.analyze(model, method, executor=executor())
    assert found.probability == symbif.analyze(model, method).probability


@given(st.randoms(use_true_random=True), st.integers(1, 70))
def test_straight_line_code_has_the_digits_of_the_register_machine(rng, count):
    text = tree(rng, ["a", "b"], 4)
    expression = A + sp.sympify(text, {"a": A, "b": B, "max": larger, "min": lambda u, v: -larger(-u, -v)})
    assume(not expression.has(sp.zoo, sp.nan, sp.re, sp.im, sp.AccumBounds))
    points = np.random.default_rng(0).choice(np.append(EXTREMES, np.linspace(-3, 3, 50)), (2, count))
    own = compiled(expression)
    expected = own(points)
    own.expect(10**6)
    np.testing.assert_array_equal(own(np.tile(points, 129))[:, -count:], expected)


@pytest.mark.parametrize(("name", "spread"), [("exp", 0.3), ("exp", 230), ("log", 1e-3), ("log", 1), ("log", 230)])
def test_exp_and_log_are_within_a_unit_in_the_last_place(name, spread):
    x = np.random.default_rng(0).uniform(-3.2 * spread, 3 * spread, 3000)
    x = np.exp(x) if name == "log" else x
    found = compiled(getattr(sp, name)(A))(np.array([x, x]))[0]
    with mpmath.workdps(40):
        errors = [abs(getattr(mpmath, name)(mpmath.mpf(u)) - y) / np.spacing(abs(y)) for u, y in zip(x, found)]
    assert max(errors) < 1


@pytest.mark.parametrize("is_compiled", [False, True])
def test_a_loop_ends_in_each_lane_on_its_own(is_compiled):
    graph = Graph()
    x, turns, factor = graph.inputs(3)
    loop = Loop([x, turns], [factor], [x * factor, turns + 1], x * factor - 1)
    if is_compiled:
        loop.expect(10**6)
    x = np.append(np.arange(2.0, 38.0), np.nan)
    last, turns = loop(np.array([x, 0 * x]), np.full((1, len(x)), 0.5))
    np.testing.assert_array_equal(turns, np.ceil(np.log2(x)))
    np.testing.assert_array_equal(last, x / 2**turns)

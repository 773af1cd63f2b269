"""The traced integrators against exact orbits and against SciPy."""

import numpy as np
import pytest
import sympy as sp
from scipy import special
from scipy.integrate import solve_ivp

from symbif.expressions.conditional import Where
from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel
from symbif.simulation.adaptive import Control, Integrator, Status
from symbif.simulation.forced import TIME, ForcedODE, Tracer
from symbif.simulation.schemes import explicit, stiff

x, y, p, a = sp.symbols("x y p a", real=True)
both_schemes = pytest.mark.parametrize("scheme", [explicit, stiff])


def forced(rates, path, margins=()):
    ones = np.ones(len(rates))
    return ForcedODE([x, y][: len(rates)], rates, p, path, [a], ones, ones, margins, [1.0] * len(margins))


def orbits(ode, scheme, start, values, end, tolerance=1e-9):
    integrator = Integrator(ode, scheme)
    fixed = np.array([values], dtype=float)
    states = np.outer(start, np.ones(len(values)))
    first = integrator.started(states, fixed, 1e-3)
    return integrator.advanced(first, fixed, states, first.margins + np.inf, Control(end, tolerance, end, end, 1e5))


@pytest.mark.parametrize(("scheme", "order"), [(explicit, 5), (stiff, 4)])
def test_the_order_of_a_step(scheme, order):
    graph = Graph()
    tracer = Tracer(forced([p * y - x**2, sp.sin(x) - p], sp.cos(TIME)), graph)
    *states, time, length = inputs = graph.inputs(4)
    step = Kernel([*inputs, *tracer.fixed], scheme(tracer, states, tracer.rates(states, time), time, length).states)
    errors = []
    for h in (0.04, 0.02):
        exact = solve_ivp(
            lambda t, u: [np.cos(t) * u[1] - u[0] ** 2, np.sin(u[0]) - np.cos(t)], (1, 1 + h), [0.7, 0.4], "DOP853"
        ).y[:, -1]
        errors.append(np.linalg.norm(step(np.array([[0.7], [0.4], [1], [h], [0]]))[:, 0] - exact))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(order + 1, abs=0.25)


@both_schemes
@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        (sp.exp(-(((TIME - a) * 1e4) ** 2)), np.sqrt(np.pi) * 1e-4),
        (1 / sp.cosh((TIME - a) * 1e4) ** 2, 2e-4),
        (1 / (1 + ((TIME - a) * 1e4) ** 2) ** 2, np.pi / 2 * 1e-4),
        (Where(TIME - a, Where(a + sp.Rational(1, 10**4) - TIME, 1, 0), 0), 1e-4),
        (Where(1 - sp.Abs(TIME - a) * 10**4, 1 - sp.Abs(TIME - a) * 10**4, 0), 1e-4),
        ((1 - ((TIME - a) / 100) ** 2) ** 1000, 100 * special.beta(0.5, 1001)),
    ],
)
def test_no_step_passes_over_a_pulse(scheme, pulse, area):
    found = orbits(forced([p / area], pulse), scheme, [0], np.linspace(20, 80, 37), 100)
    assert found.states[0] == pytest.approx(1, abs=1e-6)


@both_schemes
def test_a_peak_between_steps(scheme):
    """x = a·sin t."""
    heights = 1 + np.linspace(-1e-6, 1e-6, 20)
    found = orbits(forced([a * y, -x / a], 0 * TIME, [x - 1]), scheme, [0, 1], heights, 3)
    assert found.peaks[0] == pytest.approx(heights - 1, abs=2e-8)
    assert (np.isfinite(found.crossings[0]) == (heights > 1)).all()


@both_schemes
def test_blowing_up_is_an_outcome(scheme):
    """x = 1/(1 − at)."""
    found = orbits(forced([a * x**2], 0 * TIME), scheme, [1], [0.5, 0.999, 1.001, 2], 1)
    assert found.status.tolist() == [Status.RUNNING] * 2 + [Status.ESCAPED] * 2
    assert found.states[0, :2] == pytest.approx([2, 1000], rel=1e-5)
    assert found.time[2:] == pytest.approx([1 / 1.001, 0.5])


def test_a_rate_that_is_undefined_ends_the_orbit():
    found = orbits(forced([sp.sqrt(p)], a - TIME), explicit, [0], [0.5, 2], 1)
    assert found.status.tolist() == [Status.UNDEFINED, Status.RUNNING]


def test_the_stiff_scheme_takes_long_steps():
    """Prothero and Robinson's equation has the solution sin t."""
    found = orbits(forced([a * (sp.sin(p) - x) + sp.cos(p)], TIME), stiff, [0], [1e4, 1e8], 10, 1e-7)
    assert found.states[0] == pytest.approx(np.sin(10), abs=1e-6)
    assert found.steps.max() < 3000

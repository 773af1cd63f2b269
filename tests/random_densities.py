"""The rules of the density algebra, composed at random, against quadrature and the Mellin transform."""

from itertools import pairwise

import numpy as np
import sympy as sp
from random_trees import FAMILIES, Problem
from scipy import integrate

import symbif

POSITIVE = ["Uniform(0, 1)", "Gamma(3, rate=2)", "Exponential(rate=2)", "Power(2, 3)", "ChiSquared(4)"]
SIGNED = ["Uniform(-1, 2)", "Beta(2, 3, low=-1, high=1)", "Triangular(-1, 0, 2)", "Normal(0.5, 1.5)", "Laplace(0.3, 1)"]
OF_POSITIVE = ["{0}", "{0}", "{0}/(1 + {0})", "sqrt({0})", "exp(-{0})", "1/(2 + {0})", "2*{0} + 1"]
OF_SIGNED = ["{0}", "{0}", "({0})**2", "abs({0})", "1 - 3*({0})"]
OUTER = ["{0}", "{0}", "{0} - 1", "abs({0})", "2 - 3*({0})"]
JOINTS = ["({}) + ({})", "({}) - ({})", "({})*({})", "max({}, {})", "min({}, {})"]
IN_NUMPY = {"sqrt": np.sqrt, "exp": np.exp, "abs": np.abs, "max": np.maximum, "min": np.minimum}


def problem(rng):
    parts, parameters = [], {}
    for name in "ab":
        parameters[name] = rng.choice(POSITIVE + SIGNED)
        parts.append(rng.choice(OF_POSITIVE if parameters[name] in POSITIVE else OF_SIGNED).format(name))
    return Problem(rng.choice(OUTER).format(rng.choice(JOINTS).format(*parts)), parameters)


def on_a_grid(case, count=1500):
    """The expression at the middles of equally likely cells: a plain quadrature, good to about 1/count."""
    levels = (np.arange(count) + 0.5) / count
    a, b = (FAMILIES[law].ppf(levels) for law in case.parameters.values())
    return eval(case.expression, IN_NUMPY | {"a": a[:, None], "b": b[None, :]}).ravel()


def faults(case):
    law, x = symbif.law(*case), sp.Symbol("x", real=True)
    density = law.density(x)
    if density is None:
        return [], ["no formula"]
    values, wrong = on_a_grid(case), []
    knots = [
        float(side) for test in density.atoms(sp.core.relational.Relational) for side in test.args if side.is_number
    ]
    inner = np.quantile(values, [0.02, 0.3, 0.6, 0.98])
    low, high = law.support()
    ends = np.unique(np.clip([low, high, 0, *inner, *knots], low, high))
    ends = ends[np.append(True, np.diff(ends) > 1e-9)]

    def integrals(order):
        def integrand(t):
            return np.nan_to_num(t**order * law.pdf(t.ravel()).reshape(t.shape), posinf=0, neginf=0)

        return np.array([integrate.tanhsinh(integrand, *pair, maxlevel=5).integral for pair in pairwise(ends)])

    masses = integrals(0)
    if abs(masses.sum() - 1) > 1e-6:
        wrong.append(f"mass {masses.sum()}")
    if np.abs(np.cumsum(masses) - [np.mean(values <= end) for end in ends[1:]]).max() > 1.5e-3:
        wrong.append("the density's integral is not that of the inputs")
    if abs(integrals(2).sum() / law.mellin(3) - 1) > 1e-6:
        wrong.append(f"second moment {integrals(2).sum()}, Mellin transform {law.mellin(3)}")
    point = float(inner[1]) + 1e-3
    if not np.isclose(float(sp.re(density.subs(x, sp.Rational(point)).evalf(30))), law.pdf(point), 1e-8, 1e-14):
        wrong.append(f"the formula and pdf differ at {point}")
    return wrong, []

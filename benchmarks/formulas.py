"""How many densities symbif and sympy.stats each get right as a formula, and what looking for one costs `analyze`."""

import harness
import numpy as np
import sympy as sp
from scipy import stats
from sympy import stats as symbolic

import symbif
from symbif.methods.auto import AutoMethod

SECONDS = 30
INPUTS = {
    "u": (symbolic.Uniform("u", 0, 1), stats.uniform()),
    "v": (symbolic.Uniform("v", 0, 1), stats.uniform()),
    "g": (symbolic.Gamma("g", 2, 1), stats.gamma(2)),
    "h": (symbolic.Gamma("h", 3, 2), stats.gamma(3, scale=2)),
    "k": (symbolic.Gamma("k", 4, 1), stats.gamma(4)),
    "n": (symbolic.Normal("n", 1, 1), stats.norm(1)),
    "m": (symbolic.Normal("m", 3, 2), stats.norm(3, 2)),
    "b": (symbolic.Beta("b", 2, 2), stats.beta(2, 2)),
}
EXPRESSIONS = [
    "log(u)", "g/(1 + g)", "sqrt(1 + u**2)", "exp(-1/g)", "n**2", "sin(3*u)", "u*(1 - u)", "u + v", "g - h",
    "n + g", "n - m", "u*v - 1", "g*h", "g/(g + h)", "n/m", "Max(u, v)", "(u - v)*g",
    "b/(k*(1 + b))", "g*h/sqrt(k)", "u**2 + v**2",
]  # fmt: skip
X = sp.Symbol("x", real=True)


def is_right(density, text):
    """Against the share of four million draws in three narrow stretches."""
    if density is None or density.has(sp.Integral):
        return False
    generator = np.random.default_rng(0)
    draws = {
        name: law.rvs(4_000_000, generator)
        for name, (_, law) in INPUTS.items()
        if sp.Symbol(name) in sp.S(text).free_symbols
    }
    sample = sp.lambdify(list(draws), sp.S(text), "numpy")(*draws.values())
    for low, high in np.quantile(sample, [[0.2, 0.22], [0.55, 0.57], [0.8, 0.82]]):
        try:
            value = complex(density.subs(X, sp.Rational((low + high) / 2)).evalf(20))
        except (TypeError, ValueError):
            return False
        if not abs(value * (high - low) / 0.02 - 1) < 0.03:
            return False
    return True


def by_sympy(expression):
    try:
        return symbolic.density(expression)(X)
    except Exception:
        return None


def whole_analysis(name):
    return harness.timed(lambda: symbif.analyze(symbif.load(harness.MODELS / f"{name}.yaml")).to_dict())[0]


if __name__ == "__main__":
    counts = np.zeros(2, dtype=int)
    for text in EXPRESSIONS:
        expression = sp.sympify(text, {name: variable for name, (variable, _) in INPUTS.items()})
        ours = harness.timed_within(lambda e=expression: symbif.law(e).density(X), SECONDS)
        theirs = harness.timed_within(lambda e=expression: by_sympy(e), SECONDS)
        right = [is_right(density, text) for _, density in (ours, theirs)]
        counts += right
        print(
            f"{text:16} symbif {right[0]!s:5} {ours[0]:5.2f} s   sympy.stats {right[1]!s:5} {theirs[0]:5.2f} s",
            flush=True,
        )
    print(f"Right of {len(EXPRESSIONS)}: symbif {counts[0]}, sympy.stats {counts[1]}")
    names = ("watt", "hindmarsh-rose", "epidemic", "ocean-box")
    looking = [whole_analysis(name) for name in names]
    AutoMethod.formula_search = None
    for name, seconds in zip(names, looking):
        harness.ratio(f"analyze {name}", seconds, whole_analysis(name), "without the search")

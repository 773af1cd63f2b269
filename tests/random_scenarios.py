"""Scenarios whose risk is known from a formula or a one-dimensional integral, in coordinates that hide it."""

from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

import symbif


class Known(NamedTuple):
    equations: dict
    parameters: dict
    scenario: symbif.Scenario
    tipped: float


def uniform(rng, low, high):
    return round(rng.uniform(low, high), 3)


def fold_behind_a_filter(rng):
    """The fold of x' = p − Σa + eˣ − 1 − x lies at p = Σa."""
    sds, end = [uniform(rng, 0.1, 0.4) for _ in range(rng.randint(1, 6))], uniform(rng, -0.8, 0.8)
    parameters = {f"a{i}": f"Normal(0, {sd})" for i, sd in enumerate(sds)}
    equations = {"x": f"p - ({' + '.join(parameters)}) + exp(x) - 1 - y", "y": "30*(x - y)"}
    return Known(
        equations,
        parameters,
        symbif.Scenario(-9, end, {"x": -10, "y": -10}),
        stats.norm.cdf(end / np.hypot.reduce(sds)),
    )


def hopf_of_either_kind(rng):
    """It tips if p passes a, and b is positive."""
    mean, end, sd = uniform(rng, -1, 1), uniform(rng, 0.2, 1), uniform(rng, 0.05, 0.2)
    growth = "(tanh(p - a) + b*(x^2 + y^2))"
    equations = {"x": f"{growth}*x - y", "y": f"x + {growth}*y"}
    parameters = {"a": "Uniform(0, 1)", "b": f"Normal({mean}, 1)"}
    reached = integrate.quad(lambda a: stats.norm.sf(a, end, sd), 0, 1, epsabs=1e-13)[0]
    scenario = symbif.Scenario(-2, f"Normal({end}, {sd})", {"x": 0, "y": 0})
    return Known(equations, parameters, scenario, reached * stats.norm.cdf(mean))


def fold_that_may_not_exist(rng):
    """x' = p + ax − x³ has a fold at p = 2(a/3)^1.5 if a > 0."""
    mean, sd, end = uniform(rng, -0.3, 1), uniform(rng, 0.2, 0.6), uniform(rng, 0.02, 0.6)
    tipped = np.diff(stats.norm(mean, sd).cdf([0, 3 * (end / 2) ** (2 / 3)]))[0]
    return Known({"x": "p + a*x - x^3"}, {"a": f"Normal({mean}, {sd})"}, symbif.Scenario(-9, end), tipped)


def fold_after_an_invasion(rng):
    """x' = x(p − a − x + bx²) leaves 0 gently at p = a, and that branch folds at p = a + 1/(4b)."""
    high, end = uniform(rng, 1, 3), uniform(rng, 0.3, 1.1)
    share = integrate.quad(
        lambda b: np.clip(end - 1 / (4 * b), 0, 1), 0.5, high, points=[1 / (4 * end)], epsabs=1e-13, limit=400
    )[0]
    parameters = {"a": "Uniform(0, 1)", "b": f"Uniform(0.5, {high})"}
    return Known({"x": "x*(p - a - x + b*x^2)"}, parameters, symbif.Scenario(-1, end, {"x": 0}), share / (high - 0.5))


def problem(rng):
    return rng.choice([fold_behind_a_filter, hopf_of_either_kind, fold_that_may_not_exist, fold_after_an_invasion])(rng)


def faults(case):
    found = symbif.risk(symbif.Model(case.equations, case.parameters, symbif.Bifurcation("p")), case.scenario)
    tipped = found.probability["tipped"]
    is_honest = abs(tipped.value - case.tipped) <= tipped.error + 1e-11
    return [] if is_honest and tipped.error < 1e-3 else [f"{tipped}, off by {tipped.value - case.tipped:.1e}"]

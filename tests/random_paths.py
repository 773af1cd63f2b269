"""Paths in time whose risk is known from a formula, an integral or Kolmogorov's equation, in random units."""

import re
from typing import NamedTuple

import numpy as np
from scipy import integrate, linalg, stats

import symbif


class Known(NamedTuple):
    """The formulas are in the states, in p and in s, the time in the model's own unit."""

    equations: dict
    parameters: dict
    scenario: dict
    tipped: float
    elements: dict | None = None
    doubt: float = 1e-9
    """Of the reference, relative."""
    units: tuple = (1.0, 1.0)
    """Of the time and of the states."""


def uniform(rng, low, high):
    return round(rng.uniform(low, high), 3)


def lognormal_product(rng):
    """Its formula, its parameters, and the spread of its logarithm."""
    sds = [uniform(rng, 0.03, 0.2) for _ in range(rng.choice([1, 1, 2, 3, 5]))]
    parameters = {f"a{i}": f"LogNormal(mu=0, sigma={sd})" for i, sd in enumerate(sds)}
    return f"({'*'.join(parameters)})", parameters, np.hypot.reduce(sds)


def score(rng):
    """Of the boundary: one in four is rare."""
    return rng.uniform(3, 6) if rng.random() < 0.25 else rng.uniform(-1.5, 2)


def ramp(rng):
    """It tips above the rate 4/(L(L − 2)), where a straight orbit joins the rest to the saddle."""
    factor, parameters, sd = lognormal_product(rng)
    size, z = uniform(rng, 2.5, 4), score(rng)
    rate = 4 / (size * (size - 2)) * np.exp(-z * sd)
    scenario = {"path": f"{size}*(1 + tanh({size * rate}*{factor}*(s - 40)/2))/2", "until": 80}
    return Known({"x": "(x + p)^2 - 1"}, parameters, scenario, stats.norm.sf(z))


def overshoot(rng):
    """A Riccati equation. It blows up if the Pöschl-Teller well has a bound state: if A > 1 + 1/(w√k)."""
    factor, parameters, sd = lognormal_product(rng)
    width, spread = uniform(rng, 0.5, 3), uniform(rng, 0.05, 0.2)
    mean = 1 + 1 / width - score(rng) * spread / 2
    parameters["A"] = f"Normal({mean}, {spread})"

    def given(z):
        return stats.norm.pdf(z) * stats.norm.sf(1 + np.exp(-sd * z / 2) / width, mean, spread)

    tipped = integrate.quad(given, -12, 12, epsabs=0, epsrel=1e-11)[0]
    scenario = {"path": f"-1 + A*sech((s - 50)/{width})^2", "until": 100}
    return Known({"x": f"p + {factor}*x^2"}, parameters, scenario, tipped)


def narrow_pulse(rng):
    """A relaxing state takes up a rectangular pulse. A second one follows it, and may make the model stiff."""
    factor, parameters, sd = lognormal_product(rng)
    since, length, z = uniform(rng, 1, 90), 10 ** uniform(rng, -3, 0), score(rng)
    height = np.exp(-z * sd) / -np.expm1(-length)
    path = f"if(abs(s - {since + length / 2}) < {length / 2}, {height}*{factor}, 0)"
    equations = {"x": "p - x", "y": f"{rng.choice([3, 1e5])}*(x - y)"}
    return Known(equations, parameters, {"path": path, "until": 100, "tips": "x > 1"}, stats.norm.sf(z))


def table_of_ramps(rng):
    """x' = p − x behind p = rs has x = r(s − 1 + e⁻ˢ)."""
    factor, parameters, sd = lognormal_product(rng)
    end = uniform(rng, 1, 8)
    slopes = np.exp([rng.uniform(-2, 1) * sd for _ in range(rng.choice([1, 3, 20]))]) / (end - 1 + np.exp(-end))
    times = np.array([0, rng.uniform(0, end), end])
    scenario = {"path": np.column_stack([times, np.outer(times, slopes)]), "tips": f"x > {factor}"}
    tipped = stats.norm.cdf(np.log(slopes * (end - 1 + np.exp(-end))) / sd).mean()
    return Known({"x": "p - x"}, parameters, scenario, tipped)


def elements(rng):
    """Each relaxes at its own rate towards p = s, and has an independent threshold."""
    equations, parameters, tips, shares = {}, {}, {}, {}
    for i in range(rng.randint(2, 5)):
        rate, z = uniform(rng, 0.2, 5), rng.uniform(0, 2.5)
        reached = 3 + np.expm1(-3 * rate) / rate
        equations[f"x{i}"] = f"{rate}*(p - x{i})"
        parameters[f"h{i}"] = f"LogNormal(mu={np.log(reached) + 0.2 * z}, sigma=0.2)"
        tips[f"element {i}"] = f"x{i} > h{i}"
        shares[f"element {i}"] = stats.norm.sf(z)
    tipped = 1 - np.prod([1 - share for share in shares.values()])
    return Known(equations, parameters, {"path": "s", "until": 3, "tips": tips}, tipped, shares)


def bachelier(rng):
    """An Ornstein-Uhlenbeck process, or its exponential, below Ae⁻ˢ + Beˢ: a Brownian motion below a straight line."""
    sigma, end, is_geometric = uniform(rng, 0.2, 0.6), uniform(rng, 0.5, 2), rng.random() < 0.5
    b = sigma * uniform(rng, 0.45, 1.4)
    height, slope = 2 * b - is_geometric * sigma**2 / 2, 2 * b / sigma**2
    variance = sigma**2 * np.expm1(2 * end) / 2
    beyond, mirrored = stats.norm.sf((height + np.array([1, -1]) * slope * variance) / np.sqrt(variance))
    scenario = {"path": f"-{2 * b}*exp(s)", "until": end, "tips": "x > 0", "noise": {"x": sigma}}
    equations = {"x": "p - x"}
    if is_geometric:
        equations = {"x": f"x*(p + {sigma**2 / 2} - log(x))"}
        scenario |= {"tips": "x > 1", "noise": {"x": f"{sigma}*x"}, "start": {"x": np.exp(-2 * b)}}
    return Known(equations, {}, scenario, beyond + np.exp(-2 * height * slope) * mirrored)


def escaped(sigma, threshold, end, nodes=1500):
    """From x = −1 in the well of x' = x − x³, by a chain on a grid whose rates keep the detailed balance."""
    step = (threshold + 1) / round(nodes * (threshold + 1) / (threshold + 2.5))
    x = threshold - step * np.arange(nodes, -1, -1)
    potential = (x**4 / 4 - x**2 / 2) / sigma**2
    rate = sigma**2 / 2 / step**2
    up, down = rate * np.exp(-np.diff(potential)), rate * np.exp(np.diff(potential))
    values, vectors = linalg.eigh_tridiagonal(-up - np.append(0, down[:-1]), np.full(nodes - 1, rate))
    start = np.abs(x + 1).argmin()
    outflow = vectors[start] * vectors[-1] * up[-1] * np.exp(potential[start] - potential[-2])
    return outflow @ (np.expm1(values * end) / values)


def double_well(rng):
    low, threshold, end = uniform(rng, 0.22, 0.5), uniform(rng, -0.3, 0.6), uniform(rng, 3, 15)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    tipped = weights / 2 @ [escaped(low + 0.05 * (1 + node), threshold, end) for node in nodes]
    scenario = {"path": 0, "until": end, "tips": f"x > {threshold}", "noise": {"x": "g"}, "start": {"x": -1}}
    return Known({"x": "p + x - x^3"}, {"g": f"Uniform({low}, {low + 0.1})"}, scenario, tipped, doubt=1e-4)


QUIET = ramp, overshoot, narrow_pulse, table_of_ramps, elements
NOISY = bachelier, double_well


def problem(rng, kinds=QUIET + NOISY):
    return rng.choice(kinds)(rng)._replace(units=(10.0 ** rng.randint(-6, 6), 10.0 ** rng.randint(-9, 9)))


def model_of(case):
    """Its own states are in the case's unit, and are named by capitals."""
    duration, size = case.units
    scenario = dict(case.scenario)
    if isinstance(path := scenario["path"], np.ndarray):
        scenario["path"] = path * np.append(duration, np.ones(path.shape[1] - 1))
    else:
        scenario["path"] = re.sub(r"\bs\b", f"(t/{duration})", str(path))
        scenario["until"] *= duration
    scenario["start"] = {state.upper(): value * size for state, value in scenario.get("start", {}).items()}
    scenario["noise"] = {x.upper(): f"({g})*{size / duration**0.5}" for x, g in scenario.get("noise", {}).items()}
    return symbif.Model(
        {state.upper(): f"({rate})*{size / duration}" for state, rate in case.equations.items()},
        case.parameters,
        symbif.Bifurcation("p"),
        definitions={state: f"{state.upper()}/{size}" for state in case.equations},
        scenario=symbif.Scenario(**scenario),
    )


def faults(case):
    """The numbers outside their errors, and those with a wide one."""
    result = symbif.risk(model_of(case))
    pairs = [(result.probability["tipped"], case.tipped), (result.probability["steady"], 1 - case.tipped)]
    pairs += [(result.elements[name], truth) for name, truth in (case.elements or {}).items()]
    slack = case.doubt * case.tipped
    wrong = [f"{found} is not {truth}" for found, truth in pairs if abs(found.value - truth) > found.error + slack]
    return wrong, [str(found) for found, truth in pairs if found.error > min(5e-3, truth / 2)]

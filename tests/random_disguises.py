"""Textbook models in disguise, against the formulas for their points and their risks."""

import warnings
from typing import NamedTuple

import numpy as np
from disguises import Disguise, Plain
from scipy.optimize import brentq, minimize_scalar

import symbif


class Textbook(NamedTuple):
    plain: Plain
    drift: tuple
    risk: dict
    points: list
    """The kind and value of each within the drift, at nominal values."""
    point: tuple
    """For `analyze`: a point's kind, value and states, then an outcome and its probability."""


def ocean_box(rng):
    def fold(m, sign):
        y = (2 + sign * np.sqrt(1 - 3 / m)) / 3
        return y * (1 + m * (1 - y) ** 2), y

    end = round(rng.uniform(1.3, 1.6), 3)
    most = brentq(lambda m: fold(m, -1)[0] - end, 3, 20, xtol=1e-14)
    plain = Plain({"y": "p - y*(1 + m*(1 - y)^2)"}, {"m": "Uniform(1, 11)"}, {"y": 0.09})
    points = [("fold", fold(6, sign)[0]) for sign in (1, -1)]
    point = "fold", fold(6, -1)[0], {"y": fold(6, -1)[1]}, "absent", 0.2
    return Textbook(plain, (0.5, end), {"tipped": (most - 3) / 10}, points, point)


def fitzhugh_nagumo(rng):
    """Its Hopf points lie at v² = 1 − εb, and are subcritical if εb² < 2b − 1."""
    b = round(rng.uniform(0.52, 0.57), 3)
    v = np.sqrt(1 - 0.3 * b)
    values = [(x + 0.7) / b - x + x**3 / 3 for x in (-v, v)]
    equations = {"v": "v - v^3/3 - w + p", "w": f"eps*(v + 0.7 - {b}*w)"}
    plain = Plain(equations, {"eps": "Uniform(0.1, 0.5)"}, {"v": -1.4, "w": -1.3})
    share = ((2 * b - 1) / b**2 - 0.1) / 0.4
    point = "hopf", values[0], {"v": -v, "w": (0.7 - v) / b}, "subcritical", share
    return Textbook(plain, (-0.8, 3), {"tipped": share, "oscillating": 1 - share}, [("hopf", x) for x in values], point)


def lorenz(rng):
    """In units of ten. The origin gives way gently at ρ = 1, and the next point is subcritical."""

    def hopf(sigma):
        return sigma * (sigma + 8 / 3 + 3) / (sigma - 8 / 3 - 1) / 10

    end = round(rng.uniform(2.475, 2.53), 3) + 0.0005  # never the nominal Hopf point itself, 2.5
    most = brentq(lambda sigma: hopf(sigma) - end, 10, 13, xtol=1e-14)
    equations = {"x": "s*(y - x)", "y": "10*p*x - y - 10*x*z", "z": "10*x*y - 8/3*z"}
    plain = Plain(equations, {"s": "Uniform(10, 12)"}, {"x": 0, "y": 0, "z": 0})
    points = [("pitchfork", 0.1), *([("hopf", hopf(11))] if hopf(11) < end else [])]
    point = "pitchfork", 0.1, plain.start, "supercritical", 1.0
    return Textbook(plain, (0.03, end), {"tipped": (most - 10) / 2}, points, point)


def epidemic(rng):
    """The disease invades at p = 1 + c, and backwards if cb > 1 + c."""
    c = round(rng.uniform(0.8, 1.5), 2)
    lowest = minimize_scalar(lambda i: (1 + c / (1 + 3 * i)) / (1 - i), (0, 0.2), tol=1e-12)
    plain = Plain({"i": f"p*(1 - i)*i - i - {c}*i/(1 + b*i)"}, {"b": "Uniform(1, 5)"}, {"i": 0}, ("i",))
    points = [("transcritical", 1 + c), ("fold", lowest.fun)]
    point = "fold", lowest.fun, {"i": lowest.x}, "fold", (5 - (1 + c) / c) / 4
    return Textbook(plain, (0.5, 3), {"tipped": point[-1]}, points, point)


def predator_and_prey(rng):
    """The predator invades at p = m/(1 − m), and cycles start at p = (1 + m)/(1 − m)."""
    end = round(rng.uniform(3.05, 3.9), 3)
    equations = {"n": "n*(1 - n/p) - n*r/(1 + n)", "r": "r*(n/(1 + n) - m)"}
    plain = Plain(equations, {"m": "Uniform(0.4, 0.6)"}, {"n": 0.3, "r": 0}, ("n", "r"))
    risk = {"oscillating": ((end - 1) / (end + 1) - 0.4) / 0.2, "tipped": 0.0}
    point = "hopf", 3.0, {"n": 1, "r": 4 / 3}, "supercritical", 1.0
    return Textbook(plain, (0.3, end), risk, [("transcritical", 1.0), ("hopf", 3.0)], point)


def brusselator(rng):
    end = round(rng.uniform(2.5, 3.4), 3)
    equations = {"x": "a - (p + 1)*x + x^2*y", "y": "p*x - x^2*y"}
    plain = Plain(equations, {"a": "Uniform(0.8, 1.6)"}, {"x": 1.2, "y": 0.8})
    point = "hopf", 2.44, {"x": 1.2, "y": 2.44 / 1.2}, "supercritical", 1.0
    return Textbook(plain, (1, end), {"oscillating": (np.sqrt(end - 1) - 0.8) / 0.8}, [("hopf", 2.44)], point)


def ice_albedo(rng):
    def fold(gain):
        x = -np.arccosh(np.sqrt(gain))
        return x - gain * np.tanh(x), x

    end = round(rng.uniform(0.3, 0.8), 3)
    most = brentq(lambda gain: fold(gain)[0] - end, 1, 3, xtol=1e-14)
    plain = Plain({"t": "p - t + g*tanh(t)"}, {"g": "Uniform(0.5, 2.5)"}, {"t": -3})
    value, x = fold(1.5)
    point = "fold", value, {"t": x}, "absent", 0.25
    return Textbook(plain, (-1.5, end), {"tipped": (most - 1) / 2}, [("fold", -value), ("fold", value)], point)


MODELS = [ocean_box, fitzhugh_nagumo, lorenz, epidemic, predator_and_prey, brusselator, ice_albedo]


def problem(rng):
    textbook = rng.choice(MODELS)(rng)
    return textbook, Disguise(rng, textbook.plain)


def judged(what, estimate, truth, wrong, vague):
    """The offsets cost the truth itself some digits."""
    if abs(estimate.value - truth) > estimate.error + 1e-10:
        wrong.append(f"{what}: {estimate}, not {truth!r}")
    elif estimate.error > 1e-5:
        vague.append(f"{what}: {estimate}")


def _point_faults(what, found, known):
    def is_in(point, points):
        return any(point[0] == kind and abs(point[1] - value) < 1e-6 for kind, value in points)

    missed = [f"{what} misses {point}" for point in known if not is_in(point, found)]
    return missed + [f"{what} invents {point}" for point in found if not is_in(point, known)]


def faults(case):
    """Wrong numbers, and then refusals and wide errors."""
    textbook, disguise = case
    wrong, vague = [], []
    ends = sorted(map(disguise.value, textbook.drift))
    ranged = disguise.model(start=True, range=ends)

    def risk():
        found = symbif.risk(disguise.model(), disguise.scenario(*textbook.drift)).probability
        for fate, truth in textbook.risk.items():
            judged(fate, found[fate], truth, wrong, vague)

    def find():
        found = [(point.kind, disguise.plain_value(point.value)) for point in symbif.find(ranged, "numeric")]
        wrong.extend(_point_faults("find", found, textbook.points))

    def diagram():
        found = [(point.kind, disguise.plain_value(point.at["q"])) for point in symbif.diagram(ranged).points]
        wrong.extend(_point_faults("diagram", found, textbook.points))

    def analyze():
        kind, value, states, outcome, truth = textbook.point
        near = disguise.states({name: x + 0.003 for name, x in states.items()}) | {"q": disguise.value(value + 0.003)}
        found = symbif.analyze(disguise.model(near=near, range=ends), route="numeric")
        nominal = found.normal_form.at({name: float(x) for name, x in ranged.inputs.nominal().items()})
        wrong.extend(
            _point_faults("analyze", [(found.normal_form.kind, disguise.plain_value(nominal.value))], [(kind, value)])
        )
        if outcome in found.probability:
            judged(outcome, found.probability[outcome], truth, wrong, vague)

    for study in (risk, find, diagram, analyze):
        try:
            with warnings.catch_warnings(action="ignore", category=symbif.SymbifWarning):
                study()
        except symbif.SymbifError as refusal:
            vague.append(f"{study.__name__} refuses: {refusal}")
    return wrong, vague

"""Normal forms with exact cycles and a planted point on them, in random coordinates and units.

The parameter enters as p − a, where a is uniform about 0, so the point's law and the cycle's fate are known too.
"""

from typing import NamedTuple

import numpy as np
from disguises import Disguise, Plain

import symbif

WIDTH = 0.04
"""Of the law of a."""
S = "(x^2 + y^2)"
GROWTH = f"(p - a - {S})"


class Planted(NamedTuple):
    equations: dict
    window: tuple
    kind: str
    value: float
    period: float
    outcome: str | None
    fate: str
    """Of the cycle beyond the point, in a drift from below."""
    probe: tuple = ()
    """A value of p with a stable cycle, its period, and the logarithms of the sizes of its nontrivial multipliers."""
    nonnegative: tuple = ()


def circle(growth=GROWTH, turning="1"):
    return {"x": f"{growth}*x - ({turning})*y", "y": f"{growth}*y + ({turning})*x"}


def verdict(cubic):
    return "subcritical" if cubic > 0 else "supercritical"


def fold(rng):
    """s − ks² = p. The stable cycles are the small ones."""
    k, shear = rng.randint(6, 20) / 10, rng.randint(0, 10) / 10
    equations = circle(f"(p - a - {S} + {k}*{S}^2)", f"1 + {shear}*{S}")
    s = 1 / (4 * k)
    period = 2 * np.pi / (1 + shear * s)
    probe = 3 / (16 * k), period, [period * 2 * s * (2 * k * s - 1)]
    return Planted(equations, (-0.3, 0.6), "cycle-fold", s, 2 * np.pi / (1 + 2 * shear * s), None, "lost", probe)


def doubling(rng):
    """A Möbius band along the circle, with the exponents ±r − m."""
    m, cubic = rng.randint(5, 8) / 10, rng.choice([-1, -0.3, 0.5])
    rate = f"({cubic}*(u^2 + v^2) - {m})"
    band = {"u": f"({rate} + x)*u + (y - 1/2)*v", "v": f"({rate} - x)*v + (y + 1/2)*u"}
    probe = m**2 / 2, 2 * np.pi, 2 * np.pi * np.array([-(m**2), m / 2**0.5 - m, -m / 2**0.5 - m])
    low = -0.3 if cubic < 0 else m**2 / 3
    fate = "complex" if cubic < 0 else "lost"
    return Planted(circle() | band, (low, 0.9), "period-doubling", m**2, 2 * np.pi, verdict(cubic), fate, probe)


def torus(rng):
    """The second mode feeds back on the first, and the two terms add up."""
    m, frequency = rng.randint(3, 6) / 10, rng.choice([0.37, 1.41, 2.72])
    own, feedback = rng.choice([(-1, 0.4), (-0.3, 0.8), (0.5, -1), (0.6, 0)])
    rate = f"({S} - {m} + {own}*(u^2 + v^2))"
    equations = circle(f"({GROWTH} + {feedback}*(u^2 + v^2))", "1 + (u^2 + v^2)/2")
    equations |= {"u": f"{rate}*u - {frequency}*v", "v": f"{rate}*v + {frequency}*u"}
    probe = m / 2, 2 * np.pi, 2 * np.pi * np.array([-m, -m / 2, -m / 2])
    fate = "complex" if own + feedback < 0 else "lost"
    return Planted(equations, (0.1, 0.7), "torus", m, 2 * np.pi, verdict(own + feedback), fate, probe)


def broken_symmetry(rng):
    m, cubic = rng.randint(3, 6) / 10, rng.choice([-1, 1])
    equations = circle() | {"u": f"u*({S} - {m} + x/2 + {cubic}*u^2)"}
    probe = m / 2, 2 * np.pi, 2 * np.pi * np.array([-m, -m / 2])
    fate = "kept" if cubic < 0 else "lost"
    return Planted(equations, (0.1, 0.9), "cycle-crossing", m, 2 * np.pi, verdict(cubic), fate, probe)


def invasion(rng):
    m, square = rng.randint(3, 6) / 10, rng.choice([-1, 1])
    equations = circle() | {"u": f"u*({S} - {m} + x/2 + {square}*u)"}
    fate = "kept" if square < 0 else "lost"
    return Planted(equations, (0.1, 0.9), "cycle-crossing", m, 2 * np.pi, verdict(square), fate, (), ("u",))


def saddle_node(rng):
    """θ′ = 1 − (r/m) sin θ. Beyond it the state rests on the node."""
    m = rng.randint(5, 8) / 10
    period = 2 * np.pi * 2**0.5
    probe = m**2 / 2, period, [-(m**2) * period]
    return Planted(circle(turning=f"1 - y/{m}"), (-0.3, 0.9), "snic", m**2, np.inf, None, "kept", probe)


def loop(rng):
    """The cycles are the level curves of an energy, from its well at p = 0 to its saddle."""
    damping = rng.randint(5, 30) / 10
    energy = "(y^2/2 - x^2/2 + x^3/3 + 1/6)"
    equations = {"x": "y", "y": f"x - x^2 + {damping}*y*(p - a - {energy})"}
    return Planted(equations, (-0.1, 0.3), "homoclinic", 1 / 6, np.inf, None, "lost")


KINDS = (fold, doubling, torus, broken_symmetry, invasion, saddle_node, loop)


class Problem(NamedTuple):
    planted: Planted
    disguise: Disguise


def problem(rng, kinds=KINDS):
    """Half of them have one more state that follows the others, and relaxes up to a thousand times as fast."""
    planted = rng.choice(kinds)(rng)
    if rng.random() < 0.5:
        rate = rng.choice([2, 7, 1000])
        probe = planted.probe and (*planted.probe[:2], [*planted.probe[2], -rate * planted.probe[1]])
        planted = planted._replace(equations=planted.equations | {"w": f"{rate}*(x*y + x - w)"}, probe=probe)
    start = dict.fromkeys(planted.equations, 0.0) | ({"x": 1.0, "w": 1.0} if planted.kind == "homoclinic" else {})
    plain = Plain(planted.equations, {"a": f"Uniform({-WIDTH / 2}, {WIDTH / 2})"}, start, planted.nonnegative)
    return Problem(planted, Disguise(rng, plain))


def diagram_faults(case):
    planted, disguise = case
    diagram = symbif.diagram(disguise.model(start=True), {"q": sorted(map(disguise.value, planted.window))})
    unit = abs(float(disguise.unit))
    wrong, refused = [], diagram.cycle_warnings[1:]
    if [point.kind for point in diagram.cycle_points] != [planted.kind]:
        found = [(point.kind, disguise.plain_value(point.at["q"])) for point in diagram.cycle_points]
        return ([], refused) if refused and not found else ([f"the points are {found}"], refused)
    (point,) = diagram.cycle_points
    if not abs(point.at["q"] - disguise.value(planted.value)) <= point.error + 1e-12 * unit < 1e-4 * unit:
        wrong.append(f"the point lies at {disguise.plain_value(point.at['q'])} ± {point.error / unit:.1g}")
    if not np.isclose(point.period * float(disguise.speed), planted.period, rtol=1e-5):
        wrong.append(f"its period is {point.period * float(disguise.speed)}")
    if point.outcome != planted.outcome:
        (wrong if point.outcome else refused).append(f"its outcome is {point.outcome}")
    if planted.probe:
        value, period, logarithms = planted.probe
        stable = [orbit for orbit in diagram.orbits(disguise.value(value)) if orbit.stable]
        periods = [orbit.period * float(disguise.speed) for orbit in stable]
        if len(stable) != 1 or not np.isclose(periods[0], period, rtol=1e-7):
            return [*wrong, f"the stable cycles have the periods {periods}"], refused
        sizes = np.exp(np.sort([0, *logarithms])[::-1])
        if not np.allclose(np.abs(stable[0].multipliers), sizes, rtol=1e-2, atol=1e-300):
            wrong.append(f"the multipliers are {stable[0].multipliers}, and not {sizes}")
    return wrong, refused


def risk_faults(case):
    """The drift ends where three in four have passed the point."""
    planted, disguise = case
    found = symbif.risk(disguise.model(), disguise.scenario(-0.08, planted.value + WIDTH / 4)).cycles
    truth = {"kept": 0.25, "lost": 0.0, "complex": 0.0}
    truth[planted.fate] += 0.75
    wrong = [f"{fate} is {found[fate]}" for fate in truth if abs(found[fate].value - truth[fate]) > found[fate].error]
    return wrong, [f"{fate} is {own}" for fate, own in found.items() if own.error > 1e-3]

"""Drifts from p = 0 to 1 through subsystems with planted points, in disguise.

Each subsystem says what it meets for a value of the one input a, which is uniform on (0, 1). Those formulas give the
risk. `first_loss` is a plain tracker with tiny steps, which gets there without them.
"""

import re
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import sympy as sp
from disguises import Disguise, Plain
from random_disguises import judged

import symbif
from symbif.core.workload import Workload
from symbif.studies.risk.counting import shortcut_for
from symbif.studies.risk.realisations import Realisations
from symbif.tipping.courses import FirstEvent
from symbif.tipping.fates import fates_of, swept_past

NEVER = np.inf, "steady"


class Planted(NamedTuple):
    equations: dict
    start: dict
    """At p = 0 and a = 1/2."""
    events: Callable
    """From a, to the value and the fate of each equally likely image."""
    nonnegative: tuple = ()


def uniform(rng, low, high):
    return round(rng.uniform(low, high), 4)


def small(rng, lowest, highest=-1):
    return float(f"{10 ** rng.uniform(lowest, highest):.2g}")


def place(rng):
    """A value of p that moves with a, as text and as a function."""
    first, last = uniform(rng, 0.3, 1.3), uniform(rng, 0.3, 1.3)
    return f"({first} + ({last} - {first})*a)", lambda a: first + (last - first) * a


def cubic_s(rng):
    text, at = place(rng)
    width = small(rng, -6)
    start = min(np.roots([-1, 0, width, -at(0.5)]).real)
    return Planted(
        {"x": f"p - {text} + {width}*x - x^3"}, {"x": start}, lambda a: [(at(a) + 2 * (width / 3) ** 1.5, "tipped")]
    )


def s_on_a_straight_branch(rng):
    text, at = place(rng)
    width, gain = small(rng, -4), 1 + small(rng, -2, 0)
    x = np.arccosh(np.sqrt(gain))
    equations = {"x": f"p - {text} - x + {gain}*{width}*tanh(x/{width})"}
    gap = width * (gain * np.tanh(x) - x)
    return Planted(equations, {"x": -at(0.5) - gain * width}, lambda a: [(at(a) + gap, "tipped")])


def window(rng):
    """The growth rate is a bump of height (a + lift), less 1."""
    middle, width, lift = uniform(rng, 0.45, 0.9), small(rng, -4), uniform(rng, 0.2, 0.9)
    u = f"((p - {middle})/{width})"
    bump, reach = rng.choice(
        [
            (f"exp(-{u}^2)", lambda h: np.sqrt(np.log(h))),
            (f"1/(1 + {u}^2)", lambda h: np.sqrt(h - 1)),
            (f"(1 - tanh({u})^2)", lambda h: np.arccosh(np.sqrt(h))),
            (f"max(1 - abs({u}), 0)", lambda h: 1 - 1 / h),
        ]
    )
    sign, fate = rng.choice([(1, "tipped"), (-1, "oscillating")])
    growth = f"((a + {lift})*{bump} - 1 + {sign}*(x^2 + y^2))"
    frequency = small(rng, -1, 1)
    return Planted(
        {"x": f"{growth}*x - {frequency}*y", "y": f"{frequency}*x + {growth}*y"},
        {"x": 0, "y": 0},
        lambda a: [(middle - width * reach(a + lift), fate) if a + lift > 1 else NEVER],
    )


def gap(rng):
    middle, least = uniform(rng, 0.3, 0.9), uniform(rng, 0.1, 0.9)
    depth = small(rng, -6, -2)
    return Planted(
        {"x": f"{depth}*(a - {least}) + (p - {middle})^2 - x^2"},
        {"x": middle},
        lambda a: [(middle - np.sqrt(depth * (least - a)), "tipped") if a < least else NEVER],
    )


def hopf_beside_a_fold(rng):
    """It rests at x = −√(v − p), and meets a subcritical Hopf point at x = b first if b < 0."""
    text, at = place(rng)
    b = rng.choice([1, -1]) * small(rng, -3)
    equations = {"x": "y", "y": f"p - {text} + x^2 + (x - {b})*y"}
    return Planted(equations, {"x": -np.sqrt(at(0.5)), "y": 0}, lambda a: [(at(a) - min(b, 0) ** 2, "tipped")])


def invasion(rng):
    """Backward where c < 0. Otherwise the new branch folds c²/4 later."""
    text, at = place(rng)
    turn, size = uniform(rng, -0.3, 0.9), small(rng, -2, 0)
    return Planted(
        {"x": f"x*(p - {text} - {size}*(a - {turn})*x + x^2)"},
        {"x": 0},
        lambda a: [(at(a) + (size * max(a - turn, 0)) ** 2 / 4, "tipped")],
        ("x",),
    )


def imperfect_crossing(rng):
    """A trickle inwards rounds the corner, and one outwards opens a gap."""
    text, at = place(rng)
    turn, size = uniform(rng, 0.1, 0.9), small(rng, -7, -3)
    return Planted(
        {"x": f"x*(p - {text} - x) + {size}*(a - {turn})"},
        {"x": 0},
        lambda a: [(at(a) - 2 * np.sqrt(size * (turn - a)), "tipped") if a < turn else NEVER],
    )


def mirror_images(rng):
    """Only the image with x < 0 brings y to its fold."""
    text, at = place(rng)
    level = uniform(rng, 0.1, 0.6)
    return Planted(
        {"x": f"(p - {text})*x - x^3", "y": f"{level} + x - y^2"},
        {"x": 0, "y": np.sqrt(level)},
        lambda a: [NEVER, (at(a) + level**2, "tipped")],
    )


def merging(rng):
    """The state's branch ends gently in a pitchfork, and only then does y reach its fold."""
    text, at = place(rng)
    later = small(rng, -3)
    return Planted(
        {"x": f"({text} - p)*x - x^3", "y": f"{text} + {later} - p + x^2 - y^2"},
        {"x": np.sqrt(at(0.5)), "y": np.sqrt(2 * at(0.5) + later)},
        lambda a: [(at(a) + later, "tipped")],
    )


def extinction(rng):
    text, at = place(rng)
    return Planted({"x": f"x*({text} - p - x)"}, {"x": at(0.5)}, lambda a: [NEVER], ("x",))


def runaway(rng):
    text, at = place(rng)
    return Planted({"x": f"1 - ({text} - p)*x"}, {"x": 1 / at(0.5)}, lambda a: [(at(a), "tipped")])


KINDS = [
    cubic_s, s_on_a_straight_branch, window, gap, hopf_beside_a_fold, invasion, imperfect_crossing, mirror_images,
    merging, extinction, runaway,
]  # fmt: skip


def switch(rng):
    """Before its fold, the upper branch points straight at the stable branch x = 0."""
    text, at = place(rng)
    hill, fold = rng.choice([2, 2, 3, 4]), small(rng, -2, 0)
    half = fold * (hill - 1) ** (1 - 1 / hill) / hill
    start = max(np.roots(np.polyadd([1, -at(0.5) - fold, *[0] * (hill - 1)], [half**hill])).real)
    equations = {"x": f"({text} + {fold} - p)*x^{hill}/({half}^{hill} + x^{hill}) - x"}
    return Planted(equations, {"x": start}, lambda a: [(at(a), "tipped")])


def isola_beyond_a_fold(rng):
    """A thin closed branch, half of it stable, begins just past the fold, where a long step would land."""
    text, at = place(rng)
    gap, length, width = small(rng, -3), uniform(rng, 0.1, 0.5), small(rng, -2)
    height, slope = uniform(rng, -0.2, 0.4), uniform(rng, -2, 0)
    isola = f"((x - {height} - {slope}*(p - {text}))/{width})^2 + ((p - {text} - {gap})/{length} - 1)^2 - 1"
    return Planted({"x": f"({text} - p - x^2)*({isola})"}, {"x": np.sqrt(at(0.5))}, lambda a: [(at(a), "tipped")])


WITH_NEIGHBOURS = [switch, isola_beyond_a_fold]


class Drift(NamedTuple):
    parts: list
    disguise: Disguise

    def __repr__(self):
        return f"{self.disguise.plain} {self.disguise}"

    def firsts(self, a):
        """The value and fate of each equally likely course."""
        firsts = [min(events) for events in product(*(part.events(a) for part in self.parts))]
        return [event if event[0] < 1 else NEVER for event in firsts]

    def risk(self, fate):
        def share(a):
            return np.mean([own == fate for _, own in self.firsts(a)])

        def integral(low, high, at_low, at_high):
            if at_low == at_high or high - low < 1e-14:
                return at_low * (high - low)
            middle = (low + high) / 2
            at_middle = share(middle)
            return integral(low, middle, at_low, at_middle) + integral(middle, high, at_middle, at_high)

        grid = np.linspace(0, 1, 1001)
        shares = list(map(share, grid))
        return sum(map(integral, grid, grid[1:], shares, shares[1:]))


def _numbered(text, number):
    return re.sub(r"\b[xy]\b", lambda match: {"x": "x", "y": "w"}[match[0]] + str(number), text)


def problem(rng, kinds=KINDS):
    parts = [kind(rng) for kind in rng.choices(kinds, k=rng.choice([1, 1, 2, 2, 3]))]
    equations, start, nonnegative = {}, {}, []
    for number, part in enumerate(parts):
        speed = small(rng, -2, 2)

        own = partial(_numbered, number=number)
        equations |= {own(name): f"{speed}*({own(rate)})" for name, rate in part.equations.items()}
        start |= {own(name): value for name, value in part.start.items()}
        nonnegative += map(own, part.nonnegative)
    return Drift(parts, Disguise(rng, Plain(equations, {"a": "Uniform(0, 1)"}, start, tuple(nonnegative))))


def faults(case):
    """Wrong numbers, and then refusals and wide errors."""
    wrong, vague = [], []
    try:
        found = symbif.risk(case.disguise.model(), case.disguise.scenario(0, 1)).probability
    except symbif.SymbifError as refusal:
        return [], [f"risk refuses: {refusal}"]
    for fate in ("tipped", "oscillating"):
        judged(fate, found[fate], case.risk(fate), wrong, vague)
    return wrong, vague


def shortcut_faults(case):
    """The values of a at which the traced steps give a wrong fate, and a word if they are not tried.

    Fates are compared only where they are the same 1e-3 to either side.
    """
    realisations = Realisations(case.disguise.model(), case.disguise.scenario(0, 1), Workload())
    drifter = realisations.drifter
    if drifter.field.switches:
        return [], ["it has a kink"]
    values, count = realisations.sample(200, 0)
    batch = realisations.batch(values, count)
    shortcut = shortcut_for(drifter, swept_past(drifter, batch.take(slice(16))))
    fates, is_declined = shortcut.plain_fates(batch)
    words = np.select(
        [fates.tipped > 0, fates.shares[FirstEvent.SUPERCRITICAL_HOPF] > 0], ["tipped", "oscillating"], "steady"
    )
    words[fates.shares[FirstEvent.NO_START] > 0] = "none"
    wrong = []
    for a, word in zip(next(iter(values.values()), [0.5] * count), np.where(is_declined, "", words)):
        planted = {fate for own in (a - 1e-3, a, a + 1e-3) for _, fate in case.firsts(np.clip(own, 0, 1))}
        if word and word not in planted:
            wrong.append(f"{word} at a = {a}")
    return wrong, ["most are declined"] * bool(is_declined.mean() > 0.5)


def sweep_faults(case):
    """The values of a at which one pass of the sweep, with no audit behind it, misses a jump or invents one."""
    realisations = Realisations(case.disguise.model(), case.disguise.scenario(0, 1), Workload())
    values, count = realisations.sample(200, 0)
    fates = fates_of(realisations.drifter, realisations.batch(values, count))
    (inputs,) = values.values()
    planted = [np.mean([fate == "tipped" for _, fate in case.firsts(a)]) for a in inputs]
    return inputs[(fates.tipped != planted) & ~fates.has_failed].tolist()


def first_loss(part, a, steps=4000):
    """By a plain tracker: the first of many even values of p at which the state has left its stable branch.

    Each step is one of natural continuation. It fails where Newton's method does, or an eigenvalue is positive
    anywhere on the way that the state has moved. Crossings are not switched, so they count as losses too.
    """
    states = sp.symbols(list(part.equations), real=True)
    names = {symbol.name: symbol for symbol in (*states, *sp.symbols("p a", real=True))}
    rates = sp.Matrix([sp.sympify(rate, names | {"max": sp.Max}) for rate in part.equations.values()])
    rates_at, jacobian_at = (sp.lambdify(list(names.values()), f) for f in (rates, rates.jacobian(states)))
    x = np.array(list(part.start.values()), dtype=float)
    path = [*((0.0, own) for own in np.linspace(0.5, a, 50)), *((p, a) for p in np.linspace(0, 1, steps + 1))]
    for place, (p, own) in enumerate(path):
        last = x
        for _ in range(30):
            change = np.linalg.solve(jacobian_at(*x, p, own), -rates_at(*x, p, own)[:, 0])
            x = x + change
            if np.abs(change).max() < 1e-12 * (1 + np.abs(x).max()):
                break
        else:
            return p
        way = np.linspace(last, x, 60) if place and np.abs(x - last).max() > 3 / steps else [x]
        if max(np.linalg.eigvals(jacobian_at(*point, p, own)).real.max() for point in way) > 0:
            return p
    return np.inf

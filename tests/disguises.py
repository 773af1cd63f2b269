"""The same model in other units, offsets, coordinates and time scales, none of which may change an answer."""

from typing import NamedTuple

import numpy as np
import sympy as sp

import symbif


class Plain(NamedTuple):
    """A model whose states and parameter p vary by about 1."""

    equations: dict
    parameters: dict
    start: dict
    nonnegative: tuple = ()


def _power_of_ten(rng, reach):
    return sp.Rational(rng.randint(10, 99), 10) * sp.Integer(10) ** rng.randint(-reach, reach)


def _offset(rng):
    return rng.choice([0, 0, 1, -1, 1]) * sp.Rational(rng.randint(100, 999), 100) * 10 ** rng.randint(0, 3)


class Disguise:
    """The new states are y = unit·(offset + Mx), and the new parameter is q = unit·(offset + p)."""

    def __init__(self, rng, plain):
        self.plain = plain
        size = len(plain.equations)
        self.mixing = sp.eye(size)
        for _ in range(rng.choice([0, size, 2 * size]) if size > 1 else 0):
            row, other = rng.sample(range(size), 2)
            self.mixing[row, :] += sp.Rational(rng.randint(-10, 10), 10) * self.mixing[other, :]
        common = _power_of_ten(rng, 9)
        spread = rng.choice([0, 2, 6])
        self.units = [common * _power_of_ten(rng, spread) * rng.choice([1, 1, -1]) for _ in range(size)]
        self.offsets = [_offset(rng) for _ in range(size)]
        self.unit = _power_of_ten(rng, 8) * rng.choice([1, 1, -1])
        self.offset = _offset(rng)
        self.speed = _power_of_ten(rng, 8)

    def __repr__(self):
        return f"Disguise({self.model(start=True).to_dict()})"

    def value(self, p):
        return float(self.unit * (self.offset + sp.Rational(str(float(p)))))

    def plain_value(self, q):
        return q / float(self.unit) - float(self.offset)

    def states(self, values):
        mixed = np.array(self.mixing, dtype=float) @ [values[name] for name in self.plain.equations]
        return {
            f"y{i}": float(unit * (offset + x))
            for i, (unit, offset, x) in enumerate(zip(self.units, self.offsets, mixed))
        }

    def model(self, start=False, **hints):
        """With `start`, the plain model's start is the disguised one's `initial`."""
        names = list(self.plain.equations)
        shifted = [sp.Symbol(f"y{i}") / self.units[i] - self.offsets[i] for i in range(len(names))]
        inverse = self.mixing.inv()
        definitions = {
            name: " + ".join(f"({weight})*({term})" for weight, term in zip(inverse[i, :], shifted) if weight)
            for i, name in enumerate(names)
        }
        definitions["p"] = f"q/({self.unit}) - ({self.offset})"
        equations = {
            f"y{i}": f"({self.speed * self.units[i]})*("
            + " + ".join(f"({w})*({self.plain.equations[name]})" for w, name in zip(self.mixing[i, :], names) if w)
            + ")"
            for i in range(len(names))
        }
        bifurcation = symbif.Bifurcation("q", nonnegative=list(self.plain.nonnegative) or None, **hints)
        initial = self.states(self.plain.start) if start else None
        return symbif.Model(equations, self.plain.parameters, bifurcation, definitions=definitions, initial=initial)

    def scenario(self, origin, end, tips=None):
        return symbif.Scenario(self.value(origin), self.value(end), self.states(self.plain.start), tips)

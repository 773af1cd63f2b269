"""Polynomial ODEs with a planted bifurcation, hidden by a random change of coordinates."""

from typing import NamedTuple

import numpy as np
import sympy as sp

import symbif

MU, K = sp.symbols("mu k")


class Planted(NamedTuple):
    kind: str
    equations: dict
    near: dict
    value: float
    coefficient: float
    """At k = 1, with the amplitude in x0. It is proportional to k."""


def normal_form(rng, kind, u):
    """The rates of the critical coordinates, c for an amplitude in them, and the eigenvector."""
    c = sp.Rational(rng.choice([-3, -2, -1, 1, 2, 3]), rng.choice([1, 2]))
    if kind == "hopf":  # z = (u0 + i·u1)/2, so that u0 = z + z̄
        radial, angular = MU + K * c * (u[0] ** 2 + u[1] ** 2), rng.randint(1, 3)
        return [radial * u[0] - angular * u[1], angular * u[0] + radial * u[1]], 4 * c, [1, -sp.I]
    linear = {"fold": MU, "transcritical": MU * u[0], "pitchfork": MU * u[0]}[kind]
    return [linear + K * c * u[0] ** (3 if kind == "pitchfork" else 2)], c, [1]


def problem(rng):
    kind = rng.choice(["fold", "transcritical", "pitchfork", "hopf"])
    size = 1 + (kind == "hopf") + rng.randint(0, 2 - (kind == "hopf"))
    u, x = sp.symbols(f"u:{size}"), sp.symbols(f"x:{size}")
    rates, c, q = normal_form(rng, kind, u)
    # The stable coordinates are driven by the critical ones, which bends the center manifold.
    rates += [-rng.randint(1, 3) * u[i] + rng.randint(-2, 2) * u[0] ** 2 for i in range(len(rates), size)]
    # x = centre + A·v with v0 = u0 + s·u_last², a map with a polynomial inverse that leaves c as it is.
    while (matrix := sp.Matrix(size, size, lambda *_: rng.randint(-2, 2))).det() == 0 or matrix[0, 0] == 0:
        if (matrix := matrix + 3 * sp.eye(size)).det() != 0 and matrix[0, 0] != 0:
            break
    shear = rng.randint(-1, 1) if size > 1 else 0
    rates[0] += 2 * shear * u[-1] * rates[-1]
    centre, value = sp.Matrix([rng.randint(-2, 2) for _ in x]), sp.Rational(rng.randint(-4, 4), 2)
    v = matrix.inv() * (sp.Matrix(x) - centre)
    inverse = dict(zip(u, [v[0] - shear * v[-1] ** 2, *v[1:]])) | {MU: MU - value}
    equations = dict(zip(x, (matrix * sp.Matrix(rates).xreplace(inverse)).expand()))
    amplitude = sum(matrix[0, i] * entry for i, entry in enumerate(q))
    planted = c / (abs(amplitude) ** 2 if kind in ("hopf", "pitchfork") else amplitude)
    near = {state: float(place) + 0.01 for state, place in zip(x, centre)} | {MU: float(value) + 0.01}
    return Planted(kind, equations, near, float(value), float(planted))


def faults(case):
    bifurcation = symbif.Bifurcation(MU, case.kind, case.near, scaling="x0")
    model, wrong = symbif.Model(case.equations, {K: "Uniform(0.5, 2)"}, bifurcation), []
    for route in ("auto", "numeric"):
        form = symbif.normal_form(model, route)
        found = form.at({"k": [1.0, 1.7]})
        expected = [case.value, case.value, case.coefficient, 1.7 * case.coefficient]
        if not np.allclose([*found.value, *found.coefficient], expected, rtol=1e-7, atol=1e-8):
            wrong.append(f"{route}: {found}")
    return wrong

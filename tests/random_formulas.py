"""The short formulas of random expressions, in double precision, against plain sampling and the law's own density."""

import warnings

import numpy as np
import random_trees
import sympy as sp
from random_trees import SIGMAS, problem  # noqa: F401
from scipy import special

import symbif

X = sp.Symbol("x", real=True)
BINS = 16
T = np.linspace(-20, 20, 801)
"""The logits of a rule that closes in on both ends of each stretch."""


def masses_between(density, edges, ends):
    points = np.union1d(edges, [end for end in ends if edges[0] < end < edges[-1]])
    widths = np.diff(points)[:, None]
    values = np.nan_to_num(density(points[:-1, None] + widths * special.expit(T)), posinf=0)
    parts = (values * widths * special.expit(T) * special.expit(-T)).sum(axis=1) * (T[1] - T[0])
    return np.diff(np.append(0, np.cumsum(parts))[np.searchsorted(points, edges)])


@np.errstate(all="ignore")
def faults(case):
    """Wrong statements, and then refusals and missed tolerances."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            law = symbif.law(*case)
            formula = law.formula(X)
        except symbif.SymbifError as refusal:
            return [], [str(refusal)]
        sample = np.asarray(random_trees.sampled(*case), dtype=float)
        is_atom = np.isclose(sample[:, None], list(formula.point_masses), rtol=1e-15, atol=1e-17).any(axis=1)
        varying = sample[~is_atom]
        density = sp.lambdify(X, formula.expression, "scipy")
        wrong = ["it is too long"] * (sp.count_ops(formula.expression) > 200)
        wrong += ["it is negative or NaN"] * (not (density(varying[:5000]) >= 0).all())

        edges = np.unique(np.quantile(varying, np.linspace(0.01, 0.99, BINS + 1)))
        ends = [float(relation.rhs) for relation in formula.expression.atoms(sp.Rel)]
        shares = np.histogram(varying, edges)[0] / len(sample)
        excess = np.abs(masses_between(density, edges, ends) - shares) - SIGMAS * np.sqrt(shares / len(sample))
        if excess.clip(min=0).sum() > formula.error:
            wrong.append(f"its masses are off by {excess.clip(min=0).sum():.1e} beyond chance")

        # Where the law's density has many digits, E|formula/density − 1| is a much sharper test.
        points = varying[:100]
        exact = law.pdf(points)
        if (law.error(points, "pdf") < 1e-6 * exact).all():
            misses = np.abs(density(points) / exact - 1) * (1 - is_atom.mean())
            if misses.mean() - 0.4 * misses.std() > formula.error + 1e-6:
                wrong.append(f"it is off by {misses.mean():.1e}, and states {formula.error:.1e}")
    return wrong, [f"its error is {formula.error:.1e}"] * (formula.error > 1e-3)

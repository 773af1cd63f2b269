"""Conserved sums: weights w with w·f(x) = 0 at every x, so that w·x never changes.

The rates at n + 2 random points form a matrix whose null vectors are the weights. It is computed modulo a prime, which
is exact however much the rates differ in size.
"""

from collections.abc import Sequence

import flint
import numpy as np
import sympy as sp

from symbif.expressions.program import Program, by_name
from symbif.expressions.residues import LARGE_PRIME, SMALL_PRIME, Residues

Weights = dict[sp.Symbol, sp.Expr]

_MOST_SYMBOLIC = 6
"""States in a sum whose weights hold parameters, such as a yield. Those are solved for in SymPy."""


def conserved_sums(
    rates: Sequence[sp.Expr], states: Sequence[sp.Symbol], varying: Sequence[sp.Symbol] = ()
) -> list[Weights]:
    """The weights of each conserved sum, by state.

    Each sum's last state has the weight 1, and is in no other sum. `varying` symbols change in time too.
    """
    moving = [*states, *varying]
    first = _null_vectors(rates, moving, SMALL_PRIME, seed=0)
    if not first:
        return []
    second = _null_vectors(rates, moving, SMALL_PRIME, seed=1)
    sums = []
    for vector in first:
        members = list(vector)
        own_rates = [rates[place] for place in members]
        weights = []
        if vector in second:  # other values of the parameters give the same weights, so those are plain numbers
            (residues,) = _null_vectors(own_rates, moving, LARGE_PRIME, seed=0)
            weights = [Residues(LARGE_PRIME).fraction(residue) for residue in residues.values()]
        if not _are_plausible(weights):
            weights = _in_parameters(own_rates, moving)
        if weights:
            sums.append({states[place]: weight for place, weight in zip(members, weights)})
    return sums


def _are_plausible(weights: list[sp.Expr]) -> bool:
    """The residue of an irrational weight gives a fraction of the greatest length."""
    return bool(weights) and all(abs(weight.p * weight.q) < 10**120 for weight in weights if weight.is_Rational)


def _null_vectors(rates: Sequence[sp.Expr], moving: Sequence[sp.Symbol], prime: int, seed: int) -> list[dict[int, int]]:
    field = Residues(prime)
    generator = np.random.default_rng(seed)
    count = len(rates) + 2
    symbols = by_name(set().union(*(rate.free_symbols for rate in rates)))
    values = {s: field.of(generator.integers(1, SMALL_PRIME, count if s in moving else 1).tolist()) for s in symbols}
    rows = np.array([np.broadcast_to(rate.value, count) for rate in Program(rates).run(field, values)]).T.tolist()
    matrix = (
        flint.nmod_mat(rows, prime) if prime == SMALL_PRIME else flint.fmpz_mod_mat(rows, flint.fmpz_mod_ctx(prime))
    )
    echelon, rank = matrix.rref()
    if rank == len(rates):
        return []
    entries = [[int(entry) for entry in row] for row in echelon.tolist()[:rank]]
    pivots = [next(place for place, entry in enumerate(row) if entry) for row in entries]
    return [
        {pivot: -row[free] % prime for pivot, row in zip(pivots, entries) if row[free]} | {free: 1}
        for free in range(len(rates))
        if free not in pivots
    ]


def _in_parameters(rates: list[sp.Expr], moving: Sequence[sp.Symbol]) -> list[sp.Expr]:
    """The weights as formulas, from the coefficients of the rates' terms. None are found for a long sum."""
    if len(rates) > _MOST_SYMBOLIC:
        return []
    coefficients: dict[sp.Expr, list[sp.Expr]] = {}
    for place, rate in enumerate(rates):
        for term in sp.Add.make_args(sp.expand_mul(rate, deep=False)):
            # Expanding has also moved a yield into the sum that shares its denominator.
            weight, shape = sp.factor_terms(term).as_independent(*moving, as_Add=False)
            coefficients.setdefault(shape, [sp.S.Zero] * len(rates))[place] += weight
    null_space = sp.Matrix(list(coefficients.values())).nullspace(iszerofunc=lambda entry: sp.cancel(entry) == 0)
    return [sp.factor(weight) for weight in null_space[0]] if len(null_space) == 1 else []

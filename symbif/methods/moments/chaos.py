"""Polynomial chaos expansions, and their Mellin transform at whole s.

    X ≈ Σ cₙPₙ(ξ),   cₙ = E[X·Pₙ(ξ)] by a Gauss rule,   M(s) = Σ ĉᵢ(s)E[ξⁱ]

The Pₙ are orthonormal for the germ ξ (Xiu and Karniadakis, doi 10.1137/S1064827501387826). The ĉᵢ(s) are the
coefficients of the expansion's power s − 1 (Kuehn and Lux, doi 10.1137/21M1392073).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions import families
from symbif.distributions.distribution import Distribution
from symbif.distributions.marginal import Marginal
from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.methods.moments.germs import Germ, Hermite, Jacobi, Own, TruncatedHermite
from symbif.methods.moments.sequence import Moments
from symbif.methods.moments.sparse import NEEDS_ALL_OF_THE_RANGE
from symbif.methods.settings import PCE

MOST_INPUTS = 3
"""For a tensor rule. More get a sparse expansion."""
_DEGREES = {1: (2, 4, 6, 9, 13, 18, 24, 30, 36), 2: (2, 4, 6, 9, 13, 18, 24), 3: (2, 4, 6, 8, 10)}
"""Those to try, by the number of inputs. Each is about half as large again, so the change shows the error."""
_MOST_POINTS = 3_000_000
"""Of the rule that gives the moments: about a second."""
_HIGHEST_S = 31
"""For the moment of order 30."""


@dataclass(frozen=True)
class Expansion:
    """A polynomial chaos expansion in a tensor basis, and the range of the values `observed` at its nodes.

    `coefficients` are those of the orthonormal polynomials, with an axis for each input.
    """

    coefficients: Array
    _germs: tuple[Germ, ...]
    observed: tuple[float, float]

    @property
    def degree(self) -> int:
        return int(max(self.coefficients.shape) - 1)

    @property
    def germ(self) -> str:
        return ", ".join(dict.fromkeys(germ.name for germ in self._germs))

    @property
    def powers(self) -> Array:
        """The collected coefficients of 1, ξ, ξ², … in the germ ξ, for one input."""
        if len(self._germs) > 1:
            raise SymbifError("Collected powers are defined for a branch of one input.")
        a, b = ([Fraction(value) for value in row] for row in self._germs[0].recurrence(self.degree + 1))
        rows = [np.zeros(self.degree + 1, dtype=object), np.array([1] + [0] * self.degree, dtype=object)]
        for n in range(self.degree):
            rows.append((np.roll(rows[-1], 1) - a[n] * rows[-1] - b[n] * rows[-2]) / b[n + 1])
        return np.array(sum(Fraction(c) * row for c, row in zip(self.coefficients, rows[1:])), dtype=float)

    def cumulated(self, s: int, symbolic: bool = False) -> list[sp.Expr] | list[float]:
        """ĉᵢ(s), the coefficients of (Σ cₙξⁿ)^(s−1): as numbers, or in the symbols c0, c1, …"""
        _require_whole(s)
        powers = sp.symbols(f"c:{self.degree + 1}") if symbolic else [sp.Rational(c) for c in self.powers]
        result = (sp.Poly(powers[::-1], sp.Dummy()) ** (s - 1)).all_coeffs()[::-1]
        return result if symbolic else [float(c) for c in result]

    def mellin(self, s: int) -> float:
        """Σ ĉᵢ(s)·E[ξⁱ]."""
        _require_whole(s)
        return float(self.moments(s - 1).raw[-1])

    def moments(self, count: int) -> Moments:
        """A Gauss rule that is exact for these powers gives the sum over ĉᵢ(s), with none of its cancellation."""
        rules = [germ.gauss(self.degree * count // 2 + 1) for germ in self._germs]
        if np.prod([len(nodes) for nodes, _ in rules], dtype=float) > _MOST_POINTS:
            raise SymbifError(
                f"Degree {self.degree} with {count} moments is too much for {len(rules)} inputs. Lower either."
            )
        values = _along_each_axis(
            self.coefficients, [g.polynomials(self.degree, nodes) for g, (nodes, _) in zip(self._germs, rules)]
        )
        weights = reduce(np.multiply.outer, [weights for _, weights in rules])
        return Moments.of_points(values[weights > 0], weights[weights > 0] / weights.sum(), count)


def _require_whole(s: object) -> None:
    if not (isinstance(s, int) and 1 <= s <= _HIGHEST_S):
        raise SymbifError(f"s must be a whole number from 1 to {_HIGHEST_S}, not {s!r}.")


def _along_each_axis(tensor: Array, matrices: Sequence[Array]) -> Array:
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, axes=(0, 0))
    return tensor


def project(target: Target, germs: Sequence[Germ], degree: int, nodes: int) -> Expansion:
    """The expansion of this degree in each input, by a tensor Gauss rule with so many nodes on each axis."""
    rules = [germ.gauss(nodes) for germ in germs]
    scores = np.stack(np.meshgrid(*(germ.score(x) for germ, (x, _) in zip(germs, rules)), indexing="ij"), axis=-1)
    values = target.at_scores(scores.reshape(-1, len(germs)))[0]
    if not np.isfinite(values).all():
        raise SymbifError(NEEDS_ALL_OF_THE_RANGE)
    matrices = [(germ.polynomials(degree, x) * weights).T for germ, (x, weights) in zip(germs, rules)]
    coefficients = _along_each_axis(values.reshape(scores.shape[:-1]), matrices)
    return Expansion(coefficients, tuple(germs), (float(values.min()), float(values.max())))


class Expanded(NamedTuple):
    """An expansion with its moments, and how far they have settled."""

    expansion: Expansion
    moments: Moments
    change: float = 0.0
    """The moments' relative change since the degree before, where the degree was adapted."""
    is_exact: bool = False
    """Whether the quantity is itself a polynomial of this degree."""


def expand(target: Target, settings: PCE, count: int, tolerance: float) -> Expanded:
    """The expansion with `count` moments. Unless its degree is stated, it is the best of the germs and degrees."""
    exact_degree = _polynomial_degree(target)
    best: Expanded | None = None
    refusal = None
    for germs in _germ_options(target, settings, exact_degree and exact_degree * count + 2):
        is_exact = exact_degree and all(type(germ) is Own for germ in germs) and not settings.degree
        try:
            if degree := settings.degree or (exact_degree if is_exact else None):
                expansion = project(target, germs, degree, max(settings.nodes or 0, degree + 1))
                return Expanded(expansion, expansion.moments(count), is_exact=bool(is_exact))
            for result in _at_rising_degrees(target, germs, settings, count):
                if best is None or result.change < best.change:
                    best = result
                if best.change <= tolerance:
                    return best
        except SymbifError as error:  # another germ may keep its nodes out of the far tails
            refusal = error
    if best is None:
        raise refusal or SymbifError(
            f"{settings.nodes} nodes leave no room to adapt the degree. State it, or allow more."
        )
    return best


def _at_rising_degrees(target: Target, germs: Sequence[Germ], settings: PCE, count: int) -> Iterator[Expanded]:
    previous = None
    for degree in (degree for degree in _DEGREES[len(germs)] if degree < (settings.nodes or 1000)):
        if (degree * count // 2 + 1) ** len(germs) > _MOST_POINTS:
            return
        expansion = project(target, germs, degree, settings.nodes or degree + 1)
        moments = expansion.moments(count)
        if previous is not None:
            sizes = [max(moment**2, moments.raw[2] ** k) for k, moment in enumerate(moments.raw[1:], start=1)]
            changes = [(a - b) ** 2 / (size or 1) for a, b, size in zip(moments.raw[1:], previous.raw[1:], sizes)]
            yield Expanded(expansion, moments, float(min(max(changes), Fraction(10**100))) ** 0.5)
        previous = moments


def _polynomial_degree(target: Target) -> int | None:
    expression = target.expression
    symbols = target.inputs.symbols
    if expression is None or target.inputs.correlation or not expression.is_polynomial(*symbols):
        return None
    degree = max(int(sp.degree(expression, symbol)) for symbol in symbols)
    return degree if degree <= _DEGREES[len(symbols)][-1] else None


def _germ_options(target: Target, settings: PCE, order: int | None) -> list[list[Germ]]:
    marginals = list(target.inputs.marginals.values())
    if settings.germ == "jacobi" or (settings.germ == "auto" and settings.germ_shapes):
        return [[Jacobi(*settings.germ_shapes or _beta_shapes(marginal)) for marginal in marginals]]
    usable = not target.inputs.correlation and all(_has_light_tails(marginal, order) for marginal in marginals)
    if settings.germ == "own" and not usable:
        raise SymbifError("The inputs' own polynomials need independent inputs with light tails. Use another germ.")
    options: dict[str, list[Germ]] = {
        "own": [Own(marginal) for marginal in marginals] if usable else [],
        "hermite": [Hermite()] * len(marginals),
        "auto": [TruncatedHermite()] * len(marginals),
        "legendre": [Jacobi()] * len(marginals),
    }
    return [germs for name, germs in options.items() if germs and settings.germ in (name, "auto")]


def _beta_shapes(marginal: Marginal) -> tuple[float, float]:
    if isinstance(marginal, Distribution) and marginal.family is families.BETA:
        return float(marginal.arguments[0]), float(marginal.arguments[1])
    return 2.0, 2.0


def _has_light_tails(marginal: Marginal, order: int | None) -> bool:
    """At most about exponential, or its polynomials are not complete. A polynomial needs only moments up to `order`."""
    # From the score 18 to 36 an exponential tail grows fourfold, and log 4 is just under 1.5.
    near, far = np.abs(marginal.from_score(np.array([[-18.0, 18.0], [-36.0, 36.0]])) - marginal.median)
    return bool((np.log(far / near) <= (400 / order if order else 1.5)).all())

"""A sparse polynomial chaos in many inputs, by least squares with a growing and pruned basis.

X ≈ Σ cₐ ∏ᵢ Pₐᵢ(ξᵢ), in Hermite or Legendre polynomials. Each round adds the neighbours of the heaviest terms, fits, and
drops what is below the noise (after Blatman and Sudret, doi 10.1016/j.probengmech.2009.10.003). Points that the fit
has not seen give the error.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from symbif.core.errors import SymbifError
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.inputs import Inputs
from symbif.expressions.floats import Array, Values
from symbif.expressions.graph import Graph
from symbif.expressions.kernel import Kernel
from symbif.expressions.operations import Op
from symbif.integration.target import Evaluation, Target
from symbif.methods.moments.germs import Germ, Hermite, Jacobi
from symbif.numerics import matrices

MOST_SPARSE_INPUTS = 60
"""With more, even the quadratic terms need more solves than the default method takes."""
NEEDS_ALL_OF_THE_RANGE = (
    "PCE needs the coefficient on all of the inputs' range, but it is absent or infinite on a part. "
    "Use the default method, or narrow the inputs."
)
_HIGHEST_DEGREE = 5
"""Beyond this, least squares in Hermite polynomials is ruled by the few farthest points."""
_POINTS_PER_TERM = 5
"""With fewer the fit follows its noise."""
_PARENTS = 25
"""The heaviest terms, whose neighbours are tried in the next round."""
_GOOD_ENOUGH = 1e-3
"""Of the standard deviation. It gives a probability to about 5e-4."""

Term = tuple[int, ...]
"""The inputs of a monomial, sorted and with repeats: (0, 0, 2) is P₂(ξ₀)·P₁(ξ₂)."""


@dataclass(frozen=True, eq=False)
class SparseExpansion:
    """A sparse polynomial chaos expansion, with its residuals at held-out points.

    `coefficients` are those of the orthonormal polynomials in `terms`, each a tuple of its inputs' places.
    """

    terms: list[Term]
    coefficients: Array
    inputs: Inputs
    held_out: Array
    """The expansion at points that it has not seen."""
    residuals: Array

    @property
    def germ(self) -> str:
        return ", ".join(dict.fromkeys(germ.name for germ in _germs(self.inputs)))

    @property
    def mean_and_sd(self) -> tuple[float, float] | None:
        """From the coefficients, if the inputs are independent and so the polynomials orthonormal."""
        return None if self.inputs.ties else (float(self.coefficients[0]), float(np.linalg.norm(self.coefficients[1:])))

    @property
    def degree(self) -> int:
        return max(map(len, self.terms))

    @property
    def relative_error(self) -> float:
        """The root mean square of the held-out residuals, over the standard deviation."""
        return float(np.sqrt(np.mean(self.residuals**2)) / (self.held_out.std() or 1.0))

    @cached_property
    def _kernel(self) -> Kernel:
        graph = Graph()
        z = graph.inputs(len(self.inputs.symbols))
        rows = []
        for score, germ in zip(z, _germs(self.inputs)):
            variable = score if isinstance(germ, Hermite) else 0.5 * graph.apply(Op.ERFC, score * -(0.5**0.5))
            a, b = (part.tolist() for part in germ.recurrence(self.degree + 1))
            row = [graph.number(0), graph.number(1)]
            for n in range(self.degree):
                row.append(((variable - a[n]) * row[-1] - b[n] * row[-2]) * (1 / b[n + 1]))
            rows.append(row[1:])
        total = graph.number(0)
        for term, coefficient in zip(self.terms, self.coefficients.tolist()):
            product = graph.number(1)
            for place in sorted(set(term)):
                product = product * rows[place][term.count(place)]
            total = total + coefficient * product
        return Kernel(z, [total])

    def _evaluation(self, z: Array) -> Evaluation:
        count = z.shape[1]
        return Evaluation(
            self._kernel(z)[0], np.zeros(count, dtype=bool), np.zeros((0, count)), count * self._kernel.work
        )

    def as_target(self) -> Target:
        """A function of the inputs themselves."""
        return Target(self.inputs, lambda values, count: self._evaluation(_variables(self.inputs, values)), 0.5)

    def in_scores(self) -> Target:
        """With the same law, as a function of normal inputs, which saves mapping them there and back."""
        if self.inputs.draws:
            return self.as_target()
        normal = dict.fromkeys(self.inputs.marginals, distribution(families.NORMAL, 0, 1))
        return Target(
            replace(self.inputs, marginals=normal), lambda z, _: self._evaluation(np.array([z[s] for s in normal])), 0.5
        )

    def sign_error(self) -> float:
        """The probability that the expansion has the wrong sign, doubled for caution.

        That is where it is smaller than its residual. Few points are, so the residuals are magnified for the count.
        """
        magnification = max(1.0, 0.3 / (self.relative_error + 1e-15))
        close = np.abs(self.held_out) < magnification * np.abs(self.residuals)
        return float((close.sum() + 3 * np.sqrt(close.sum()) + 7) / len(close) / magnification)


def _germs(inputs: Inputs) -> list[Germ]:
    """A bounded input is nearer to a polynomial in the uniform Φ(z) than in z."""
    return [Jacobi() if np.isfinite(marginal.knots).all() else Hermite() for marginal in inputs.marginals.values()]


def _variables(inputs: Inputs, values: Values) -> Array:
    """A row for each input: its normal score, or for draws its standardised value."""
    rows = []
    for symbol, marginal in inputs.marginals.items():
        if symbol in inputs.drawn:
            rows.append(2 * (values[symbol] - marginal.median) / (marginal.spread or 1.0))
        else:
            rows.append(marginal.to_score(values[symbol]))
    return np.array(rows)


def _design(polynomials: Array, terms: list[Term]) -> Array:
    rows = np.ones((len(terms), polynomials.shape[-1]))
    for row, term in zip(rows, terms):
        for place in set(term):
            row *= polynomials[term.count(place), place]
    return rows


def sparse_expansion(target: Target, degree: int | None, tolerance: float | None, seed: int) -> SparseExpansion:
    """The expansion with the least held-out error, up to this total degree. It stops growing at the tolerance."""
    inputs = target.inputs
    depth = len(target.inputs.symbols)
    count = int(np.clip(120 * depth / target.cost**0.5, max(300, 12 * depth), 3000))
    scores = np.random.default_rng([seed, 4]).standard_normal((2 * count, depth))
    values = inputs.from_scores(scores)
    y = target.function(values, 2 * count)[0]
    if not np.isfinite(y).all():
        raise SymbifError(NEEDS_ALL_OF_THE_RANGE)
    highest = min(degree or _HIGHEST_DEGREE, 12)
    z = _variables(inputs, values) if inputs.draws else inputs.cholesky @ scores.T
    rows = [
        germ.polynomials(highest, row if isinstance(germ, Hermite) else special.ndtr(row))
        for germ, row in zip(_germs(inputs), z)
    ]
    polynomials = np.stack(rows, axis=1)
    terms: list[Term] = [(), *((place,) for place in range(depth))]
    best: SparseExpansion | None = None
    for _ in range(highest + 1):
        design = _design(polynomials, terms)
        fitting = design[:, :count]
        gram = fitting @ fitting.T + 1e-12 * count * np.eye(len(terms))
        coefficients = matrices.solve(gram[None], (fitting @ y[:count])[:, None])[0, :, 0]
        held_out = coefficients @ design[:, count:]
        found = SparseExpansion(terms, coefficients, inputs, held_out, y[count:] - held_out)
        if best is None or found.relative_error < best.relative_error:
            best = found
        if best.relative_error < (tolerance or _GOOD_ENOUGH):
            break
        terms = _next_terms(found, y[:count] - coefficients @ fitting, polynomials[..., :count], highest)
    assert best is not None
    return best


def _next_terms(found: SparseExpansion, residuals: Array, polynomials: Array, highest: int) -> list[Term]:
    """Those that stand out of the noise, and the neighbours that best match what is left."""
    count = len(residuals)
    depth = polynomials.shape[1]
    noise = residuals.std() / np.sqrt(count)
    by_weight = [found.terms[place] for place in np.argsort(-np.abs(found.coefficients))]
    kept = [term for term, c in zip(found.terms, found.coefficients) if abs(c) > noise or len(term) <= 1]
    parents = [term for term in by_weight if 0 < len(term) < highest][:_PARENTS]
    neighbours = sorted({tuple(sorted((*term, place))) for term in parents for place in range(depth)} - set(kept))
    matches = np.abs(_design(polynomials, neighbours) @ residuals)
    room = max(count // _POINTS_PER_TERM - len(kept), 0)
    return kept + [neighbours[place] for place in np.argsort(-matches)[:room]]

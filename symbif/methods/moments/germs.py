"""The germs of a polynomial chaos: standard variables with their orthonormal polynomials and Gauss rules.

Each germ gives its three-term recurrence, whose Jacobi matrix has the Gauss nodes as its eigenvalues.
Reference: Gautschi, Orthogonal Polynomials: Computation and Approximation, chapters 2 and 3.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.marginal import FARTHEST_SCORE, Marginal
from symbif.expressions.floats import Array


class Germ(ABC):
    """A standard random variable ξ, with its orthonormal polynomials and its Gauss rules."""

    name: str

    @abstractmethod
    def recurrence(self, count: int) -> tuple[Array, Array]:
        """a and b in b[n+1]·P[n+1] = (ξ − a[n])·P[n] − b[n]·P[n−1], for n below `count`. b[0] is 0."""

    @abstractmethod
    def score(self, nodes: Array) -> Array:
        """The normal score of values of the germ, through which they map to an input."""

    def polynomials(self, degree: int, nodes: Array) -> Array:
        """The orthonormal polynomials at the nodes, of shape (degree + 1, nodes)."""
        a, b = self.recurrence(degree + 1)
        rows = [np.zeros_like(nodes), np.ones_like(nodes)]
        for n in range(degree):
            rows.append(((nodes - a[n]) * rows[-1] - b[n] * rows[-2]) / b[n + 1])
        return np.array(rows[1:])

    def gauss(self, count: int) -> tuple[Array, Array]:
        """Nodes and weights. The weights come from the polynomials, not eigenvectors, so tiny ones keep digits."""
        from scipy import linalg

        a, b = self.recurrence(count)
        nodes = linalg.eigh_tridiagonal(a, b[1:], eigvals_only=True)
        with np.errstate(all="ignore"):
            return nodes, np.nan_to_num(1 / (self.polynomials(count - 1, nodes) ** 2).sum(axis=0))


@dataclass(frozen=True)
class Jacobi(Germ):
    """Beta(p, q) on [0, 1]. With p = q = 1 these are the shifted Legendre polynomials."""

    p: float = 1.0
    q: float = 1.0

    @property
    def name(self) -> str:  # type: ignore[override]
        return "Legendre" if self.p == self.q == 1 else f"Jacobi({self.p:g}, {self.q:g})"

    def recurrence(self, count: int) -> tuple[Array, Array]:
        p, q = self.p, self.q
        n = np.arange(max(count, 2), dtype=float)
        total = 2 * n + p + q - 2
        with np.errstate(all="ignore"):
            a = (1 + (p - q) * (p + q - 2) / (total * (total + 2))) / 2
            squares = n * (n + p - 1) * (n + q - 1) * (n + p + q - 2) / (total**2 * (total**2 - 1))
        # The formulas may read 0/0 in the first terms, which are the mean and the variance.
        a[0] = p / (p + q)
        squares[:2] = 0, p * q / ((p + q) ** 2 * (p + q + 1))
        return a[:count], np.sqrt(squares[:count])

    def score(self, nodes: Array) -> Array:
        below = special.betainc(self.p, self.q, nodes)
        above = special.betaincc(self.p, self.q, nodes)
        return np.where(below < 0.5, special.ndtri(below), -special.ndtri(above))


class Hermite(Germ):
    """The standard normal germ."""

    name = "Hermite"

    def recurrence(self, count: int) -> tuple[Array, Array]:
        return np.zeros(count), np.sqrt(np.arange(count))

    def score(self, nodes: Array) -> Array:
        return nodes


class Own(Germ):
    """The input itself. Its polynomials come from the Lanczos process on a fine quadrature of its law."""

    name = "own"

    def __init__(self, marginal: Marginal) -> None:
        self.marginal = marginal
        self._known = np.zeros(0), np.zeros(0)

    @cached_property
    def _measure(self) -> tuple[Array, Array]:
        """The nodes of a composite Gauss rule in the normal score, and the square roots of its weights."""
        kinks = self.marginal.to_score(np.array(self.marginal.knots[1:-1]))
        coarse = np.arange(-FARTHEST_SCORE, FARTHEST_SCORE + 0.1, 0.5)
        fine = np.arange(-5, 5, 0.125)  # a bounded input's polynomials have their zeros here
        ends = np.unique([*coarse, *fine, *kinks[np.isfinite(kinks)]])
        nodes, weights = np.polynomial.legendre.leggauss(20)
        half = np.diff(ends)[:, None] / 2
        z = (ends[:-1, None] + half * (nodes + 1)).ravel()
        x = (self.marginal.from_score(z) - self.marginal.median) / self.marginal.spread
        return x, np.sqrt((half * weights).ravel() / np.sqrt(2 * np.pi)) * np.exp(-z * z / 4)

    def recurrence(self, count: int) -> tuple[Array, Array]:
        if len(self._known[0]) < count:
            x, start = self._measure
            basis = np.zeros((count + 1, len(x)))
            a = np.zeros(count)
            b = np.zeros(count + 1)
            basis[0] = start / np.linalg.norm(start)
            for n in range(count):
                following = x * basis[n]
                a[n] = basis[n] @ following
                for _ in range(2):  # one pass of Gram-Schmidt does not keep orthogonality
                    following -= (basis[: n + 1] @ following) @ basis[: n + 1]
                b[n + 1] = np.linalg.norm(following)
                basis[n + 1] = following / b[n + 1]
            self._known = self.marginal.median + self.marginal.spread * a, self.marginal.spread * b[:-1]
        return self._known[0][:count], self._known[1][:count]

    def score(self, nodes: Array) -> Array:
        return self.marginal.to_score(nodes)


class TruncatedHermite(Own):
    """A normal germ cut off at ±7. Its polynomials cannot run away in far tails, which ruins high moments."""

    name = "truncated Hermite"

    def __init__(self) -> None:
        super().__init__(distribution(families.TRUNCATED_NORMAL, 0, 1, -7, 7))

    def score(self, nodes: Array) -> Array:
        return nodes

"""The interface of a law, and what follows from its density and its tails."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cache, cached_property, partial
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import sympy as sp
from numpy.typing import ArrayLike
from scipy import special

from symbif.core.errors import SymbifError, warn
from symbif.densities.implicit import Parametric, SolvedIntegral
from symbif.expressions.conditional import KINKS
from symbif.expressions.factoring import renamed
from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.laws import far_quantiles
from symbif.laws.consistency import inconsistency
from symbif.laws.far_tails import FarTail
from symbif.laws.knots import at_knots, is_round
from symbif.laws.quantiles import Inversion
from symbif.laws.variates import resampled_if_rare, variates
from symbif.mellin.barnes import MellinBarnes

ExactForm: TypeAlias = Parametric | SolvedIntegral | MellinBarnes | sp.Expr
"""Of a density with no closed form. The last is piecewise, with integrals in one variable."""
FUNCTIONS = ("pdf", "cdf", "sf")
_FOR_A_DENSITY = 100
"""Of the promise. Where two roots meet, rounding leaves an integral over them only half of a float's digits."""


class Law(ABC):
    """The law of a random quantity, with the methods of a frozen scipy.stats distribution.

    `method` says how it is computed, and `error` how well.
    """

    method: str
    promise: float | None = None
    """The relative accuracy below which a number comes with a warning."""
    is_constant = False
    is_quick = True
    """Whether its distribution function takes well under a second at a few hundred points."""
    seed = 0
    evaluates_formula = True
    """Whether its numbers rest on the quantity's values in floats."""
    follows_tails = True
    """Whether quantiles beyond the method's own resolution come from subset simulation."""
    doubt = 0.0
    """The probability of the realisations on which an audit has disagreed."""
    free_symbols: frozenset[sp.Symbol] = frozenset()

    def __init__(self, target: Target) -> None:
        self.target = target
        self.why_no_formula: Callable[[sp.Symbol], tuple[str | None, ExactForm | None]] = lambda x: (None, None)
        """What prevents a closed form, and another exact form of the density, if either is known."""
        self._far_tails = cache(lambda sign: FarTail(target, sign, self.seed))

    @abstractmethod
    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        """pdf, cdf or sf with its error, at finite points."""

    @abstractmethod
    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        """E[X^order] and its error. It is infinite or NaN where it diverges."""

    @abstractmethod
    def support(self) -> tuple[float, float]:
        """The ends of the range of values."""

    @property
    def sketch(self) -> "Law":
        """The same law, good enough for a plot."""
        return self

    def pdf(self, x: ArrayLike) -> Any:
        """The density."""
        self.require_consistency()
        return self._checked("pdf", x)

    def cdf(self, x: ArrayLike) -> Any:
        """P(X ≤ x)."""
        return self._checked("cdf", x)

    def sf(self, x: ArrayLike) -> Any:
        """P(X > x), computed as such, so that the far tail keeps its digits."""
        return self._checked("sf", x)

    def error(self, x: Any, function: str = "cdf") -> Any:
        """The absolute error of "pdf", "cdf" or "sf" at x, or of the "moment" of order x."""
        if function == "moment":
            return self.audited_moment(_order(x))[1]
        if function not in FUNCTIONS:
            raise SymbifError(f"The function must be one of {', '.join(FUNCTIONS)} and moment, not {function!r}.")
        return self._resolved(function, x)[1][()]

    def with_error(self, function: str, x: ArrayLike) -> tuple[Array, Array]:
        """pdf, cdf or sf and its absolute error, both with the shape of x, which may hold ±∞ and NaN."""
        x = _floats(x)
        finite = np.isfinite(x)
        is_one = (function != "pdf") * ((x > 0) == (function == "cdf"))  # at ±∞
        value = np.where(np.isnan(x), np.nan, is_one)
        error = np.zeros(x.shape)
        if finite.any():
            value[finite], error[finite] = self.evaluate(function, x[finite])
        error += self.doubt / (self.spread if self.doubt and function == "pdf" else 1)
        if function != "pdf" and self.evaluates_formula:
            error[finite] = np.minimum(error[finite] + self.target.blur.share_at(x[finite]), 1)
        elif self.evaluates_formula and self.target.blur.at_ends:
            error[finite] += self.target.blur.share_from_ends(x[finite]) / np.maximum(np.abs(x[finite]), self.spread)
        if function == "pdf" and self.promise:
            suspect = finite & (is_round(x) | np.isin(x, self.knots) | ~(error < self.promise * value))
            if suspect.any():
                own = x[suspect], value[suspect], error[suspect]
                value[suspect], error[suspect] = at_knots(partial(self.evaluate, "pdf"), *own, self.spread)
        return value if function == "pdf" else np.minimum(value, 1), error

    @property
    def knots(self) -> Sequence[float]:
        """Those that are known: points at which the density may not be smooth."""
        return ()

    @property
    def atoms(self) -> Sequence[float]:
        """The point masses that are known."""
        return ()

    @property
    def has_kinks(self) -> bool:
        """Whether its formula has, and so may rest at one value."""
        return self.target.expression is not None and self.target.expression.has(*KINKS)

    def factors(self) -> "tuple[Law, Target] | None":
        """The exact Mellin factor and the independent rest, if it has both."""
        return None

    @property
    def spread(self) -> float:
        """A rough width of the bulk, which is never 0."""
        return float(np.ptp(self._landmarks[2:-2]) or np.ptp(self._landmarks) or 1.0)

    def _resolved(self, function: str, x: ArrayLike) -> tuple[Array, Array]:
        """With the tail of a sampled formula followed beyond its sample. Without a formula that would take long."""
        value, error = self.with_error(function, x)
        if function != "pdf" and self._can_follow_tails and self.target.expression is not None:
            x = _floats(x)
            low, high = self.support()
            if (far := (error > far_quantiles.UNRESOLVED * value) & (low < x) & (x < high)).any():
                tail, doubt = self._far_tails(1 if function == "sf" else -1).beyond(x[far])
                value, error = np.array(value), np.array(error)
                value[far], error[far] = np.where(doubt < error[far], [tail, doubt], [value[far], error[far]])
        return value, error

    @property
    def _can_follow_tails(self) -> bool:
        return self.follows_tails and not (self.promise or self.is_constant or self.target.inputs.draws)

    def require_consistency(self) -> None:
        """Refuse a density that fails its check against the distribution function."""
        if self._inconsistency:
            raise SymbifError(
                f"The density fails its check against the distribution function: {self._inconsistency}. It is "
                "withheld. The distribution function and method='sampling' still serve."
            )

    @cached_property
    def _inconsistency(self) -> str | None:
        if self.free_symbols or self.is_constant:
            return None
        return inconsistency(self.with_error, self._landmarks[2:-2], bool(self.promise))

    def _checked(self, function: str, x: ArrayLike) -> Any:
        value, error = self._resolved(function, x)
        promise = (self.promise or 0.0) * (_FOR_A_DENSITY if function == "pdf" and self.evaluates_formula else 1)
        if (poor := error > promise * value + 1e-290 if promise else np.isinf(error)).any():
            place = np.unravel_index(np.argmax(np.where(poor, error, 0)), error.shape)
            message = f"{function}({_floats(x)[place]:.6g}) = {value[place]:.6g} is only good to ±{error[place]:.1e}."
            warn(f"{message} The law's error method gives the error at each point.")
        return np.asarray(value)[()]

    def ppf(self, q: ArrayLike) -> Any:
        """The quantile: the inverse of `cdf`."""
        return self._inverse(_floats(q), upper=False)

    def isf(self, q: ArrayLike) -> Any:
        """The inverse of `sf`."""
        return self._inverse(_floats(q), upper=True)

    def median(self) -> float:
        return float(self.ppf(0.5))

    def _inverse(self, q: Array, upper: bool) -> Any:
        result = np.full(q.shape, np.nan)
        if ((q == 0) | (q == 1)).any():
            result[q == upper], result[q == (not upper)] = self.support()
        inside = (q > 0) & (q < 1)
        scores = special.ndtri(q[inside])
        scores = -scores if upper else scores
        if inside.any():
            result[inside] = self._with_far_tails(scores, self.quantiles_at(scores))
        return result[()]

    def _with_far_tails(self, scores: Array, x: Array) -> Array:
        def errors(function: str, x: Array) -> Array:
            return self.with_error(function, x)[1]

        if self.promise and self.evaluates_formula:
            far_quantiles.warn_of_broken_promise(scores, x, errors, self.promise)
        if self.promise or self.is_constant:
            return x
        tails = self._far_tails if self._can_follow_tails else None
        return far_quantiles.resolved(scores, x, errors, tails, self._landmarks[4], self.method)

    def quantiles_at(self, z: Array) -> Array:
        """The quantiles that have these normal scores."""
        return self._inversion(z)

    @cached_property
    def _inversion(self) -> Inversion:
        return Inversion(self.evaluate, self._landmarks, self.promise or 1e-6)

    @cached_property
    def _landmarks(self) -> Array:
        """Rough quantiles, which bracket the true ones."""
        sample = self.rough_sample(200)
        levels = [0, 0.03, 0.15, 0.35, 0.5, 0.65, 0.85, 0.97, 1]
        return np.quantile(sample[np.isfinite(sample)], levels, method="nearest")

    def rough_sample(self, count: int) -> Array:
        """Typical values."""
        rare = resampled_if_rare(self.target, count)
        return np.asarray(self.rvs(count, random_state=0)) if rare is None else rare

    def rvs(self, size: Any = None, random_state: Any = None) -> Any:
        """Random values, from the inputs themselves. `random_state` is a seed or a NumPy generator."""
        shape = () if size is None else size
        return variates(self.target, int(np.prod(shape)), np.random.default_rng(random_state)).reshape(shape)[()]

    def audited_moment(self, order: complex) -> tuple[complex, float]:
        """The moment and its error, which is unbounded if an audit has disagreed: those values may be anything."""
        value, error = self.moment_with_error(order)
        return value, np.inf if self.doubt else error

    def moment(self, order: float) -> Any:
        """E[X^order]: infinite, or NaN if it has no sign, where it diverges."""
        value, error = self.audited_moment(_order(order))
        value = complex(value)
        error = np.inf if np.isnan(error) else error
        # A moment may lose four of the digits that the law promises. Without a promise it must keep one.
        share = 1e4 * self.promise if self.promise else 0.1
        if error > max(1e-10, share) * abs(value) and error > share * self._typical_power(order):
            # A rough method's error on a formula says nothing of divergence, which has a test of its own.
            is_suspect = self.promise or self.target.expression is None or error > abs(value) / 2
            is_bounded = order > 0 and self.promise and np.isfinite(self.support()).all()
            expression = self.target.expression
            is_plain = order > 0 and expression is not None and expression.is_polynomial() and error < abs(value) / 2
            is_suspect = is_suspect and not (is_bounded or is_plain or self.target.inputs.draws or self.doubt)
            doubt = ", and may diverge" if is_suspect else ""
            warn(f"The moment of order {order} is only good to ±{error:.1e}{doubt}.")
        return value.real if float(order).is_integer() or not value.imag else np.nan

    def _typical_power(self, order: float) -> float:
        """The size against which a moment that is nearly 0 is judged."""
        return float(np.abs(self._landmarks[2:-2]).max() ** order) if order > 0 else 0.0

    def mean(self) -> Any:
        return self.moment(1)

    def var(self) -> Any:
        if np.isfinite(self.moment(2)):
            return self._variance()
        return np.inf if np.isfinite(self.mean()) else np.nan

    def _variance(self) -> float:
        return float(max(self.moment(2) - self.mean() ** 2, 0.0))

    def variance_error(self) -> float:
        """The absolute error of the variance."""
        mean, error = self.audited_moment(1)
        return self.moment_with_error(2)[1] + (2 * abs(mean) + error) * error

    def std(self) -> Any:
        return self.var() ** 0.5

    def mellin(self, s: Any) -> Any:
        """E[X^(s−1)], with the principal power of a negative X. For a symbol s it is a formula, or None."""
        if isinstance(s, sp.Expr) and s.free_symbols:
            return None
        values = np.array([self.moment_with_error(complex(point) - 1)[0] for point in np.ravel(s)]).reshape(np.shape(s))
        return (values if np.any(np.abs(values.imag) > 1e-14 * np.abs(values)) else values.real)[()]

    def density(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        """The density as a formula in x, or None if there is none."""
        return None

    def distribution(self, x: sp.Symbol | None = None) -> sp.Expr | None:
        """The distribution function as a formula in x, or None if there is none."""
        return None

    def series(self, symbol: Any, x: sp.Symbol | None = None, order: int = 1) -> sp.Expr:
        """The density's Taylor series in a free symbol about 0, up to and including this order."""
        raise SymbifError("This law has no density formula, so it has no series.")


def _floats(x: ArrayLike) -> Array:
    try:
        return np.asarray(x, dtype=float)
    except (TypeError, ValueError):
        raise SymbifError("Expected a number or an array of numbers. For a formula, call density(x).") from None


def _order(order: Any) -> float:
    if not (isinstance(order, Real) or (isinstance(order, sp.Expr) and order.is_number and order.is_real)):
        raise SymbifError(f"The order of a moment must be a real number, not {order!r}. For a formula, call mellin(s).")
    return float(order)


def divergent(signs: Any, order: complex) -> tuple[complex, float]:
    """The value of a moment that diverges on these signs of the quantity."""
    order = complex(order)
    if order.imag or (-1 in signs and not order.real.is_integer()):
        return np.nan, 0.0
    directions = {sign ** int(abs(order.real) % 2) for sign in signs}
    return (np.inf * directions.pop() if len(directions) == 1 else np.nan), 0.0


def in_user_terms(formula: sp.Expr, own: sp.Symbol, x: Any, stated: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
    """The formula in the user's symbols, and with `x`, a symbol or a point, for its own variable."""
    x = sp.Symbol("x", real=True) if x is None else sp.S(x)
    if not x.is_Symbol:
        return formula.xreplace(stated).subs(own, x)
    return renamed(formula, stated | {own: x})

"""Distributions and numbers from other libraries, in our terms."""

import math
from collections.abc import Callable
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions import families as f
from symbif.distributions.distribution import Distribution, distribution
from symbif.distributions.marginal import Foreign, Marginal

Translation = Callable[..., tuple[Any, ...] | None]

_FROM_SYMPY: dict[str, Translation] = {
    "Uniform": lambda left, right: (f.UNIFORM, left, right),
    "Normal": lambda mean, sd: (f.NORMAL, mean, sd),
    "LogNormal": lambda mu, sigma: (f.LOG_NORMAL, mu, sigma),
    "Gamma": lambda shape, scale: (f.GAMMA, shape, 1 / scale),
    "Exponential": lambda rate: (f.EXPONENTIAL, rate),
    "Beta": lambda a, b: (f.BETA, a, b, 0, 1),
    "Weibull": lambda scale, shape: (f.WEIBULL, shape, scale),
    "ChiSquared": lambda df: (f.CHI_SQUARED, df),
    "GammaInverse": lambda shape, scale: (f.INVERSE_GAMMA, shape, scale),
    "Pareto": lambda scale, shape: (f.PARETO, shape, scale),
    "PowerFunction": lambda shape, low, high: (f.POWER, shape, high) if low == 0 else (f.BETA, shape, 1, low, high),
    "Reciprocal": lambda low, high: (f.LOG_UNIFORM, low, high),
    "Triangular": lambda low, high, mode: (f.TRIANGULAR, low, mode, high),
    "Rayleigh": lambda scale: (f.RAYLEIGH, scale),
    "Laplace": lambda mean, scale: (f.LAPLACE, mean, scale),
    "StudentT": lambda df: (f.STUDENT_T, df),
    "Cauchy": lambda location, scale: (f.CAUCHY, location, scale),
    "BetaPrime": lambda a, b: (f.BETA_PRIME, a, b),
    "Arcsin": lambda low, high: (f.BETA, sp.S.Half, sp.S.Half, low, high),
}

# Each takes SciPy's shapes, then its location and scale.
_FROM_SCIPY: dict[str, Translation] = {
    "uniform": lambda d, k: (f.UNIFORM, d, d + k),
    "norm": lambda d, k: (f.NORMAL, d, k),
    "beta": lambda a, b, d, k: (f.BETA, a, b, d, d + k),
    "triang": lambda c, d, k: (f.TRIANGULAR, d, d + c * k, d + k),
    "truncnorm": lambda a, b, d, k: (f.TRUNCATED_NORMAL, d, k, d + a * k, d + b * k),
    "laplace": lambda d, k: (f.LAPLACE, d, k),
    "cauchy": lambda d, k: (f.CAUCHY, d, k),
}
# These families are ours only at location 0, and take the shapes and the scale.
_FROM_SCIPY_AT_ZERO: dict[str, Translation] = {
    "lognorm": lambda sigma, k: (f.LOG_NORMAL, sp.log(k), sigma),
    "gamma": lambda shape, k: (f.GAMMA, shape, 1 / k),
    "expon": lambda k: (f.EXPONENTIAL, 1 / k),
    "weibull_min": lambda shape, k: (f.WEIBULL, shape, k),
    "chi2": lambda df, k: (f.CHI_SQUARED, df) if k == 1 else (f.GAMMA, df / 2, 1 / (2 * k)),
    "invgamma": lambda shape, k: (f.INVERSE_GAMMA, shape, k),
    "pareto": lambda shape, k: (f.PARETO, shape, k),
    "powerlaw": lambda shape, k: (f.POWER, shape, k),
    "loguniform": lambda a, b, k: (f.LOG_UNIFORM, a * k, b * k),
    "reciprocal": lambda a, b, k: (f.LOG_UNIFORM, a * k, b * k),
    "halfnorm": lambda k: (f.HALF_NORMAL, k),
    "rayleigh": lambda k: (f.RAYLEIGH, k),
    "t": lambda df, k: (f.STUDENT_T, df) if k == 1 else None,
    "betaprime": lambda a, b, k: (f.BETA_PRIME, a, b) if k == 1 else None,
}


def exact_number(value: Any) -> sp.Expr:
    """The decimal that a float prints as: 0.1 is 1/10."""
    number = float(value)
    if math.isnan(number):
        raise SymbifError("NaN is not a number that a model can use.")
    return sp.Rational(f"{number:.15g}") if math.isfinite(number) else sp.S(number)


def from_sympy(variable: Any, convert: Callable[[sp.Expr], sp.Expr]) -> Distribution:
    """The distribution of a sympy.stats variable. `convert` reads its parameters."""
    source = getattr(variable.pspace, "distribution", None)
    name = type(source).__name__.removesuffix("Distribution")
    if source is None or name not in _FROM_SYMPY or not type(source).__module__.startswith("sympy.stats"):
        raise SymbifError(
            f"sympy.stats' {name} distribution is not supported. Use a plain symbol with a frozen scipy.stats "
            f"distribution under parameters=, or one of {', '.join(_FROM_SYMPY)}."
        )
    return distribution(*_FROM_SYMPY[name](*map(convert, source.args)))  # type: ignore[misc]


def is_scipy_distribution(value: Any) -> bool:
    """Frozen, or one of the distribution objects of SciPy 1.15 on, or a family that needs no shapes."""
    return any(base.__module__.startswith("scipy.stats") for base in type(value).__mro__)


def from_scipy(source: Any) -> Marginal:
    """One of our families where the object is SciPy's own of that family, whatever it is called."""
    from scipy import stats

    if hasattr(source, "iccdf"):
        return _from_distribution_object(source)
    if isinstance(source, stats.rv_continuous):
        if source.shapes:
            raise SymbifError(f"The distribution {source.name} needs its shapes: call it with {source.shapes}.")
        source = source()
    family = getattr(source, "dist", source)
    if not isinstance(family, stats.rv_continuous):
        raise SymbifError(
            f"{getattr(family, 'name', type(family).__name__)} is discrete or has several variables. Only continuous "
            "distributions of one variable are supported."
        )
    _require_one_valid(source, family.name)
    names = [*(family.shapes or "").replace(",", " ").split(), "loc", "scale"]
    given = {"loc": 0, "scale": 1} | dict(zip(names, source.args)) | source.kwds
    *shapes, location, scale = (exact_number(given[name]) for name in names)
    own_name = _name_in_scipy(family)
    ours = None
    if own_name in _FROM_SCIPY:
        ours = _FROM_SCIPY[own_name](*shapes, location, scale)
    elif own_name in _FROM_SCIPY_AT_ZERO and location == 0:
        ours = _FROM_SCIPY_AT_ZERO[own_name](*shapes, scale)
    if ours:
        return distribution(*ours)
    arguments = [*map(repr, map(float, source.args)), *(f"{k}={float(v)!r}" for k, v in source.kwds.items())]
    title = f"scipy.stats.{own_name}" if own_name else type(family).__name__
    functions = {name: getattr(source, name) for name in ("pdf", "cdf", "sf", "ppf", "isf")}
    return Foreign(functions, source.support(), f"{title}({', '.join(arguments)})")


def _name_in_scipy(family: Any) -> str | None:
    """None for a user's own class, and for one of SciPy's that was given another support."""
    from scipy import stats

    for name, known in vars(stats).items():
        if type(known) is type(family) and (known.a, known.b) == (family.a, family.b):
            return str(name)
    return None


def _from_distribution_object(source: Any) -> Marginal:
    from scipy import stats

    if any(base.__name__ == "DiscreteDistribution" for base in type(source).__mro__):
        raise SymbifError(f"{source} is discrete. Only continuous distributions are supported.")
    _require_one_valid(source, type(source).__name__)
    if type(source) in (stats.Normal, type(stats.Normal())):
        return distribution(f.NORMAL, exact_number(source.mu), exact_number(source.sigma))
    if type(source) is stats.Uniform:
        return distribution(f.UNIFORM, exact_number(source.a), exact_number(source.b))
    functions = {"pdf": source.pdf, "cdf": source.cdf, "sf": source.ccdf, "ppf": source.icdf, "isf": source.iccdf}
    return Foreign(functions, source.support(), " ".join(str(source).split()))


def _require_one_valid(source: Any, name: str) -> None:
    low = source.support()[0]
    if getattr(low, "ndim", 0) or math.isnan(low):
        raise SymbifError(f"The parameters of the distribution {name} must be valid single numbers.")

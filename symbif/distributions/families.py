"""Every family of distributions, declared once as data and formulas."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import sympy as sp
from scipy import special

from symbif.distributions.standard import (
    HALF,
    beta_cdf,
    beta_constant,
    beta_pdf,
    beta_prime_at,
    gamma_cdf,
    gamma_pdf,
    half_normal_at,
    normal_cdf,
    normal_pdf,
    triangle_cdf,
    triangle_pdf,
    truncated_cdf,
    truncated_pdf,
)
from symbif.distributions.transform import (
    MellinKernel,
    Signed,
    TransformPiece,
    X,
    beta,
    gamma,
    log_uniform,
    piecewise_polynomial,
    scaled,
    shifted_beta,
    symmetric,
)


@dataclass(frozen=True, eq=False)
class Family:
    """A family of distributions, as data and formulas. Each formula takes the family's `parameters`, in order."""

    name: str
    parameters: tuple[str, ...]
    scipy: Callable[..., tuple[Any, ...]]
    """The name in scipy.stats, then its shapes, location and scale."""
    pdf: Callable[..., sp.Expr]
    """The density inside the support. Its first argument is the point."""
    cdf: Callable[..., sp.Expr]
    """The distribution function, likewise."""
    transform: Callable[..., Signed | None]
    """The variable as a constant times powers of independent `gamma` and `beta` variables, for each of its signs.

    It gives None where there is no such form, and the family is then integrated numerically.
    """
    support: Callable[..., tuple[sp.Expr, ...]] = lambda *_: (0, sp.oo)
    """The ends of the support, with any kink of the density between them."""
    positive: tuple[str, ...] = ()
    increasing: tuple[str, ...] = ()
    defaults: Mapping[str, int] = field(default_factory=dict)
    affine: Callable[..., tuple[sp.Expr, ...]] | None = None
    """The parameters of k·X + d, from k, d and those of X."""
    from_score: Callable[..., Any] | None = None
    """The value at a normal score in floats, where SciPy's quantile function is slow or loses a tail."""
    other_spelling: tuple[tuple[str, ...], Callable[..., tuple[sp.Expr, ...]]] | None = None
    """Other parameters in common use, and ours in their terms."""
    aliases: tuple[str, ...] = ()


def _triangle(low: sp.Expr, mode: sp.Expr, high: sp.Expr) -> Signed | None:
    rising = [TransformPiece(low, mode, 2 * (X - low) / ((high - low) * (mode - low)))] if mode != low else []
    falling = [TransformPiece(mode, high, 2 * (high - X) / ((high - low) * (high - mode)))] if mode != high else []
    return piecewise_polynomial(*rising, *falling)


def _log_moments(mean: sp.Expr, sd: sp.Expr) -> tuple[sp.Expr, ...]:
    variance = sp.log(1 + (sd / mean) ** 2)
    return sp.log(mean) - variance / 2, sp.sqrt(variance)


def _moved(k: sp.Expr, d: sp.Expr, *points: sp.Expr) -> tuple[sp.Expr, ...]:
    return tuple(k * point + d for point in (points if k.is_positive else reversed(points)))


def _location_scale(k: sp.Expr, d: sp.Expr, location: sp.Expr, scale: sp.Expr) -> tuple[sp.Expr, ...]:
    return k * location + d, abs(k) * scale


def _uniform_at_score(z: Any, low: float, high: float) -> Any:
    """Measured from the nearer end, which keeps that tail's digits."""
    from_end = (high - low) * special.ndtr(-np.abs(z))
    return np.where(z <= 0, low + from_end, high - from_end)


def _whole_line(*_: sp.Expr) -> tuple[sp.Expr, ...]:
    return -sp.oo, sp.oo


UNIFORM = Family(
    "Uniform",
    ("low", "high"),
    scipy=lambda low, high: ("uniform", low, high - low),
    pdf=lambda x, low, high: 1 / (high - low),
    cdf=lambda x, low, high: (x - low) / (high - low),
    transform=lambda low, high: piecewise_polynomial(TransformPiece(low, high, 1 / (high - low))),
    support=lambda low, high: (low, high),
    increasing=("low", "high"),
    affine=_moved,
    from_score=_uniform_at_score,
    aliases=("U", "Unif"),
)
NORMAL = Family(
    "Normal",
    ("mean", "sd"),
    scipy=lambda mean, sd: ("norm", mean, sd),
    pdf=lambda x, mean, sd: normal_pdf((x - mean) / sd) / sd,
    cdf=lambda x, mean, sd: normal_cdf((x - mean) / sd),
    transform=lambda mean, sd: symmetric(scaled(sp.sqrt(2) * sd, gamma(HALF, HALF))) if mean == 0 else None,
    support=_whole_line,
    positive=("sd",),
    affine=_location_scale,
    from_score=lambda z, mean, sd: mean + sd * z,
    aliases=("N", "Norm", "Gauss", "Gaussian"),
)
LOG_NORMAL = Family(
    "LogNormal",
    ("mu", "sigma"),
    scipy=lambda mu, sigma: ("lognorm", sigma, 0, sp.exp(mu)),
    pdf=lambda x, mu, sigma: normal_pdf((sp.log(x) - mu) / sigma) / (sigma * x),
    cdf=lambda x, mu, sigma: normal_cdf((sp.log(x) - mu) / sigma),
    transform=lambda mu, sigma: Signed(scaled(sp.exp(mu), MellinKernel("normal", power=sigma))),
    positive=("sigma",),
    from_score=lambda z, mu, sigma: np.exp(mu + sigma * z),
    other_spelling=(("mean", "sd"), _log_moments),
    aliases=("LogNorm",),
)
GAMMA = Family(
    "Gamma",
    ("shape", "rate"),
    scipy=lambda shape, rate: ("gamma", shape, 0, 1 / rate),
    pdf=lambda x, shape, rate: rate * gamma_pdf(rate * x, shape),
    cdf=lambda x, shape, rate: gamma_cdf(rate * x, shape),
    transform=lambda shape, rate: Signed(scaled(1 / rate, gamma(shape))),
    positive=("shape", "rate"),
    other_spelling=(("shape", "scale"), lambda shape, scale: (shape, 1 / scale)),
    aliases=("Γ",),
)
EXPONENTIAL = Family(
    "Exponential",
    ("rate",),
    scipy=lambda rate: ("expon", 0, 1 / rate),
    pdf=lambda x, rate: rate * sp.exp(-rate * x),
    cdf=lambda x, rate: 1 - sp.exp(-rate * x),
    transform=lambda rate: Signed(scaled(1 / rate, gamma(1))),
    positive=("rate",),
    other_spelling=(("mean",), lambda mean: (1 / mean,)),
    aliases=("Expon",),
)
BETA = Family(
    "Beta",
    ("a", "b", "low", "high"),
    scipy=lambda a, b, low, high: ("beta", a, b, low, high - low),
    pdf=lambda x, a, b, low, high: beta_pdf((x - low) / (high - low), a, b) / (high - low),
    cdf=lambda x, a, b, low, high: beta_cdf((x - low) / (high - low), a, b),
    transform=shifted_beta,
    support=lambda a, b, low, high: (low, high),
    positive=("a", "b"),
    increasing=("low", "high"),
    defaults={"low": 0, "high": 1},
    affine=lambda k, d, a, b, low, high: (*((a, b) if k.is_positive else (b, a)), *_moved(k, d, low, high)),
)
WEIBULL = Family(
    "Weibull",
    ("shape", "scale"),
    scipy=lambda shape, scale: ("weibull_min", shape, 0, scale),
    pdf=lambda x, shape, scale: shape / x * (x / scale) ** shape * sp.exp(-((x / scale) ** shape)),
    cdf=lambda x, shape, scale: 1 - sp.exp(-((x / scale) ** shape)),
    transform=lambda shape, scale: Signed(scaled(scale, gamma(1, 1 / shape))),
    positive=("shape", "scale"),
)
CHI_SQUARED = Family(
    "ChiSquared",
    ("df",),
    scipy=lambda df: ("chi2", df, 0, 1),
    pdf=lambda x, df: gamma_pdf(x / 2, df / 2) / 2,
    cdf=lambda x, df: gamma_cdf(x / 2, df / 2),
    transform=lambda df: Signed(scaled(2, gamma(df / 2))),
    positive=("df",),
    aliases=("Chi2", "ChiSquare"),
)
INVERSE_GAMMA = Family(
    "InverseGamma",
    ("shape", "scale"),
    scipy=lambda shape, scale: ("invgamma", shape, 0, scale),
    pdf=lambda x, shape, scale: scale / x**2 * gamma_pdf(scale / x, shape),
    cdf=lambda x, shape, scale: 1 - gamma_cdf(scale / x, shape),
    transform=lambda shape, scale: Signed(scaled(scale, gamma(shape, -1))),
    positive=("shape", "scale"),
    aliases=("InvGamma",),
)
PARETO = Family(
    "Pareto",
    ("shape", "scale"),
    scipy=lambda shape, scale: ("pareto", shape, 0, scale),
    pdf=lambda x, shape, scale: shape * scale**shape / x ** (shape + 1),
    cdf=lambda x, shape, scale: 1 - (scale / x) ** shape,
    transform=lambda shape, scale: Signed(scaled(scale, beta(shape, 1, -1))),
    support=lambda shape, scale: (scale, sp.oo),
    positive=("shape", "scale"),
)
POWER = Family(
    "Power",
    ("shape", "high"),
    scipy=lambda shape, high: ("powerlaw", shape, 0, high),
    pdf=lambda x, shape, high: shape * x ** (shape - 1) / high**shape,
    cdf=lambda x, shape, high: (x / high) ** shape,
    transform=lambda shape, high: Signed(scaled(high, beta(shape, 1))),
    support=lambda shape, high: (0, high),
    positive=("shape", "high"),
    aliases=("PowerLaw",),
)
LOG_UNIFORM = Family(
    "LogUniform",
    ("low", "high"),
    scipy=lambda low, high: ("loguniform", low, high, 0, 1),
    pdf=lambda x, low, high: 1 / (x * sp.log(high / low)),
    cdf=lambda x, low, high: sp.log(x / low) / sp.log(high / low),
    transform=log_uniform,
    support=lambda low, high: (low, high),
    positive=("low",),
    increasing=("low", "high"),
)
TRIANGULAR = Family(
    "Triangular",
    ("low", "mode", "high"),
    scipy=lambda low, mode, high: ("triang", (mode - low) / (high - low), low, high - low),
    pdf=triangle_pdf,
    cdf=triangle_cdf,
    transform=_triangle,
    support=lambda low, mode, high: (low, mode, high),
    increasing=("low", "mode", "high"),
    affine=_moved,
    aliases=("Triangle", "Tri"),
)
TRUNCATED_NORMAL = Family(
    "TruncatedNormal",
    ("mean", "sd", "low", "high"),
    scipy=lambda mean, sd, low, high: ("truncnorm", (low - mean) / sd, (high - mean) / sd, mean, sd),
    pdf=truncated_pdf,
    cdf=truncated_cdf,
    transform=lambda mean, sd, low, high: HALF_NORMAL.transform(sd) if (mean, low, high) == (0, 0, sp.oo) else None,
    support=lambda mean, sd, low, high: (low, high),
    positive=("sd",),
    increasing=("low", "high"),
    affine=lambda k, d, mean, sd, low, high: (*_location_scale(k, d, mean, sd), *_moved(k, d, low, high)),
    aliases=("TruncNorm", "TruncNormal"),
)
HALF_NORMAL: Family = Family(
    "HalfNormal",
    ("scale",),
    scipy=lambda scale: ("halfnorm", 0, scale),
    pdf=lambda x, scale: 2 * normal_pdf(x / scale) / scale,
    cdf=lambda x, scale: sp.erf(x / (sp.sqrt(2) * scale)),
    transform=lambda scale: Signed(scaled(sp.sqrt(2) * scale, gamma(HALF, HALF))),
    from_score=half_normal_at,
    positive=("scale",),
)
RAYLEIGH = Family(
    "Rayleigh",
    ("scale",),
    scipy=lambda scale: ("rayleigh", 0, scale),
    pdf=lambda x, scale: x / scale**2 * sp.exp(-((x / scale) ** 2) / 2),
    cdf=lambda x, scale: 1 - sp.exp(-((x / scale) ** 2) / 2),
    transform=lambda scale: Signed(scaled(sp.sqrt(2) * scale, gamma(1, HALF))),
    positive=("scale",),
)
LAPLACE = Family(
    "Laplace",
    ("mean", "scale"),
    scipy=lambda mean, scale: ("laplace", mean, scale),
    pdf=lambda x, mean, scale: sp.exp(-abs(x - mean) / scale) / (2 * scale),
    cdf=lambda x, mean, scale: HALF + sp.sign(x - mean) * (1 - sp.exp(-abs(x - mean) / scale)) / 2,
    transform=lambda mean, scale: symmetric(scaled(scale, gamma(1))) if mean == 0 else None,
    support=lambda mean, scale: (-sp.oo, mean, sp.oo),
    positive=("scale",),
    affine=_location_scale,
)
STUDENT_T = Family(
    "StudentT",
    ("df",),
    scipy=lambda df: ("t", df, 0, 1),
    pdf=lambda x, df: (1 + x**2 / df) ** (-(df + 1) / 2) / (sp.sqrt(df) * beta_constant(HALF, df / 2)),
    cdf=lambda x, df: HALF + (sp.sign(x) * beta_cdf(x**2 / (df + x**2), HALF, df / 2) / 2 if x != 0 else 0),
    transform=lambda df: symmetric(scaled(sp.sqrt(df), gamma(HALF, HALF), gamma(df / 2, -HALF))),
    support=_whole_line,
    positive=("df",),
    aliases=("T", "Student"),
)
CAUCHY = Family(
    "Cauchy",
    ("location", "scale"),
    scipy=lambda location, scale: ("cauchy", location, scale),
    pdf=lambda x, location, scale: scale / (sp.pi * (scale**2 + (x - location) ** 2)),
    cdf=lambda x, location, scale: HALF + sp.atan((x - location) / scale) / sp.pi,
    transform=lambda location, scale: (
        symmetric(scaled(scale, gamma(HALF, HALF), gamma(HALF, -HALF))) if location == 0 else None
    ),
    support=_whole_line,
    positive=("scale",),
    affine=_location_scale,
)
BETA_PRIME = Family(
    "BetaPrime",
    ("a", "b"),
    scipy=lambda a, b: ("betaprime", a, b, 0, 1),
    pdf=lambda x, a, b: x ** (a - 1) / (1 + x) ** (a + b) / beta_constant(a, b),
    cdf=lambda x, a, b: beta_cdf(x / (1 + x), a, b),
    transform=lambda a, b: Signed(scaled(1, gamma(a), gamma(b, -1))),
    from_score=beta_prime_at,
    positive=("a", "b"),
)

FAMILIES = tuple(value for value in list(globals().values()) if isinstance(value, Family))

"""Each method's settings."""

from dataclasses import asdict, dataclass
from numbers import Integral, Real
from typing import Any, ClassVar

from symbif.core.errors import SymbifError, did_you_mean

GERMS = ("auto", "legendre", "jacobi", "hermite", "own")
RECONSTRUCTIONS = ("entropy", "mixture", "legendre", "monic", "transformed")


@dataclass(frozen=True)
class Settings:
    """A method's name and options, which are checked when they are made."""

    name: ClassVar[str]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def _whole(self, setting: str, least: int, most: int) -> None:
        value = getattr(self, setting)
        if value is not None and not (isinstance(value, Integral) and least <= int(value) <= most):
            raise SymbifError(f"{setting} must be a whole number from {least:,} to {most:,}, not {value!r}.")

    def _choice(self, setting: str, choices: tuple[Any, ...]) -> None:
        value = getattr(self, setting)
        words = [str(choice) for choice in choices]
        if value not in choices:
            raise SymbifError(
                f"{setting} must be one of {', '.join(words)}, not {value!r}.{did_you_mean(str(value), words)}"
            )

    def _pair(self, setting: str, rule: str, holds: Any) -> None:
        value = getattr(self, setting)
        fits = isinstance(value, tuple | list) and len(value) == 2 and all(isinstance(entry, Real) for entry in value)
        if value is not None and not (fits and holds(*value) and max(map(abs, value)) < 1e300):
            raise SymbifError(f"{setting} must be two finite numbers, {rule}, not {value!r}.")


def checked_tolerance(tolerance: Any) -> float | None:
    """The user's relative tolerance as a float, or None. One outside [1e-15, 1) is refused."""
    if tolerance is not None and not (isinstance(tolerance, Real) and 1e-15 <= float(tolerance) < 1):
        raise SymbifError(f"The tolerance is relative, and must lie between 1e-15 and 1, not {tolerance!r}.")
    return None if tolerance is None else float(tolerance)


@dataclass(frozen=True)
class Auto(Settings):
    """The settings of the default method, which has no options."""

    name = "auto"


@dataclass(frozen=True)
class Exact(Settings):
    """The settings of the exact method, which has no options."""

    name = "exact"


@dataclass(frozen=True)
class Quadrature(Settings):
    """One variable solved exactly, and adaptive quadrature over at most two more.

    >>> Quadrature(tolerance=1e-6).name
    'quadrature'
    """

    name = "quadrature"
    tolerance: float | None = None

    def __post_init__(self) -> None:
        checked_tolerance(self.tolerance)


@dataclass(frozen=True)
class Sampling(Settings):
    """Plain Monte Carlo on the unfactored coefficient: 2²⁰ samples of a formula, or 2¹⁴ on the numeric route.

    >>> Sampling(10_000)
    Sampling(samples=10000)
    """

    name = "sampling"
    samples: int | None = None

    def __post_init__(self) -> None:
        self._whole("samples", 16, 10**10)


@dataclass(frozen=True)
class SigmaPoints(Settings):
    """The unscented transform of precision 3 (2n + 1 points) or 5 (2n² + 1). It is rough.

    scope: "whole" puts the points through the whole coefficient, "branch" only through each residual branch.

    >>> SigmaPoints(precision=3)
    SigmaPoints(precision=3, scope='whole')
    """

    name = "sigma"
    precision: int = 5
    scope: str = "whole"

    def __post_init__(self) -> None:
        self._choice("precision", (3, 5))
        self._choice("scope", ("branch", "whole"))


@dataclass(frozen=True)
class PCE(Settings):
    """PCE-Mellin moments, and a density fitted to them.

    degree: of the expansion in each input. By default it grows until the moments settle to the tolerance.
    germ: "legendre" (uniform), "jacobi" (Beta with `germ_shapes`), "hermite" (normal), "own" (the input itself).
    nodes: Gauss nodes for each input, at least degree + 1.
    moments: how many the density is fitted to.
    reconstruction: "entropy", "mixture" (of `components` Gaussians), "legendre", "monic" or "transformed".
    scope: "branch" fits the residual branches and convolves with the exact ones; "signed" does so for each
        sign of a single residual branch of one input; "whole" fits the coefficient.
    support: of the fitted density, in place of the inferred one.
    precision: of the sigma points that a branch takes if it has too many inputs for an expansion, above 60.

    A branch with more than three inputs, or with draws, gets a sparse expansion of total degree `degree`.

    >>> PCE(degree=8, moments=8).to_dict()["degree"]
    8
    """

    name = "pce"
    degree: int | None = None
    germ: str = "auto"
    germ_shapes: tuple[float, float] | None = None
    nodes: int | None = None
    moments: int = 10
    reconstruction: str = "entropy"
    components: int = 2
    scope: str = "branch"
    support: tuple[float, float] | None = None
    precision: int = 5

    def __post_init__(self) -> None:
        self._whole("degree", 1, 60)
        self._whole("nodes", (self.degree or 1) + 1, 200)
        self._whole("moments", 2, 30)
        self._whole("components", 1, 6)
        self._choice("germ", GERMS)
        self._choice("reconstruction", RECONSTRUCTIONS)
        self._choice("scope", ("branch", "signed", "whole"))
        self._choice("precision", (3, 5))
        self._pair("germ_shapes", "both positive", lambda a, b: a > 0 and b > 0)
        self._pair("support", "the lower first", lambda low, high: low < high)

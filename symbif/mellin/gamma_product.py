"""One term of a transform as constant × scaleᵗ × gamma functions, and the identities that rewrite it.

    recurrence       Γ(z + n) = z(z + 1)…(z + n − 1)Γ(z)
    multiplication   Γ(nz) = (2π)^((1 − n)/2) n^(nz − 1/2) ∏ₖ Γ(z + k/n)

Reference: the NIST Digital Library of Mathematical Functions, section 5.5.
"""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import sympy as sp

from symbif.distributions.transform import Term

LONGEST_SHIFT = 40
"""The n of the recurrence. It becomes a polynomial's degree."""
MOST_GAMMAS = 24
"""After the multiplication formula. With more parameters than this, Fox's H is tidier than Meijer's G."""


class Gamma(NamedTuple):
    """Γ(a + slope·t). Its poles lie left of the contour if the slope is positive."""

    a: sp.Expr
    slope: sp.Expr


@dataclass(frozen=True)
class GammaProduct:
    """One term of a transform, as gamma functions above and below a fraction bar, and linear factors.

    The inverse transform is taken at `argument`, and multiplied by `constant`.
    """

    constant: sp.Expr
    argument: sp.Expr
    above: tuple[Gamma, ...]
    below: tuple[Gamma, ...]
    variance: sp.Expr = sp.S.Zero
    linear: dict[sp.Expr, int] = field(default_factory=dict)
    """The exponent of each factor t + α."""
    left: frozenset[sp.Expr] = frozenset()
    """The α whose pole lies left of the contour."""

    @classmethod
    def of(cls, term: Term, x: sp.Symbol, tail: bool) -> "GammaProduct":
        """The product whose inverse is the term's density at x, or with `tail` its mass beyond x."""
        constant = term.weight
        variance = sp.S.Zero
        above: list[Gamma] = []
        below: list[Gamma] = []

        def divide_by_t() -> None:
            above.append(Gamma(sp.S.Zero, sp.S.One))
            below.append(Gamma(sp.S.One, sp.S.One))

        for kind, a, b, power in term.kernels:
            if kind == "normal":
                variance += power**2
            elif kind == "flat":
                constant /= power
                divide_by_t()
            elif kind == "gamma":
                constant /= sp.gamma(a)
                above.append(Gamma(a, power))
            else:
                constant *= sp.rf(a, b) if b.is_Integer and b <= LONGEST_SHIFT else sp.gamma(a + b) / sp.gamma(a)
                above.append(Gamma(a, power))
                below.append(Gamma(a + b, power))
        if tail:
            divide_by_t()
        elif variance == 0:  # from t to s = t + 1, which absorbs the factor 1/x
            above, below = ([Gamma(a - slope, slope) for a, slope in side] for side in (above, below))
            constant /= term.scale
        else:
            constant /= x
        return cls(constant, x / term.scale, tuple(above), tuple(below), variance).cancelled(0)

    def cancelled(self, longest: int) -> "GammaProduct":
        """Γ(z)/Γ(z + n) as linear factors, for |n| up to `longest`."""
        pairs = [
            (abs(difference), i, j, difference)
            for i, upper in enumerate(self.above)
            for j, lower in enumerate(self.below)
            if upper.slope == lower.slope
            and (difference := sp.expand(lower.a - upper.a)).is_Integer
            and abs(difference) <= longest
        ]
        if not pairs:
            return self
        _, i, j, difference = min(pairs)
        rest = replace(self, above=self.above[:i] + self.above[i + 1 :], below=self.below[:j] + self.below[j + 1 :])
        if difference > 0:
            return rest.times_rising(self.above[i], int(difference), -1).cancelled(longest)
        return rest.times_rising(self.below[j], int(-difference), 1).cancelled(longest)

    def times_rising(self, start: Gamma, count: int, exponent: int) -> "GammaProduct":
        """Times (z(z + 1)…(z + count − 1)) to this exponent, with z the gamma's argument."""
        linear = dict(self.linear)
        roots = [sp.expand((start.a + k) / start.slope) for k in range(count)]
        for alpha in roots:
            linear[alpha] = linear.get(alpha, 0) + exponent
        left = self.left | set(roots) if exponent < 0 and start.slope.is_positive else self.left
        constant = self.constant * start.slope ** (count * exponent)
        return replace(self, constant=constant, linear={alpha: n for alpha, n in linear.items() if n}, left=left)

    def absorbed(self) -> "GammaProduct":
        """With each pole that can be taken into a gamma function: Γ(t + 3)/(t + 1) = (t + 2)Γ(t + 1)."""

        def can_absorb(gamma: Gamma, alpha: sp.Expr, count: sp.Expr) -> bool:
            is_on_its_side = gamma.slope.is_positive == (alpha in self.left)
            return bool(count.is_Integer and 0 < count <= LONGEST_SHIFT and is_on_its_side)

        for alpha in (alpha for alpha, exponent in self.linear.items() if exponent < 0):
            for i, gamma in enumerate(self.above):
                if can_absorb(gamma, alpha, count := sp.expand(gamma.a - alpha * gamma.slope)):
                    lowered = Gamma(gamma.a - count, gamma.slope)
                    changed = replace(self, above=(*self.above[:i], lowered, *self.above[i + 1 :]))
                    return changed.times_rising(lowered, int(count), 1).absorbed()
            for i, gamma in enumerate(self.below):
                if can_absorb(gamma, alpha, count := sp.expand(alpha * gamma.slope - gamma.a) + 1):
                    raised = Gamma(gamma.a + count, gamma.slope)
                    changed = replace(self, below=(*self.below[:i], raised, *self.below[i + 1 :]))
                    return changed.times_rising(gamma, int(count), 1).absorbed()
        return self

    def rescaled(self, unit: sp.Expr) -> "GammaProduct":
        """In the variable unit·t. A negative unit swaps left and right."""
        above, below = (tuple(Gamma(a, slope / unit) for a, slope in side) for side in (self.above, self.below))
        left = self.left if unit.is_positive else self.linear.keys() - self.left
        return GammaProduct(
            self.constant / abs(unit) / unit ** sum(self.linear.values()),
            self.argument ** (1 / unit),
            above,
            below,
            self.variance / unit**2,
            {sp.expand(alpha * unit): exponent for alpha, exponent in self.linear.items()},
            frozenset(sp.expand(alpha * unit) for alpha in left),
        )

    def with_unit_slopes(self) -> "GammaProduct | None":
        """The same with slopes ±1, by Gauss' formula. None if they have no common measure, or only a very fine one."""
        slopes = [abs(slope) for _, slope in self.above + self.below]
        if not slopes:
            return self
        ratios = [sp.S.One if slope == slopes[0] else slope / slopes[0] for slope in slopes]
        if not all(ratio.is_Rational for ratio in ratios):
            return None
        measure = reduce(sp.gcd, ratios)  # in pairs: given a list, SymPy stops once it has reached 1
        if sum(ratios) / measure > MOST_GAMMAS:
            return None
        result = self.rescaled(slopes[0] * measure)
        constant = result.constant
        argument = result.argument
        sides = []
        for gammas, exponent in ((result.above, 1), (result.below, -1)):
            split = []
            for a, slope in gammas:
                n = abs(int(slope))
                split += [Gamma((a + k) / n, sp.sign(slope)) for k in range(n)]
                constant *= ((2 * sp.pi) ** sp.Rational(1 - n, 2) * sp.S(n) ** (a - sp.S.Half)) ** exponent
                argument /= sp.S(n) ** (slope * exponent)
            sides.append(tuple(split))
        return replace(result, constant=constant, argument=argument, above=sides[0], below=sides[1])

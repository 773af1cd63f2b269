"""One term of a transform as constant × scaleᵗ × gamma functions, and the identities that rewrite it."""

from dataclasses import dataclass, field, replace
from functools import reduce
from typing import NamedTuple

import sympy as sp

from symbif.distributions.transform import Term

LONGEST_SHIFT = 40
MOST_GAMMAS = 24


class Gamma(NamedTuple):
    """Γ(a + slope·t). Its poles lie left of the contour if the slope is positive."""

    a: sp.Expr
    slope: sp.Expr


@dataclass(frozen=True)
class GammaProduct:
    """The inverse transform is taken at `argument`, and multiplied by `constant`."""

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
        """Whose inverse is the term's density at x, or with `tail` its mass beyond x."""
        constant, variance = term.weight, sp.S.Zero
        above: list[Gamma] = []
        below: list[Gamma] = []
        for kind, a, b, power in term.kernels:
            if kind == "normal":
                variance += power**2
            elif kind == "flat":
                constant /= power
                above, below = [*above, Gamma(sp.S.Zero, sp.S.One)], [*below, Gamma(sp.S.One, sp.S.One)]
            else:
                rising = sp.rf(a, b) if b.is_Integer and b <= LONGEST_SHIFT else sp.gamma(a + b) / sp.gamma(a)
                constant *= rising if kind == "beta" else 1 / sp.gamma(a)
                above, below = [*above, Gamma(a, power)], [*below, *[Gamma(a + b, power)] * (kind == "beta")]
        if tail:
            above, below = [*above, Gamma(sp.S.Zero, sp.S.One)], [*below, Gamma(sp.S.One, sp.S.One)]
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
        start = self.above[i] if difference > 0 else self.below[j]
        return rest.times_rising(start, int(abs(difference)), -1 if difference > 0 else 1).cancelled(longest)

    def times_rising(self, start: Gamma, count: int, exponent: int) -> "GammaProduct":
        """Times (z(z + 1)…(z + count − 1)) to this exponent, with z the gamma's argument."""
        linear, roots = dict(self.linear), [sp.expand((start.a + k) / start.slope) for k in range(count)]
        for alpha in roots:
            linear[alpha] = linear.get(alpha, 0) + exponent
        left = self.left | set(roots) if exponent < 0 and start.slope.is_positive else self.left
        constant = self.constant * start.slope ** (count * exponent)
        return replace(self, constant=constant, linear={alpha: n for alpha, n in linear.items() if n}, left=left)

    def absorbed(self) -> "GammaProduct":
        """With each pole that can be taken into a gamma function: Γ(t + 3)/(t + 1) = (t + 2)Γ(t + 1)."""
        for alpha in (alpha for alpha, exponent in self.linear.items() if exponent < 0):
            for name, direction in (("above", -1), ("below", 1)):
                gammas = getattr(self, name)
                for i, (a, slope) in enumerate(gammas):
                    count = sp.expand(direction * (alpha * slope - a)) + int(direction > 0)
                    if count.is_Integer and 0 < count <= LONGEST_SHIFT and slope.is_positive == (alpha in self.left):
                        moved = Gamma(a + direction * count, slope)
                        others = (*gammas[:i], moved, *gammas[i + 1 :])
                        changed = replace(self, below=others) if direction > 0 else replace(self, above=others)
                        return changed.times_rising(gammas[i] if direction > 0 else moved, int(count), 1).absorbed()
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
        """By Gauss' multiplication formula. None if the slopes have no common measure, or only a very fine one."""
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
        constant, argument, sides = result.constant, result.argument, []
        for gammas, exponent in ((result.above, 1), (result.below, -1)):
            split = []
            for a, slope in gammas:
                n = abs(int(slope))
                split += [Gamma((a + k) / n, sp.sign(slope)) for k in range(n)]
                constant *= ((2 * sp.pi) ** sp.Rational(1 - n, 2) * sp.S(n) ** (a - sp.S.Half)) ** exponent
                argument /= sp.S(n) ** (slope * exponent)
            sides.append(tuple(split))
        return replace(result, constant=constant, argument=argument, above=sides[0], below=sides[1])

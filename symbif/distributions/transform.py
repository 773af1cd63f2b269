"""The form in which a family declares its Mellin transform.

Everything is written in t = s − 1, so that a transform is the moment E[|X|^t] over one sign of X.
"""

from dataclasses import dataclass, replace
from math import comb
from typing import Literal, NamedTuple

import sympy as sp

X = sp.Dummy("x", positive=True)
"""The variable of a piece's density."""


class MellinKernel(NamedTuple):
    """E[Z^u] at u = power·t, for a standard positive variable Z.

    gamma: Γ(a + u)/Γ(a).  beta: Γ(a + u)Γ(a + b)/(Γ(a)Γ(a + b + u)).  normal: exp(u²/2).  flat: 1/u.
    """

    kind: Literal["gamma", "beta", "normal", "flat"]
    a: sp.Expr = sp.S.Zero
    b: sp.Expr = sp.S.Zero
    power: sp.Expr = sp.S.One


class Term(NamedTuple):
    """weight · scale^t · the product of the kernels."""

    weight: sp.Expr
    scale: sp.Expr
    kernels: tuple[MellinKernel, ...]


class TransformPiece(NamedTuple):
    """A density as a formula in `X`, between `low` and `high`."""

    low: sp.Expr
    high: sp.Expr
    density: sp.Expr


@dataclass(frozen=True)
class Part:
    """The law of |X| on one sign of X: a sum of terms, which converges for t inside `strip`.

    `pieces` is the same law as a density. It is given where the terms cancel each other for small t.
    """

    terms: tuple[Term, ...]
    support: tuple[sp.Expr, sp.Expr]
    strip: tuple[sp.Expr, sp.Expr]
    pieces: tuple[TransformPiece, ...] = ()


class Signed(NamedTuple):
    """The transform of a variable on each of its signs, or None for a sign that it never takes."""

    positive: Part | None
    negative: Part | None = None


def gamma(shape: sp.Expr, power: sp.Expr = 1) -> MellinKernel:
    """The kernel of Z^power, for a gamma variable Z of rate 1."""
    return MellinKernel("gamma", sp.S(shape), power=sp.S(power))


def beta(a: sp.Expr, b: sp.Expr, power: sp.Expr = 1) -> MellinKernel:
    """The kernel of Z^power, for Z ~ Beta(a, b)."""
    return MellinKernel("beta", sp.S(a), sp.S(b), sp.S(power))


def scaled(scale: sp.Expr, *kernels: MellinKernel) -> Part:
    """The law of `scale` times a product of standard variables."""
    low = sp.S.Zero
    high = sp.oo
    left = -sp.oo
    right = sp.oo
    for kernel in kernels:
        if kernel.kind == "beta":
            low, high = (0, scale) if kernel.power.is_positive else (scale, sp.oo)
        if kernel.kind != "normal":
            pole = -kernel.a / kernel.power
            left, right = (pole, right) if kernel.power.is_positive else (left, pole)
    return Part((Term(sp.S.One, sp.S(scale), kernels),), (sp.S(low), high), (left, right))


def symmetric(part: Part) -> Signed:
    """The transform of a variable whose size has this law, and whose signs are equally likely."""
    half = replace(part, terms=tuple(term._replace(weight=term.weight / 2) for term in part.terms))
    return Signed(half, half)


def log_uniform(low: sp.Expr, high: sp.Expr) -> Signed:
    """The transform of a variable whose logarithm is uniform between those of `low` and `high`."""
    height = 1 / sp.log(high / low)
    terms = (Term(height, high, (MellinKernel("flat"),)), Term(-height, low, (MellinKernel("flat"),)))
    return Signed(Part(terms, (low, high), (-sp.oo, sp.oo), (TransformPiece(low, high, height / X),)))


def piecewise_polynomial(*pieces: TransformPiece) -> Signed | None:
    """The transform of a density that is a polynomial on each piece, if the sign of each end is known."""
    if any(end.is_positive is None or end.is_negative is None for piece in pieces for end in piece[:2]):
        return None
    mirrored = [TransformPiece(-high, -low, density.subs(X, -X)) for low, high, density in reversed(pieces)]
    return Signed(_right_of_zero(list(pieces)), _right_of_zero(mirrored))


def _right_of_zero(pieces: list[TransformPiece]) -> Part | None:
    """Integrate by parts: each jump of the density or of a derivative gives one term."""
    pieces = [
        TransformPiece(low if low.is_positive else sp.S.Zero, high, density)
        for low, high, density in pieces
        if high.is_positive and low != high
    ]
    if not pieces:
        return None
    jumps: dict[sp.Expr, sp.Expr] = {}
    for low, high, density in pieces:
        jumps[low], jumps[high] = jumps.get(low, 0) - density, jumps.get(high, 0) + density
    terms = []
    for knot, jump in jumps.items():
        for (order,), coefficient in sp.Poly(jump.subs(X, X + knot), X).terms():
            weight = (-1) ** order * coefficient * knot ** (order + 1) / (order + 1)
            if weight != 0:
                terms.append(Term(weight, knot, (beta(1, order + 1),)))
    support = (pieces[0].low, pieces[-1].high)
    if support[0] != 0:
        return Part(tuple(terms), support, (-sp.oo, sp.oo), tuple(pieces))
    lowest_power = sp.Poly(pieces[0].density, X).monoms()[-1][0]
    return Part(tuple(terms), support, (sp.S(-1 - lowest_power), sp.oo))


def shifted_beta(a: sp.Expr, b: sp.Expr, low: sp.Expr, high: sp.Expr) -> Signed | None:
    """The transform of Beta(a, b) on (low, high). None unless an end is 0 or the shapes are small integers."""
    if low == 0:
        return Signed(scaled(high, beta(a, b)))
    if high == 0:
        return Signed(None, scaled(-low, beta(b, a)))
    if not (a.is_Integer and b.is_Integer and a + b <= 40):
        return None
    height = (a + b - 1) * comb(a + b - 2, a - 1) / (high - low) ** (a + b - 1)
    if not (low.is_negative and high.is_positive):
        return piecewise_polynomial(TransformPiece(low, high, height * (X - low) ** (a - 1) * (high - X) ** (b - 1)))

    def side(near: int, far: int, end: sp.Expr, other_end: sp.Expr) -> Part:
        """(x + other_end)^(near − 1) (end − x)^(far − 1) as a mixture of Betas: no term cancels another."""
        terms = []
        for k in range(near):
            area = end ** (k + far) / ((k + far) * comb(k + far - 1, k))
            terms.append(
                Term(height * comb(near - 1, k) * other_end ** (near - 1 - k) * area, end, (beta(k + 1, far),))
            )
        return Part(tuple(terms), (sp.S.Zero, end), (sp.S.NegativeOne, sp.oo))

    return Signed(side(a, b, high, -low), side(b, a, -low, high))

"""Where the algebra starts: one input, or a product of powers that Mellin inversion has a formula for."""

from itertools import pairwise

import sympy as sp

from symbif.core.formula_text import pieces_of
from symbif.densities.integrals import T
from symbif.densities.maps import real_roots
from symbif.densities.pieces import (
    Density,
    NoRule,
    Piece,
    Pieces,
    X,
    compared,
    cut_at,
    inside,
    overlaid,
    restricted,
    sign,
)
from symbif.densities.terms import tidied, with_signs_resolved
from symbif.distributions import transform
from symbif.distributions.distribution import Distribution
from symbif.distributions.families import Family
from symbif.expressions.factoring import factor_powers
from symbif.factorisation.factors import PowerOfInput
from symbif.mellin.formulas import closed_form
from symbif.mellin.product import Product


def of_family(law: Distribution) -> Density:
    """The density of one input."""
    stretches = [(low, high) for low, high in pairwise(law.support) if low != high]

    def pieces(formula: sp.Expr) -> Pieces:
        # A sign or an absolute value that no knot accounts for switches at 0.
        zero = [sp.S.Zero] if formula.has(sp.sign(X)) else []
        own = [stretch for low, high in stretches for stretch in cut_at(low, high, zero)]
        return [Piece(low, high, with_signs_resolved(formula, X, inside(low, high))) for low, high in own]

    def cdf() -> Pieces:
        beyond = [] if law.support[-1].is_infinite else [Piece(law.support[-1], sp.oo, sp.S.One)]
        return pieces(law.family.cdf(X, *law.arguments)) + beyond

    return Density(pieces(law.family.pdf(X, *law.arguments)), cdf)


def of_product(product: Product) -> Density:
    """The density of a product of powers, by Mellin inversion. Raises `NoRule` if that gives no formula."""

    def pieces(cumulative: bool) -> Pieces:
        if (formula := closed_form(product, X, cumulative)) is None:
            raise NoRule
        found = []
        for part, start, end in pieces_of(formula):
            ends = (-sp.oo if start is None else start, sp.oo if end is None else end)
            for low, high in cut_at(*ends, [sp.S.Zero] if part.has(sp.Abs) else []):
                found.append(Piece(low, high, part.xreplace({sp.Abs(X): X * sign(inside(low, high))})))
        return [piece for piece in found if piece.formula != 0]

    return Density(pieces(False), lambda: pieces(True))


def as_mellin_factor(density: Density) -> PowerOfInput:
    """A density of polynomial pieces, as an input that the Mellin algebra can multiply."""
    if not all(piece.formula.is_polynomial(X) and piece.formula.free_symbols <= {X} for piece in density.pieces):
        raise NoRule
    signed = transform.piecewise_polynomial(
        *(transform.TransformPiece(p.low, p.high, p.at(transform.X)) for p in density.pieces)
    )
    if signed is None or density.low.free_symbols | density.high.free_symbols:
        raise NoRule
    family = Family("Piecewise", (), scipy=_unused, pdf=_unused, cdf=_unused, transform=lambda: signed)
    return PowerOfInput(Distribution(family, ()), sp.S.One)


def _unused(*_: sp.Expr) -> sp.Expr:
    raise NoRule


def truncated(density: Density, condition: sp.Expr) -> Density:
    """The density given that a condition in t, whose factors are linear or quadratic, is positive."""
    bases = [base for base, _ in factor_powers(condition) if base.has(T)]
    if not all(base.is_polynomial(T) for base in bases):
        raise NoRule
    roots = [root for base in bases for root in real_roots(sp.Poly(base, T))]
    stretches = [
        stretch
        for stretch in cut_at(density.low, density.high, roots)
        if sign(condition.xreplace({T: inside(*stretch)})) > 0
    ]
    masses = [density.mass_below(high) - density.mass_below(low) for low, high in stretches]
    kept = sp.Add(*masses)

    def within(pieces: Pieces, low: sp.Expr, high: sp.Expr, less: sp.Expr = sp.S.Zero) -> Pieces:
        return [piece._replace(formula=(piece.formula - less) / kept) for piece in restricted(pieces, low, high)]

    def cdf() -> Pieces:
        parts = []
        for (low, high), mass in zip(stretches, masses):
            parts += within(density.cdf, low, high, density.mass_below(low))
            if compared(high, sp.oo) < 0:
                parts.append(Piece(high, sp.oo, mass / kept))
        return tidied(overlaid(parts))

    return Density(tidied([piece for stretch in stretches for piece in within(density.pieces, *stretch)]), cdf)

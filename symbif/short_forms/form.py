"""A short formula as a record, and its pieces as one SymPy expression."""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from symbif.short_forms.doubles import always_real, reparsable
from symbif.short_forms.pieces import FittedPiece


@dataclass(frozen=True)
class ShortForm:
    """A density as a short piecewise formula, with its error and its method: "exact", "mixture" or "fit"."""

    variable: sp.Symbol
    pieces: list[FittedPiece]
    error: float
    """A bound on ∫|formula − density|, in double precision."""
    method: str
    atoms: dict[float, float]
    """The probability of each point mass."""

    @property
    def is_exact(self) -> bool:
        return self.method == "exact"

    @cached_property
    def expression(self) -> sp.Expr:
        return joined([piece._replace(formula=reparsable(piece.formula)) for piece in self.pieces], self.variable)


def joined(pieces: list[FittedPiece], x: sp.Symbol) -> sp.Expr:
    """The pieces as one expression in x, which is 0 between them and beyond them.

    With 0 between them and beyond them. That is also the value at a piece's first end, if it has none there.
    """
    rows = []
    reached = -sp.oo
    for piece in pieces:
        if piece.low != reached or not piece.holds_at_low(x):
            rows.append((sp.S.Zero, sp.Le(x, piece.low, evaluate=False)))
        formula = always_real(piece.formula) if piece.formula.free_symbols <= {x} else piece.formula
        rows.append((formula, sp.true if piece.high == sp.oo else sp.Lt(x, piece.high, evaluate=False)))
        reached = piece.high
    rows += [(sp.S.Zero, sp.true)] * (reached != sp.oo)
    return rows[0][0] if len(rows) == 1 else sp.Piecewise(*rows, evaluate=False)

"""The law of a product of powers by Mellin inversion."""

from collections.abc import Callable
from functools import cache

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.factorisation.factors import Factorisation
from symbif.integration.target import Target
from symbif.laws.exact import ExactLaw
from symbif.laws.law import Law
from symbif.mellin.product import Product


def exact_law(
    target: Target,
    factorisation: Factorisation | None,
    stated: dict[sp.Symbol, sp.Expr],
    convolution: Callable[[], Law],
) -> ExactLaw:
    """The law of a factorisation whose factors are all exact. A quantity with no formula is refused.

    `convolution` is the same law by quadrature, for points at which the transform's terms cancel.
    """
    if factorisation is None:
        raise SymbifError("The exact method needs a formula, and this coefficient is numeric. Use the default method.")
    law = ExactLaw(target, Product(factorisation.constant, tuple(factorisation.exact)), stated)
    if len(factorisation.exact) == 2:
        law.convolution = cache(convolution)
    return law

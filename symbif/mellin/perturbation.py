"""A density's Taylor series in one of its parameters."""

from typing import Any

import mpmath
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.precision import own_precision
from symbif.mellin.fox import FoxH

_SPECIAL = (sp.besselk, sp.meijerg, sp.hyper, sp.uppergamma, sp.lowergamma, sp.betainc, sp.expint)


class DerivativeAtZero(sp.Expr):
    """The n-th derivative of a special function in a parameter, at 0. SymPy has no formula for it, but it evaluates."""

    is_commutative = True

    def __new__(cls, function: sp.Expr, variable: sp.Symbol, order: int) -> "DerivativeAtZero":
        return sp.Expr.__new__(cls, function, variable, sp.Integer(order))

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.args[0].free_symbols - {self.args[1]})

    def _eval_evalf(self, precision: int) -> sp.Expr | None:
        if self.free_symbols:
            return None
        function, variable, order = self.args
        function = function.xreplace({number: sp.Rational(number) for number in function.atoms(sp.Float)})

        def value(point: Any) -> Any:
            digits = mpmath.mp.dps
            return sp.re(function.xreplace({variable: sp.Float(point, digits)}).evalf(digits))._to_mpmath(
                mpmath.mp.prec
            )

        with own_precision(), mpmath.workprec(precision):
            return sp.Float(mpmath.diff(value, 0, int(order)), precision=precision)

    def _sympystr(self, printer: Any) -> str:
        function, variable, order = (printer._print(part).removeprefix("_") for part in self.args)
        power = "" if order == "1" else f"^{order}"
        return f"[d{power}/d{variable}{power} {function}]({variable} = 0)"

    def _latex(self, printer: Any) -> str:
        function, variable, order = (printer._print(part) for part in self.args)
        power = "" if order == "1" else f"^{{{order}}}"
        return rf"\left.\frac{{\partial{power}}}{{\partial {variable}{power}}} {function}\right|_{{{variable}=0}}"


def taylor_series(density: sp.Expr, small: sp.Symbol, order: int) -> sp.Expr:
    """The series about small = 0, up to and including this order."""
    if isinstance(density, sp.Piecewise):
        if any(condition.has(small) for _, condition in density.args):
            raise SymbifError(f"The support moves with {small}, so the density has no series in it. Use density(x).")
        return sp.Piecewise(*((taylor_series(formula, small, order), condition) for formula, condition in density.args))
    if any(node.has(small) for node in density.atoms(FoxH)):
        raise SymbifError(f"A Fox H function has no series in {small} here. Round the exponents to simple fractions.")
    variable = sp.Dummy(small.name, real=True)
    expansions = {}
    for node in (node for node in density.atoms(*_SPECIAL) if node.has(small)):
        higher = [DerivativeAtZero(node.xreplace({small: variable}), variable, n) for n in range(1, order + 1)]
        expansions[node] = [node.xreplace({small: 0}), *higher]
    weights = {value: sp.Dummy(real=True) for values in expansions.values() for value in values}
    derivative = density.xreplace({
        node: sum(weights[value] * small**n / sp.factorial(n) for n, value in enumerate(values))
        for node, values in expansions.items()
    })  # fmt: skip
    terms = []
    for n in range(order + 1):
        coefficient = derivative.subs(small, 0) / sp.factorial(n)
        if coefficient.has(sp.nan, sp.zoo, sp.oo):
            raise SymbifError(f"The density is singular at {small} = 0, so it has no series there.")
        terms.append(small**n * sp.factor_terms(coefficient))
        derivative = derivative.diff(small)
    return sp.Add(*terms).xreplace({weight: value for value, weight in weights.items()})

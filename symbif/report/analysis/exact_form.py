"""The exact form of a density that has no closed one, as LaTeX."""

from collections.abc import Iterator, Sequence

import sympy as sp

from symbif.densities.implicit import Parametric, SolvedIntegral
from symbif.laws.law import ExactForm
from symbif.mellin.barnes import MellinBarnes, pcfd
from symbif.report.output.blocks import Block, Display, Math, equation, listed, says
from symbif.report.output.latex import formula_latex, name_latex, number_latex, piecewise_latex

_LONGEST_CONSTANT = 40
_LARGEST_WHOLE = 9999
"""Characters of LaTeX, and a numerator or denominator. A constant beyond either is named, and given as a decimal."""
_DIGITS = 12


def form_name(form: ExactForm) -> str:
    """What kind of exact form it is, in words."""
    if isinstance(form, Parametric):
        return "a parametric form"
    if isinstance(form, MellinBarnes):
        return "a Mellin-Barnes integral"
    count = len(form.limits) if isinstance(form, SolvedIntegral) else 1
    return "an integral" + f" over {count} inputs" * (count > 1)


def as_one_integral(form: SolvedIntegral | MellinBarnes | sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The density at x as one SymPy expression, with its integrals unevaluated."""
    if isinstance(form, MellinBarnes):
        return form.expression(x)
    return form.expression if isinstance(form, SolvedIntegral) else form


class _Constants:
    """Gives the long ones names that the model does not use."""

    def __init__(self, *parts: sp.Basic) -> None:
        taken = {symbol.name for part in parts for symbol in part.atoms(sp.Symbol)}
        self._letter = next(name for name in ("C", "K", "N", "kappa") if not any(t.startswith(name) for t in taken))
        self._named: dict[sp.Expr, str] = {}

    def __call__(self, constant: sp.Expr) -> str:
        """As a factor before something else."""
        text = formula_latex(constant)
        is_long = any(max(abs(part.p), part.q) > _LARGEST_WHOLE for part in constant.atoms(sp.Rational))
        if constant.is_number and (is_long or len(text) > _LONGEST_CONSTANT):
            name = name_latex(f"{self._letter}{len(self._named) + 1}" if self._named else self._letter)
            return self._named.setdefault(constant, name) + r"\,"
        return {"1": "", "-1": "-"}.get(text, rf"\left({text}\right)" if constant.is_Add else rf"{text}\,")

    def definitions(self) -> list[str]:
        return [
            f"{name} = {number_latex(str(constant.evalf(_DIGITS)).removesuffix('.'))}"
            for constant, name in self._named.items()
        ]


def _between(symbol: sp.Symbol, low: sp.Expr, high: sp.Expr, conditions: Sequence[sp.Expr]) -> list[str]:
    ends = [formula_latex(part) for part in (low, symbol, high) if not part.is_infinite]
    text = " > ".join(ends[::-1]) if high.is_infinite else " < ".join(ends)
    return [text] * (len(ends) > 1) + [f"{formula_latex(condition)} > 0" for condition in conditions]


def _parametric(form: Parametric, x: sp.Symbol) -> Iterator[Block]:
    constants = _Constants(form.point, form.weight)
    u = name_latex(form.variable)
    g = next(name for name in "gGhH" if not any(symbol.name == name for symbol in form.point.free_symbols))
    term = rf"\frac{{{formula_latex(form.weight)}}}{{\left|{g}'({u})\right|}}"
    yield Display(rf"f({x}) = {constants(form.constant)}\sum_{{{g}({u}) = {x}}} {term}")
    yield from equation(rf"\text{{with }} {g}({u})", form.point)
    where = _between(form.variable, form.low, form.high, form.conditions)
    yield says("The sum is over all roots", *listed(" with ", where), *listed(", and ", constants.definitions()), ".")


def _factor(formula: sp.Expr) -> str:
    return rf"\left({formula_latex(formula)}\right)" if formula.is_Add else formula_latex(formula)


def _integral(integrand: sp.Expr, limits: Sequence[Sequence[sp.Expr]]) -> str:
    signs = "".join(rf"\int_{{{formula_latex(low)}}}^{{{formula_latex(high)}}}" for _, low, high in limits[::-1])
    return rf"{signs} {_factor(integrand)}" + "".join(rf"\,d{name_latex(symbol)}" for symbol, *_ in limits)


def _solved(form: SolvedIntegral, x: sp.Symbol) -> Iterator[Block]:
    constants = _Constants(form.root, form.integrand)
    yield Display(f"f({x}) = {constants(form.constant)}{_integral(form.integrand, form.limits)}")
    yield from equation(rf"\text{{with }} {name_latex(form.solved)}", form.root)
    remarks = listed("The integrand counts where ", _between(form.solved, form.low, form.high, form.conditions))
    if remarks := remarks + listed(". Here " if remarks else "Here ", constants.definitions()):
        yield says(*remarks, ".")


def _barnes(form: MellinBarnes, x: sp.Symbol) -> Iterator[Block]:
    s = name_latex(form.variable)
    contour = r"\frac{1}{2\pi i}\int_{1 - i\infty}^{1 + i\infty}"
    size = x if form.transforms.keys() == {1} else f"|{x}|"
    yield Display(rf"f({x}) = {contour} M({s})\,{size}^{{-{s}}}\,d{s}")
    for sign, transform in sorted(form.transforms.items()):
        yield from equation(f"M({s})", transform, rf", \qquad {x} {'>' if sign > 0 else '<'} 0")
    if any(transform.has(pcfd) for transform in form.transforms.values()):
        yield says("Here ", Math("D"), " is the parabolic cylinder function.")


def _convolution(density: sp.Expr, x: sp.Symbol) -> Iterator[Block]:
    constants = _Constants(density)

    def term(part: sp.Expr) -> str:
        constant, rest = part.as_independent(x, sp.Integral, as_Add=False)
        integrals = [factor for factor in sp.Mul.make_args(rest) if isinstance(factor, sp.Integral)]
        outside = rest / sp.Mul(*integrals)
        before = constants(constant) + ("" if outside == 1 and integrals else _factor(outside))
        return before + "".join(_integral(integral.function, integral.limits) for integral in integrals)

    def piece(part: sp.Expr) -> str:
        return " + ".join(map(term, sp.Add.make_args(part))).replace("+ -", "-")

    yield Display(f"f({x}) = {piecewise_latex(density, x.name, piece)}")
    if definitions := constants.definitions():
        yield says(*listed("Here ", definitions), ".")


def form_blocks(form: ExactForm, x: sp.Symbol) -> Iterator[Block]:
    """The exact form of the density at x, with what its letters stand for."""
    if isinstance(form, Parametric):
        return _parametric(form, x)
    if isinstance(form, MellinBarnes):
        return _barnes(form, x)
    return _solved(form, x) if isinstance(form, SolvedIntegral) else _convolution(form, x)


def form_latex(form: ExactForm, x: sp.Symbol) -> str:
    """The exact form of the density at x, in one line of LaTeX."""

    def line(block: Block) -> str:
        parts = [Math(block.latex)] if isinstance(block, Display) else getattr(block, "parts", ())
        return "".join(part.latex if isinstance(part, Math) else rf"\text{{{part}}}" for part in parts)

    return r" \qquad ".join(map(line, form_blocks(form, x)))

"""A density's short formula as a function in Python, Julia, MATLAB or R."""

from collections.abc import Callable
from typing import NamedTuple

import sympy as sp
from sympy.printing.julia import JuliaCodePrinter
from sympy.printing.numpy import SciPyPrinter
from sympy.printing.octave import OctaveCodePrinter
from sympy.printing.rcode import RCodePrinter

from symbif.core.digits import number_text
from symbif.core.errors import SymbifError, did_you_mean
from symbif.report.analysis.short_form import error_text
from symbif.short_forms.doubles import is_programmable, with_constants_as_floats
from symbif.short_forms.form import ShortForm

_IN_R = {
    "erf": [(lambda _: True, lambda z: f"(2*pnorm(sqrt(2)*({z})) - 1)")],
    "erfc": [(lambda _: True, lambda z: f"(2*pnorm(-sqrt(2)*({z})))")],
    "besselk": [(lambda *_: True, lambda order, z: f"besselK({z}, {order})")],
}


class _PlainNumbers:
    """Every number as a float with its own digits, so that no language takes a whole power in integers."""

    def _print_Float(self, number: sp.Expr) -> str:
        return repr(float(number))

    def _print_Pi(self, _: sp.Expr) -> str:
        return repr(float(sp.pi))


class _Python(_PlainNumbers, SciPyPrinter):
    pass


class _Julia(_PlainNumbers, JuliaCodePrinter):
    pass


class _Matlab(_PlainNumbers, OctaveCodePrinter):
    pass


class _R(_PlainNumbers, RCodePrinter):
    pass


class _Language(NamedTuple):
    """The templates get a piece's ends, what u stands for, and its formula. x holds the points within the piece."""

    printer: Callable[[sp.Expr], str]
    comment: str
    infinity: str
    head: str
    piece: str
    meaning: str
    value: str
    foot: str
    special: str = ""
    """What the special functions need."""


_LANGUAGES = {
    "python": _Language(
        printer=_Python({"order": "none"}).doprint,
        comment="#",
        infinity="numpy.inf",
        head=(
            "import numpy\n\n\ndef density(points):\n"
            "    points = numpy.asarray(points, dtype=float)\n    f = numpy.zeros(points.shape)"
        ),
        piece="    inside = ({low} <= points) & (points < {high})\n    x = points[inside]",
        meaning="    u = {}",
        value="    f[inside] = {}",
        foot="    return f[()]",
        special="import scipy.special",
    ),
    "julia": _Language(
        printer=_Julia({"order": "none"}).doprint,
        comment="#",
        infinity="Inf",
        head="function density(point)\n    x = float(point)",
        piece="    if {low} <= x && x < {high}",
        meaning="        u = {}",
        value="        return {}\n    end",
        foot="    return 0.0\nend",
        special="using SpecialFunctions",
    ),
    "matlab": _Language(
        printer=_Matlab({"order": "none"}).doprint,
        comment="%",
        infinity="Inf",
        head="function f = density(points)\n    f = zeros(size(points));",
        piece="    inside = {low} <= points & points < {high};\n    x = points(inside);",
        meaning="    u = {};",
        value="    f(inside) = {};",
        foot="end",
    ),
    "r": _Language(
        printer=_R({"order": "none", "user_functions": _IN_R}).doprint,
        comment="#",
        infinity="Inf",
        head="density_of_x <- function(points) {\n  f <- numeric(length(points))",
        piece="  inside <- {low} <= points & points < {high}\n  x <- points[inside]",
        meaning="  u <- {}",
        value="  f[inside] <- {}",
        foot="  f\n}",
    ),
}


def checked_language(name: str) -> str:
    """The language's name in lower case. An unknown one is an error."""
    if name.lower() not in _LANGUAGES:
        raise SymbifError(f"--code takes {', '.join(_LANGUAGES)}, not '{name}'.{did_you_mean(name, _LANGUAGES)}")
    return name.lower()


def source_code(form: ShortForm, name: str) -> str:
    """The source of a function that computes the density, in the language of this name."""
    language = _LANGUAGES[checked_language(name)]
    if form.expression.free_symbols - {form.variable} or not is_programmable(form.expression):
        raise SymbifError("A function needs numbers. Give each free symbol a value.")

    def code(formula: sp.Expr) -> str:
        if formula.is_infinite:
            return "-" * bool(formula < 0) + language.infinity
        return language.printer(with_constants_as_floats(formula))

    remarks = [f"A probability density, with an integral of |error| of at most {error_text(form)}."]
    remarks += [
        f"Besides, a point mass of {number_text(weight)} lies at {place!r}." for place, weight in form.atoms.items()
    ]
    lines = [f"{language.comment} {remark}" for remark in remarks]
    lines += [language.special] * bool(language.special and form.expression.has(sp.erf, sp.erfc, sp.gamma, sp.besselk))
    lines.append(language.head)
    reached = None
    for piece in form.pieces:
        test = language.piece.format(low=code(piece.low), high=code(piece.high))
        lines.append(test if piece.low == reached and piece.holds_at_low(form.variable) else test.replace("<=", "<"))
        lines += [language.meaning.format(code(own)) for own in piece.meanings]
        lines.append(language.value.format(code(piece.shown)))
        reached = piece.high
    return "\n".join([*lines, language.foot])

"""From an SBML or XPPAUT file to the text of a model file."""

import json
import re
from pathlib import Path

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.distributions.distribution import number_text
from symbif.formats.draft import Draft
from symbif.formats.text_file import read_text
from symbif.formats.xppaut import read_xppaut


def converted(path: Path, parameter: str, window: tuple[float, float] | None) -> str:
    text, _ = read_text(path, limits.IMPORT_BYTES)
    if window and not -1e300 < window[0] < window[1] < 1e300:
        raise SymbifError("--range takes two finite numbers, the lower first.")
    try:
        draft = _read_sbml(text, path.stem) if text.lstrip().startswith("<") else read_xppaut(text, path.stem)
        if not draft.equations:
            raise SymbifError("It holds no differential equation. Expected SBML, or an XPPAUT .ode file.")
        varied = _varied(draft, parameter)
        draft.switch_off_forcing(varied)
        if window is None and draft.is_chemical and draft.parameters[varied] > 0:
            window = (0.0, 10 * float(draft.parameters[varied]))  # which keeps out points of negative concentration
        return _model_file(draft, varied, window, path.name)
    except SymbifError as error:
        raise SymbifError(f"{path}{', ' if str(error).startswith('line') else ': '}{error}") from None


def _read_sbml(text: str, name: str) -> Draft:
    try:
        from symbif.formats.sbml import read_sbml
    except ImportError:
        raise SymbifError('Reading SBML needs python-libsbml. In the checkout, run: pip install ".[sbml]"') from None
    return read_sbml(text, name)


def _varied(draft: Draft, name: str) -> sp.Symbol:
    needed = draft.needed()
    choices = {parameter.name: parameter for parameter in draft.parameters if parameter in needed}
    similar = [name] if name in choices else [choice for choice in choices if choice.lower() == name.lower()]
    if len(similar) == 1:
        return choices[similar[0]]
    local = [choice for choice in choices if choice.endswith(f"_{name}")]
    hint = f" Several reactions have their own: {', '.join(local)}." if local else did_you_mean(name, choices)
    raise SymbifError(f"'{name}' is not a parameter of the equations.{hint} They are {', '.join(choices)}.")


class _Printer(StrPrinter):
    """In the model file's grammar, with decimals as decimals."""

    def _print_Rational(self, expr: sp.Expr) -> str:
        return number_text(expr)

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        if number.is_Rational and number.q > 1 and abs(number.p) > 1 and "/" not in number_text(number):
            return f"{number_text(number)}*{self.parenthesize(rest, PRECEDENCE['Mul'], strict=True)}".replace(
                "*1/", "/"
            )
        return str(super()._print_Mul(expr))

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"


def _text(expression: sp.Expr) -> str:
    if unknown := expression.atoms(AppliedUndef):
        raise SymbifError(
            f"The function {min(call.name for call in unknown)} is not supported. Replace it by a smooth one."
        )
    return str(_Printer().doprint(expression)).replace("**", "^").replace("Abs(", "abs(")


def _model_file(draft: Draft, varied: sp.Symbol, window: tuple[float, float] | None, source: str) -> str:
    needed, start = draft.needed(), draft.starting_values()
    if missing := needed - {*draft.equations, *draft.definitions, *draft.parameters}:
        raise SymbifError(f"'{min(map(str, missing))}' has no value. Give it one in the source file.")
    remarks = [
        f"Converted from {source}.",
        "Replace a parameter's number by a distribution, such as Uniform(1, 2), to make it uncertain.",
    ]
    lines = [f"# {re.sub(r'[^ -~¡-￿]', ' ', remark)}" for remark in (*remarks, *draft.remarks)]
    lines.append(f"name: {json.dumps(draft.name, ensure_ascii=False)}")
    for section, table in (
        ("equations", draft.equations),
        ("definitions", draft.definitions),
        ("parameters", draft.parameters),
    ):
        entries = [
            f"  {name}: {_text(value)}" for name, value in table.items() if name in needed or section == "equations"
        ]
        lines += [f"{section}:", *entries] * bool(entries)
    near = [state for state in draft.equations if start[state].is_number and start[state].is_finite]
    near += [varied] * (window is None or bool(window[0] <= start[varied] <= window[1]))
    lines += ["bifurcation:", f"  parameter: {varied}"]
    lines += [f"  range: [{window[0]:.15g}, {window[1]:.15g}]"] if window else []
    lines += ["  near:", *(f"    {name}: {float(start[name]):.10g}" for name in near), "  scaling: unit"]
    return "\n".join(lines) + "\n"

"""Writing an imported model as a model file."""

import json
import re
import textwrap
from contextlib import suppress
from typing import NamedTuple

import sympy as sp
from sympy.core.function import AppliedUndef
from sympy.printing.precedence import PRECEDENCE
from sympy.printing.str import StrPrinter

from symbif.core.errors import SymbifError
from symbif.distributions.distribution import number_text
from symbif.formats.draft import Draft, symbol
from symbif.formats.ruled_species import that_stay_nonnegative

HOW_TO_EDIT = "Replace a parameter's number by a distribution, such as Uniform(1, 2), to make it uncertain."
_JUMPS = {sp.floor: "floor, mod or flr", sp.ceiling: "floor, mod or ceil", sp.factorial: "factorial"}


class BifurcationHints(NamedTuple):
    """The `bifurcation` section."""

    parameter: sp.Symbol
    window: tuple[float, float] | None
    kind: str | None
    near: dict[sp.Symbol, float]


class _Printer(StrPrinter):
    """In the model file's grammar, with decimals as decimals."""

    def __init__(self, pi_is_taken: bool) -> None:
        super().__init__()
        self.pi_is_taken = pi_is_taken

    def _print_Rational(self, expr: sp.Expr) -> str:
        return number_text(expr)

    def _print_Mul(self, expr: sp.Expr) -> str:
        number, rest = expr.as_coeff_Mul()
        if number.is_Rational and number.q > 1 and abs(number.p) > 1 and "/" not in number_text(number):
            factor = self.parenthesize(rest, PRECEDENCE["Mul"], strict=True)
            return f"{number_text(number)}*{factor}".replace("*1/", "/")
        return str(super()._print_Mul(expr))

    def _print_Exp1(self, expr: sp.Expr) -> str:
        return "exp(1)"

    def _print_Pi(self, expr: sp.Expr) -> str:
        return "acos(-1)" if self.pi_is_taken else "pi"

    def text(self, expression: sp.Expr) -> str:
        return str(self.doprint(expression)).replace("**", "^").replace("Abs(", "abs(").replace("ceiling(", "ceil(")


def model_text(draft: Draft, laws: dict[sp.Symbol, str], hints: BifurcationHints, source: str) -> str:
    """The draft as the text of a model file. `laws` has distributions in place of some parameters' values."""
    start = draft.starting_values()
    # An initial value that follows a parameter stays a formula, since a conserved sum may rest on it.
    following = draft.depending_on(draft.needed() & draft.parameters.keys() - draft.certain)
    first = draft.first_values()
    initial = {state: first[state] for state in draft.equations if first[state].free_symbols & following}
    # Some networks use a species for a voltage, say. One that starts below 0 is no concentration.
    concentrations = [name for name in draft.concentrations if start[name].is_nonnegative]
    needed = draft.used_by([*draft.equations.values(), *concentrations, *initial.values()]) | draft.equations.keys()
    _require_known(draft, needed, hints.parameter)
    concentrations += that_stay_nonnegative(draft, hints.parameter, hints.window)
    printer = _Printer(pi_is_taken=symbol("pi") in needed)
    remarks = [f"Converted from {source}."]
    if not laws:
        remarks.append(HOW_TO_EDIT)
    lines = [f"# {re.sub(r'[^ -~¡-￿]', ' ', remark)}" for remark in (*remarks, *draft.remarks)]
    lines.append(f"name: {json.dumps(draft.name, ensure_ascii=False)}")
    needed |= outputs_of(draft, hints.parameter)
    tables = {"equations": draft.equations, "definitions": draft.definitions, "parameters": draft.parameters}
    for section, table in tables.items():
        lines += _section(section, {s: laws.get(s) or printer.text(v) for s, v in table.items() if s in needed})
    numbers = {s: f"{float(start[s]):.10g}" for s in draft.equations if start[s].is_number and start[s].is_real}
    formulas = {state: printer.text(value) for state, value in initial.items()}
    near = {name: f"{value:.15g}" for name, value in hints.near.items()}
    if near:  # the initial values then only start the search, and do not choose among the points
        lines += _section("initial", numbers | formulas)
    else:
        lines += _section("initial", formulas)
        near = dict(numbers)
        if hints.window is None or hints.window[0] <= start[hints.parameter] <= hints.window[1]:
            near[hints.parameter] = f"{float(start[hints.parameter]):.10g}"
    lines += ["bifurcation:", f"  parameter: {hints.parameter}"]
    if hints.kind:
        lines.append(f"  kind: {hints.kind}")
    if hints.window:
        lines.append(f"  range: [{hints.window[0]:.15g}, {hints.window[1]:.15g}]")
    lines += [f"  {line}" for line in _section("near", near)]
    lines += ["  scaling: unit", "  sign_from: zero"]
    if concentrations:
        listed = f"nonnegative: [{', '.join(map(str, concentrations))}]"
        lines += textwrap.wrap(listed, 116, initial_indent="  ", subsequent_indent="    ", break_long_words=False)
    return "\n".join(lines) + "\n"


def _section(title: str, entries: dict[sp.Symbol, str]) -> list[str]:
    return [f"{title}:", *(f"  {name}: {text}" for name, text in entries.items())] if entries else []


def outputs_of(draft: Draft, varied: sp.Symbol) -> set[sp.Symbol]:
    """The definitions that follow the states, such as a total, and all that they use. They serve `tips` and plots."""
    outputs: set[sp.Symbol] = set()
    for name in draft.depending_on(draft.equations) - draft.needed():
        with suppress(SymbifError):
            _require_known(draft, draft.used_by([name]), varied)
            outputs |= draft.used_by([name])
    return outputs


def _require_known(draft: Draft, needed: set[sp.Symbol], varied: sp.Symbol) -> None:
    if missing := sorted(map(str, needed - {*draft.equations, *draft.definitions, *draft.parameters})):
        what = "A formula holds NaN or infinity, which" if missing[0].startswith("#") else f"'{missing[0]}'"
        raise SymbifError(f"{what} has no value. Give it one in the source file.")
    varying = draft.depending_on([*draft.equations, varied])
    for name, formula in (draft.equations | draft.definitions).items():
        if name not in needed:
            continue
        if formula.has(sp.zoo, sp.nan, sp.I):
            raise SymbifError(f"The formula of {name} divides by zero or is not real. Mend it in the source file.")
        unknown = [call.name for call in formula.atoms(AppliedUndef)]
        jumps = formula.atoms(*_JUMPS)
        unknown += [_JUMPS[call.func] for call in jumps if call.free_symbols & varying]
        if unknown:
            raise SymbifError(f"The function {min(unknown)} is not supported. Replace it by a smooth one.")

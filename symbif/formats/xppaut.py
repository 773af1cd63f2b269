"""Reading XPPAUT's .ode files."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.formats.draft import TIME, Draft, refusal, symbol
from symbif.formats.forcing import remove_time
from symbif.formats.xppaut_math import BUILT_IN, parse

_NAME = r"[A-Za-z_]\w*"
_STATEMENTS = {
    "equation": rf"(?:({_NAME})\s*'|d({_NAME})\s*/\s*dt)\s*=(.*)",
    "initial": rf"({_NAME})\s*\(\s*0\s*\)\s*=(.*)",
    "function": rf"({_NAME})\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)\s*=(.*)",
    "derived": rf"!\s*({_NAME})\s*=(.*)",
    "fixed": rf"({_NAME})\s*=(.*)",
    "keyword": rf"(#?{_NAME})(?:\s+(.*))?",
}
_REFUSED_KEYWORDS = {
    "global": "events (global)",
    "wiener": "noise (wiener)",
    "markov": "noise (markov)",
    "table": "a table (table)",
    "tabular": "a table (tabular)",
    "volterra": "an integral equation (volterra)",
    "special": "a network sum (special)",
    "export": "compiled code (export)",
    "solve": "an algebraic equation (solve)",
    "#include": "an #include",
}
_REFUSED_FUNCTIONS = {
    "delay": "a delay",
    "del_shft": "a delay",
    "ran": "noise (ran)",
    "normal": "noise (normal)",
    "poisson": "noise (poisson)",
}
_DECLARATIONS = ("parameters", "params", "numbers", "initial")
_UNSUPPORTED_FUNCTIONS = ("besselj", "bessely", "besseli", "lgamma", "hom_bcs")
_SPAN = re.compile(r"\[(\d{1,4})\s*\.\.\s*(\d{1,4})\]")


def read_xppaut(text: str, name: str, varied: str | None) -> Draft:
    """The autonomous ODE in the text of an .ode file. `varied` names the bifurcation parameter."""
    reader = _Reader(name)
    for number, line in _unrolled(_statements(text)):
        reader.line = number
        try:
            if not reader.take(line):
                break
        except SymbifError as error:
            raise SymbifError(f"line {number}: {error}") from None
    draft = reader.finish()
    remove_time(draft, reader.symbols.get((varied or "").lower()))
    return draft


def _statements(text: str) -> Iterator[tuple[int, str]]:
    pending, first = "", 1
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        line = line.strip() if re.match(r"\s*#include\b", line) else line.partition("#")[0].strip()
        first = first if pending else number
        pending += line.removesuffix("\\")
        if not line.endswith("\\") and pending:
            if not pending.startswith('"'):
                yield first, pending
            pending = ""


def _unrolled(statements: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """x[1..3]' = x[j−1] as three statements, and likewise each in a block from %[1..3] to %."""
    for number, line in statements:
        span = _SPAN.search(line)
        if span is None:
            if not line.startswith("%"):
                yield number, _indexed(line, None)
            continue
        block = [(number, line.replace(span[0], "[j]"))]
        if line.startswith("%"):
            block = list(takewhile(lambda statement: not statement[1].startswith("%"), statements))
        first, last = int(span[1]), int(span[2])
        for j in range(first, last + 1) if first <= last else range(first, last - 1, -1):
            yield from ((place, _indexed(text, j)) for place, text in block)


def _indexed(line: str, j: int | None) -> str:
    """With each of [2], [j], [j + 1], [j − 1] and [j*2] as plain digits. Other brackets are refused later."""

    def digits(match: re.Match[str]) -> str:
        base, operator, operand = match.groups()
        if base in "jJ" and j is None:
            return match[0]
        index = int(base) if base.isdigit() else j or 0
        if operator:
            index = {"+": index + int(operand), "-": index - int(operand), "*": index * int(operand)}[operator]
        return str(index)

    return re.sub(r"\[\s*(j|\d{1,4})\s*(?:([-+*])\s*(\d{1,4}))?\s*\]", digits, line, flags=re.I)


class _Reader:
    def __init__(self, name: str) -> None:
        self.draft = Draft(name)
        self.line = 0
        self.symbols: dict[str, sp.Symbol] = {}
        self.texts: list[tuple[dict[sp.Symbol, sp.Expr], str, str, int]] = []
        self.bodies: dict[str, tuple[list[str], str]] = {}
        self.derived: set[str] = set()
        """The quantities declared with !, which XPPAUT keeps among the parameters."""
        self.outputs: dict[str, str] = {}
        """The texts of the `aux` quantities."""
        self.depth = self.calls = 0

    def declare(self, table: dict[sp.Symbol, sp.Expr], name: str, text: str) -> None:
        if table is not self.draft.initial:
            if name.lower() in self.symbols:
                raise SymbifError(f"'{name}' is defined twice (names ignore letter case). Remove one.")
            self.symbols[name.lower()] = symbol(name)
        self.texts.append((table, name, text, self.line))

    def take(self, line: str) -> bool:
        """False at the end of the model."""
        if line.startswith("@"):
            if re.search(r"\bmeth\w*\s*=\s*d", line, re.I):
                raise refusal("discrete time (meth=discrete)")
            return True
        kind, match = next(
            ((k, m) for k, pattern in _STATEMENTS.items() if (m := re.fullmatch(pattern, line, re.I))), ("", None)
        )
        if match is None and "=" not in line:
            return self._stray(line)
        if match is None or (kind == "function" and re.search(r"\bint\s*[\[{]", line, re.I)):
            if line.startswith("0"):
                raise refusal("an algebraic equation (0=)")
            if "(t" in line.lower():
                raise refusal("a map or an integral equation")
            raise SymbifError(f"This statement is not understood: {line[:60]}")
        if kind == "equation":
            self.declare(self.draft.equations, match[1] or match[2], match[3])
        elif kind == "function":
            self.bodies[match[1].lower()] = re.split(r"\s*,\s*", match[2].lower()), match[3]
        elif kind == "keyword":
            return self._keyword(match[1].lower(), match[2] or "", line)
        elif kind == "initial":
            self.declare(self.draft.initial, match[1], self._leading_number(f"{match[1]}(0)", match[2].strip()))
        else:
            self.declare(self.draft.definitions, match[1], match[2])
            if kind == "derived":
                self.derived.add(match[1])
        return True

    def _keyword(self, word: str, rest: str, line: str) -> bool:
        """XPPAUT knows a keyword by its first letters."""
        if word[0] == "d":
            if not "done".startswith(word):
                self.draft.remarks.append(f"XPPAUT takes line {self.line} for 'done', and so does this file.")
            return False
        if word[0] in "pni":
            if "=" not in rest and not any(keyword.startswith(word) for keyword in _DECLARATIONS):
                return self._stray(line)
            table = self.draft.initial if word[0] == "i" else self.draft.parameters
            for entry in re.split(r"[\s,]+", re.sub(r"\s*=\s*", "=", rest).strip(" ,")):
                name, _, value = entry.partition("=")
                if not re.fullmatch(_NAME, name):
                    raise SymbifError(f"'{entry}' is not of the form name=value. Write decimals with a point.")
                self.declare(table, name, self._leading_number(name, value))
        elif known := next((what for own, what in _REFUSED_KEYWORDS.items() if own.startswith(word[:4])), None):
            raise refusal(known)
        elif word[0] == "a":
            name, _, text = rest.partition("=")
            self.outputs[name.strip()] = text
        elif not word.startswith(("se", "b", "o")):  # set, bdry and only do not change the equations
            return self._stray(line)
        return True

    def _stray(self, line: str) -> bool:
        self.draft.remarks.append(f"Line {self.line} is no statement, and is left out as XPPAUT does: {line[:60]}")
        return True

    def _leading_number(self, name: str, text: str) -> str:
        """XPPAUT reads a value as far as it is a number, so 1/2 is 1."""
        match = re.match(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", text, re.I)
        number = match[0] if match else "0"
        if text not in ("", number):
            self.draft.remarks.append(f"XPPAUT reads {name}={text} as {name}={number}, and so does this file.")
        return number

    def value(self, name: str) -> sp.Expr:
        meanings = {"t": TIME, "pi": sp.pi} | self.symbols
        if name.lower() not in meanings:
            raise SymbifError(f"'{name}' is not defined.{did_you_mean(name, self.symbols)}")
        return meanings[name.lower()]

    def whole_number(self, expression: sp.Expr) -> int:
        """A parameter that counts is taken at its value."""
        number = expression.xreplace(self.draft.parameters)
        if not number.is_number:
            raise SymbifError(f"{expression} must be a fixed number, since it counts terms or places.")
        self.draft.certain |= expression.free_symbols
        return int(number)

    def call(self, name: str, arguments: list[sp.Expr]) -> sp.Expr:
        word = name.lower()
        if word in self.bodies:
            return self._inlined(word, *arguments)
        if word == "shift":
            return self._shifted(*arguments)
        if word in BUILT_IN:
            return BUILT_IN[word](*arguments)
        if word in _UNSUPPORTED_FUNCTIONS or word in _REFUSED_FUNCTIONS:  # harmless unless the equations need it
            return sp.Function(_REFUSED_FUNCTIONS.get(word, word))(*arguments)
        raise SymbifError(f"'{name}' is not a function.{did_you_mean(name, [*self.bodies, *BUILT_IN])}")

    def _shifted(self, name: sp.Expr, offset: sp.Expr) -> sp.Expr:
        """The quantity of the same sort that is declared so many places later."""
        declared = [
            (self.draft.parameters if own in self.derived else table, symbol(own))
            for table, own, _, _ in self.texts
            if table is not self.draft.initial
        ]
        home = next((table for table, own in declared if own == name), None)
        alike = [own for table, own in declared if table is home]
        place = alike.index(name) + self.whole_number(offset) if alike else -1
        if not 0 <= place < len(alike):
            raise SymbifError(f"shift({name}, {offset}) names nothing that is declared like {name}.")
        return alike[place]

    def _parsed(self, text: str, local: dict[str, sp.Expr]) -> sp.Expr:
        if re.search(r"\bint\s*[\[{]", text, re.I):
            raise refusal("an integral equation (int)")
        return parse(text, self, local)

    def _inlined(self, name: str, *arguments: sp.Expr) -> sp.Expr:
        names, body = self.bodies[name]
        if len(arguments) != len(names):
            raise SymbifError(f"{name} takes {len(names)} argument(s), not {len(arguments)}.")
        self.depth = self.depth + 1
        self.calls = self.calls + 1
        if self.depth > 12 or self.calls > limits.EXPRESSION_TOKENS:
            raise SymbifError(f"The function {name} calls itself, or is nested beyond the limit.")
        result = self._parsed(body, dict(zip(names, arguments)))
        self.depth -= 1
        return result

    def finish(self) -> Draft:
        draft = self.draft
        # Parameters come first, since the ends of a sum may need their values.
        for table, name, text, line in sorted(self.texts, key=lambda entry: entry[0] is not draft.parameters):
            try:
                table[self.value(name)] = self._parsed(text, {})
            except SymbifError as error:
                raise SymbifError(f"line {line}: {error}") from None
            except TypeError:
                raise SymbifError(f"line {line}: A function has the wrong number of arguments.") from None
        if strays := draft.initial.keys() - draft.equations.keys():
            raise SymbifError(f"'{min(map(str, strays))}' has an initial value but no equation.")
        draft.initial = dict.fromkeys(draft.equations, sp.S.Zero) | draft.initial
        needed = draft.needed()
        for expression in (
            *draft.equations.values(),
            *(value for name, value in draft.definitions.items() if name in needed),
        ):
            for call in expression.atoms(sp.core.function.AppliedUndef):
                if call.name in _REFUSED_FUNCTIONS.values():
                    raise refusal(call.name)
        self._define_outputs()
        return draft

    def _define_outputs(self) -> None:
        """No rate can use one, so one that cannot be read is left out. `aux ica=ica` repeats a name that exists."""
        for name, text in self.outputs.items():
            if re.fullmatch(_NAME, name) and name.lower() not in self.symbols:
                self.depth = self.calls = 0
                with suppress(SymbifError, TypeError):
                    self.draft.definitions[symbol(name)] = self._parsed(text, {})

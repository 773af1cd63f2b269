"""Reading XPPAUT's .ode files."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.formats.draft import TIME, Draft, refusal, step, symbol
from symbif.model.parser import parse

_NAME = r"[A-Za-z_]\w*"
_STATEMENTS = {
    "equation": rf"(?:({_NAME})\s*'|d({_NAME})\s*/\s*dt)\s*=(.*)",
    "initial": rf"({_NAME})\s*\(\s*0\s*\)\s*=(.*)",
    "function": rf"({_NAME})\s*\(\s*({_NAME}(?:\s*,\s*{_NAME})*)\s*\)\s*=(.*)",
    "fixed": rf"!?\s*({_NAME})\s*=(.*)",
    "keyword": rf"(#?{_NAME})(?:\s+(.*))?",
}
_REFUSED_KEYWORDS = {
    "global": "events (global)",
    "wiener": "noise (wiener)",
    "markov": "noise (markov)",
    "table": "a table",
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
_UNSUPPORTED_FUNCTIONS = ("mod", "flr", "ceil", "atan2", "besselj", "bessely", "besseli", "lgamma", "shift")


def read_xppaut(text: str, name: str) -> Draft:
    reader = _Reader(name)
    for number, line in _statements(text):
        reader.line = number
        try:
            if not reader.take(line):
                break
        except SymbifError as error:
            raise SymbifError(f"line {number}: {error}") from None
    return reader.finish()


def _statements(text: str) -> Iterator[tuple[int, str]]:
    pending, first = "", 1
    for number, line in enumerate([*text.split("\n"), ""], start=1):
        line = line.strip() if re.match(r"\s*#include\b", line) else line.partition("#")[0].strip()
        first = first if pending else number
        pending += line.removesuffix("\\")
        if not line.endswith("\\") and pending:
            if not pending.startswith(('"', "%")) or pending.startswith("%["):
                yield from ((first, statement) for statement in _unrolled(pending))
            pending = ""


def _unrolled(line: str) -> list[str]:
    """x[1..3]' = x[j−1] as three statements."""
    span = re.search(r"\[(\d{1,4})\s*\.\.\s*(\d{1,4})\]", line)
    if span is None or line.startswith("%"):
        return [line]

    def numbered(j: int) -> str:
        return re.sub(
            r"\[\s*j\s*([-+]\s*\d{1,4})?\s*\]",
            lambda m: str(j + int((m[1] or "0").replace(" ", ""))),
            line.replace(span[0], "[j]"),
            flags=re.I,
        )

    return [numbered(j) for j in range(int(span[1]), int(span[2]) + 1)]


class _Reader:
    def __init__(self, name: str) -> None:
        self.draft, self.line = Draft(name), 0
        self.symbols: dict[str, sp.Symbol] = {}
        self.texts: list[tuple[dict[sp.Symbol, sp.Expr], str, str, int]] = []
        self.bodies: dict[str, tuple[list[str], str]] = {}
        self.depth = self.calls = 0
        self.functions: dict[str, Any] = {"heav": step, "if__": lambda holds, a, b: holds * a + (1 - holds) * b}
        self.functions |= {name: sp.Function(name) for name in _UNSUPPORTED_FUNCTIONS}
        self.functions |= {name: sp.Function(what) for name, what in _REFUSED_FUNCTIONS.items()}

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
        if match is None or (kind == "function" and re.search(r"\bint\s*[\[{]", line, re.I)):
            what = (
                "an algebraic equation (0=)"
                if line.startswith("0")
                else "a map or an integral equation"
                if "(t" in line.lower()
                else ""
            )
            raise refusal(what) if what else SymbifError(f"This statement is not understood: {line[:60]}")
        if kind == "equation":
            self.declare(self.draft.equations, match[1] or match[2], match[3])
        elif kind == "function":
            self.bodies[match[1].lower()] = re.split(r"\s*,\s*", match[2].lower()), match[3]
            self.functions[match[1].lower()] = partial(self._inlined, match[1].lower())
        elif kind == "keyword":
            return self._keyword(match[1].lower(), match[2] or "")
        else:
            self.declare(self.draft.initial if kind == "initial" else self.draft.definitions, match[1], match[2])
        return True

    def _keyword(self, word: str, rest: str) -> bool:
        """XPPAUT knows a keyword by its first letters."""
        if word[0] == "d":
            return False
        if word.startswith(("p", "n", "i")):
            table = self.draft.initial if word[0] == "i" else self.draft.parameters
            for entry in re.split(r"[\s,]+", re.sub(r"\s*=\s*", "=", rest).strip(" ,")):
                name, _, value = entry.partition("=")
                if not re.fullmatch(_NAME, name):
                    raise SymbifError(f"'{entry}' is not of the form name=value. Write decimals with a point.")
                self.declare(table, name, value or "0")
        elif not word.startswith(("a", "se", "b", "o")):  # aux, set, bdry and only do not change the equations
            known = next((what for keyword, what in _REFUSED_KEYWORDS.items() if keyword.startswith(word[:4])), None)
            raise refusal(known) if known else SymbifError(f"The keyword '{word}' is not understood.")
        return True

    def _resolve(self, name: str) -> sp.Expr:
        meanings = {"t": TIME, "pi": sp.pi} | self.symbols
        if name.lower() not in meanings:
            raise SymbifError(f"'{name}' is not defined.{did_you_mean(name, self.symbols)}")
        return meanings[name.lower()]

    def _parsed(self, text: str, local: dict[str, sp.Expr]) -> sp.Expr:
        if re.search(r"\bint\s*[\[{]", text, re.I):
            raise refusal("an integral equation (int)")
        return parse(
            _without_logic(text),
            lambda name: local[name.lower()] if name.lower() in local else self._resolve(name),
            self.functions,
        )

    def _inlined(self, name: str, *arguments: sp.Expr) -> sp.Expr:
        names, body = self.bodies[name]
        if len(arguments) != len(names):
            raise SymbifError(f"{name} takes {len(names)} argument(s), not {len(arguments)}.")
        self.depth, self.calls = self.depth + 1, self.calls + 1
        if self.depth > 12 or self.calls > limits.EXPRESSION_TOKENS:
            raise SymbifError(f"The function {name} calls itself, or is nested beyond the limit.")
        result = self._parsed(body, dict(zip(names, arguments)))
        self.depth -= 1
        return result

    def finish(self) -> Draft:
        draft = self.draft
        for table, name, text, line in self.texts:
            try:
                table[self._resolve(name)] = self._parsed(text, {})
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
        return draft


def _without_logic(text: str) -> str:
    """Comparisons, & and |, and if(…)then(…)else(…), in terms of step functions."""
    if text.count("(") != text.count(")") or not re.search(r"[<>&|]|\bif\s*\(", text, re.I):
        return text
    text = re.sub(r"\)\s*(?:then|else)\s*\(", ",", re.sub(r"\bif\s*\(", "if__(", text, flags=re.I), flags=re.I)
    while "(" in text:  # from the innermost bracket outwards; finished ones become braces
        text = (
            re.sub(r"\(([^()]*)\)", lambda match: "{" + _stepped(match[1]) + "}", text)
            if re.search(r"\([^()]*\)", text)
            else text.replace("(", "{")
        )
    return _stepped(text).translate(str.maketrans("{};", "(),"))


def _stepped(text: str) -> str:
    def condition(part: str) -> str:
        for operator, joined in (
            ("|", "{{1-{{1-{0}}}*{{1-{1}}}}}"),
            ("&", "{{{0}*{1}}}"),
            (">", "heav{{{0}-{1}}}"),
            ("<", "heav{{{1}-{0}}}"),
        ):
            left, found, right = part.partition(operator)
            if found:
                return joined.format(*("{" + condition(side.lstrip("=&|")) + "}" for side in (left, right)))
        return part

    return ";".join(map(condition, text.split(",")))

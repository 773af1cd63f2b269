"""Splitting the text of an expression into numbers, names and operators, however it was typed or pasted."""

import re
import unicodedata
from typing import NamedTuple

from symbif.core import limits
from symbif.core.errors import SymbifError

_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻", "0123456789+-")
_LOOKALIKES = str.maketrans(
    dict.fromkeys("−–—‐‑‒", "-")
    | dict.fromkeys("·⋅×∗∙•", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("’′‘´", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u2060\ufeff\u00ad", "")
    | {"∞": "inf", "≤": "<=", "≥": ">=", "≠": "!=", "[": "(", "]": ")"}
)
NAME = r"[^\W\d]\w*"
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME})"
    r"|(?P<operator>\*\*|[<>=!]=|[-+*/^(),=√<>])|(?P<other>\S))"
)


class Token(NamedTuple):
    """One word of an expression. Its kind is "number", "name", "operator" or "end"."""

    kind: str
    text: str


END = Token("end", "")


def normalised(text: str) -> str:
    """The text with one spelling for characters that mean the same."""
    text = re.sub("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+", lambda match: f"^({match[0].translate(_SUPERSCRIPTS)})", text)
    text = re.sub("[¼-¾⅐-⅞]", lambda match: f"({match[0]})", text)
    return unicodedata.normalize("NFKC", text.translate(_LOOKALIKES)).translate(_LOOKALIKES).strip()


def tokenize(text: str) -> list[Token]:
    """The text's tokens, and `END` after them."""
    tokens = []
    for match in _TOKEN.finditer(normalised(text)):
        kind = str(match.lastgroup)
        if kind == "other":
            raise SymbifError(
                f"{match[kind]!r} has no meaning in an expression. Use numbers, names, + - * / ^, brackets and "
                "functions such as exp(x)."
            )
        tokens.append(Token(kind, "^" if match[kind] == "**" else match[kind]))
        if len(tokens) > limits.EXPRESSION_TOKENS:
            raise SymbifError(f"The expression is longer than the limit of {limits.EXPRESSION_TOKENS:,} tokens.")
    return [*tokens, END]

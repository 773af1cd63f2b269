"""A parser for a closed grammar of arithmetic. Nothing in the text is ever run.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-" | "√") signed | atom ("^" signed)?
atom    = number | name | function "(" sum ("," sum)* ")" | "(" sum ")"
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.model.tokens import END, Token, tokenize

Resolver = Callable[[str], sp.Expr]

_ONE_ARGUMENT: dict[str, Any] = {
    name: getattr(sp, name)
    for name in "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sign".split()  # noqa: SIM905
}
_ONE_ARGUMENT |= {f"arc{name[1:]}": _ONE_ARGUMENT[name] for name in ("asin", "acos", "atan")}
_ONE_ARGUMENT |= {
    "ln": sp.log,
    "abs": sp.Abs,
    "sqrt": sp.sqrt,
    "log10": lambda x: sp.log(x) / sp.log(10),
    "log2": lambda x: sp.log(x) / sp.log(2),
    "cot": lambda x: sp.cos(x) / sp.sin(x),
    "sech": lambda x: 1 / sp.cosh(x),
    "coth": lambda x: 1 / sp.tanh(x),
    "heaviside": lambda x: (1 + sp.sign(x)) / 2,
}
_TWO_ARGUMENTS: dict[str, Any] = {
    "max": lambda a, b: (a + b + sp.Abs(a - b)) / 2,
    "min": lambda a, b: (a + b - sp.Abs(a - b)) / 2,
    "pow": lambda a, b: power(a, b),
}
FUNCTIONS = _ONE_ARGUMENT | _TWO_ARGUMENTS


def parse(text: str, resolve: Resolver, functions: Mapping[str, Any] | None = None) -> sp.Expr:
    """The expression in `text`, with each name replaced by what `resolve` gives for it.

    `functions` adds to the built-in ones, by their names in lower case.
    """
    parser = _Parser(text, resolve, functions)
    result = parser.sum()
    parser.expect(END)
    return result


def parse_call(text: str, resolve: Resolver) -> tuple[list[sp.Expr], dict[str, sp.Expr]]:
    """The positional and named arguments in `Family(2, low=1)`."""
    parser = _Parser(text, resolve)
    parser.position = 2
    positional: list[sp.Expr] = []
    named: dict[str, sp.Expr] = {}
    while not parser.take(")"):
        if positional or named:
            parser.expect(Token("operator", ","))
        if parser.next.kind == "name" and parser.tokens[parser.position + 1].text == "=":
            name = parser.next.text.lower()
            if name in named:
                raise SymbifError(f"The argument '{name}' is given twice. Remove one.")
            parser.position += 2
            named[name] = parser.sum()
        elif named:
            raise SymbifError("An argument without a name follows a named one. Name it too.")
        else:
            positional.append(parser.sum())
    parser.expect(END)
    return positional, named


def names_in(text: str) -> list[str]:
    """The names that the text uses as values, not as functions or keywords."""
    tokens = tokenize(text)
    return [t.text for t, after in zip(tokens, tokens[1:]) if t.kind == "name" and after.text not in ("(", "=")]  # noqa: RUF007


def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """A power, refused before SymPy sets out to compute a huge one."""
    if exponent.is_number:
        if not abs(float(exponent)) <= limits.EXPONENT:
            raise SymbifError(f"The exponent {float(exponent):.6g} is beyond the limit of ±{limits.EXPONENT}.")
        number = base.as_coeff_Mul(rational=True)[0]
        if abs(float(exponent)) * math.log10(max(abs(number.p), number.q)) > 20 * limits.DIGITS:
            raise SymbifError("A power has too many digits. Rescale the model's units.")
        if exponent.is_Rational and exponent.q > 1000:
            exponent = sp.Float(exponent, 30)  # SymPy would try to extract a root of that order
    return _checked(base**exponent)


def _checked(value: sp.Expr) -> sp.Expr:
    """Refuse a value that is not a real number of a usable size."""
    if value.has(sp.zoo, sp.nan, sp.AccumBounds):
        raise SymbifError("The expression divides by zero, or takes a function where it is undefined.")
    if value.has(sp.I):
        raise SymbifError("The expression is not real: it takes a root or a logarithm of a negative number.")
    for factor in sp.Mul.make_args(value):
        if factor.is_Pow and factor.exp.is_Number and abs(factor.exp) > limits.EXPONENT:
            raise SymbifError(f"Nested powers give an exponent beyond the limit of ±{limits.EXPONENT}.")
        if factor.is_number and not factor.is_infinite:
            size = factor.evalf(15)
            if not size.is_real:
                raise SymbifError(f"{factor} is not real. Check the argument's sign and range.")
            if size != 0 and not 10.0**-limits.DIGITS <= abs(size) <= 10.0**limits.DIGITS:
                raise SymbifError(f"A number lies outside 1e-{limits.DIGITS} to 1e{limits.DIGITS}. Rescale the units.")
    return value


def _number(text: str) -> sp.Expr:
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) > limits.DIGITS or len(exponent) > 4:
        raise SymbifError(f"The number {text[:20]}… is too long: the limit is {limits.DIGITS} digits.")
    whole, _, decimals = mantissa.partition(".")
    return _checked(sp.Integer(int(whole + decimals)) * sp.Integer(10) ** (int(exponent or 0) - len(decimals)))


class _Parser:
    def __init__(self, text: str, resolve: Resolver, functions: Mapping[str, Any] | None = None) -> None:
        self.tokens = tokenize(text)
        self.functions = functions or {}
        self.resolve = resolve
        self.position = 0
        self.depth = 0

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def take(self, *operators: str) -> str:
        if self.next.kind != "operator" or self.next.text not in operators:
            return ""
        self.position += 1
        return self.tokens[self.position - 1].text

    def expect(self, wanted: Token) -> None:
        found, before = self.next, self.tokens[self.position - 1]
        if found == wanted:
            self.position += 1
            return
        if found.text == "," and before.kind == self.tokens[self.position + 1].kind == "number":
            digits = f"{before.text}.{self.tokens[self.position + 1].text}"
            raise SymbifError(f"'{digits.replace('.', ',')}' looks like a decimal comma. Write {digits}.")
        if found.kind in ("name", "number") or found.text in ("(", "√"):
            raise SymbifError(
                f"An operator is missing between '{before.text}' and '{found.text}'. "
                f"For a product, write {before.text}*{found.text}."
            )
        if found == END:
            raise SymbifError("A bracket is not closed. Add the missing ')'.")
        raise SymbifError(f"Unexpected '{found.text}' after '{before.text}'. Remove it, or check the brackets.")

    def sum(self) -> sp.Expr:
        terms = [self.product()]
        while operator := self.take("+", "-"):
            terms.append(self.product() if operator == "+" else -self.product())
        return _checked(sp.Add(*terms))

    def product(self) -> sp.Expr:
        factors = [self.signed()]
        while operator := self.take("*", "/"):
            factors.append(self.signed() if operator == "*" else _checked(1 / self.signed()))
        return _checked(sp.Mul(*factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> sp.Expr:
        self.depth += 1
        if self.depth > limits.EXPRESSION_NESTING:
            raise SymbifError(f"The expression is nested deeper than the limit of {limits.EXPRESSION_NESTING} levels.")
        if operator := self.take("+", "-", "√"):
            operand = self.signed()
            result = power(operand, sp.S.Half) if operator == "√" else -operand if operator == "-" else operand
        else:
            result = self.atom()
            if self.take("^"):
                result = power(result, self.signed())
        self.depth -= 1
        return result

    def atom(self) -> sp.Expr:
        if self.take("("):
            result = self.sum()
            self.expect(Token("operator", ")"))
            return result
        token = self.next
        if token.kind not in ("number", "name"):
            place = "at the end" if token == END else f"before '{token.text}'"
            raise SymbifError(f"A number or a name is missing {place}.")
        self.position += 1
        if token.kind == "number":
            return _number(token.text)
        return self.call(token.text) if self.take("(") else self.resolve(token.text)

    def call(self, name: str) -> sp.Expr:
        if name.lower() not in FUNCTIONS and name.lower() not in self.functions:
            raise SymbifError(
                f"'{name}' is not a function.{did_you_mean(name, FUNCTIONS)} For a product, write {name}*(...). "
                f"The functions are {', '.join(sorted(FUNCTIONS))}."
            )
        arguments = [self.sum()]
        while self.take(","):
            arguments.append(self.sum())
        self.expect(Token("operator", ")"))
        if name.lower() in self.functions:
            return self.functions[name.lower()](*arguments)
        wanted = 2 if name.lower() in _TWO_ARGUMENTS else 1
        if len(arguments) != wanted:
            raise SymbifError(f"{name} takes {wanted} argument(s), not {len(arguments)}. Write decimals with a point.")
        if name.lower() == "exp" and arguments[0].has(sp.log):  # SymPy turns exp(n·log b) into bⁿ
            for term in sp.Add.make_args(arguments[0]):
                multiple, rest = term.as_coeff_Mul()
                if isinstance(rest, sp.log):
                    power(rest.args[0], multiple)
        return _checked(FUNCTIONS[name.lower()](*arguments))

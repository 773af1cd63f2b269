"""The functions and numbers that an expression may hold, and the checks that keep it real and of a usable size."""

import math
from collections.abc import Callable
from functools import reduce

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError
from symbif.expressions.balls import sign_of_number
from symbif.expressions.conditional import Where


def largest(*values: sp.Expr) -> sp.Expr:
    """The maximum, written with absolute values."""
    return reduce(lambda a, b: (a + b + sp.Abs(a - b)) / 2, values)


def smallest(*values: sp.Expr) -> sp.Expr:
    """The minimum, written with absolute values."""
    return reduce(lambda a, b: (a + b - sp.Abs(a - b)) / 2, values)


def quotient(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    """a/b, rounded towards 0."""
    return Where(a / b, sp.floor(a / b), sp.ceiling(a / b))


def angle(y: sp.Expr, x: sp.Expr) -> sp.Expr:
    """atan2, in (−π, π]. Each quarter of the plane takes the formula that is smooth in it."""
    steep = Where(y, sp.pi / 2, -sp.pi / 2) - sp.atan(x / y) if y != 0 else sp.S.Zero
    flat = sp.atan(y / x) + Where(x, 0, Where(-y, -sp.pi, sp.pi)) if x != 0 else sp.S.Zero
    return Where(y**2 - x**2, steep, flat)


ONE_ARGUMENT: dict[str, Callable[..., sp.Expr]] = {
    name: getattr(sp, name)
    for name in "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh erf erfc sign".split()  # noqa: SIM905
}
ONE_ARGUMENT |= {f"arc{name[1:]}": function for name, function in ONE_ARGUMENT.items() if name.startswith("a")}
ONE_ARGUMENT |= {
    "ln": sp.log,
    "abs": sp.Abs,
    "sqrt": sp.sqrt,
    "log10": lambda x: sp.log(x) / sp.log(10),
    "log2": lambda x: sp.log(x) / sp.log(2),
    "sec": lambda x: 1 / sp.cos(x),
    "csc": lambda x: 1 / sp.sin(x),
    "cot": lambda x: sp.cos(x) / sp.sin(x),
    "sech": lambda x: 1 / sp.cosh(x),
    "csch": lambda x: 1 / sp.sinh(x),
    "coth": lambda x: 1 / sp.tanh(x),
    "heaviside": lambda x: (1 + sp.sign(x)) / 2,
}
ANY_ARGUMENTS: dict[str, Callable[..., sp.Expr]] = {"max": largest, "min": smallest}
TWO_ARGUMENTS: dict[str, Callable[..., sp.Expr]] = {"pow": lambda a, b: power(a, b), "atan2": angle}
FUNCTIONS = ONE_ARGUMENT | TWO_ARGUMENTS | ANY_ARGUMENTS

OF_FIXED_NUMBERS: dict[str, Callable[..., sp.Expr]] = {"floor": sp.floor, "ceil": sp.ceiling, "factorial": sp.factorial}
"""These have no derivative to reduce with, so their argument must be a plain number."""


def called(name: str, arguments: list[sp.Expr]) -> sp.Expr:
    """The value of a built-in function, which is named in lower case."""
    wanted = 2 if name in TWO_ARGUMENTS else 1
    if len(arguments) < 2 if name in ANY_ARGUMENTS else len(arguments) != wanted:
        count = "2 or more" if name in ANY_ARGUMENTS else wanted
        raise SymbifError(f"{name} takes {count} argument(s), not {len(arguments)}. Write decimals with a point.")
    if name in OF_FIXED_NUMBERS:
        if not arguments[0].is_number or (name == "factorial" and abs(arguments[0]) > limits.EXPONENT):
            raise SymbifError(f"{name} jumps, so it may only take a fixed number. Replace it by a smooth function.")
        return checked(OF_FIXED_NUMBERS[name](*arguments))
    if name == "exp" and arguments[0].has(sp.log):  # SymPy turns exp(n·log b) into bⁿ
        for term in sp.Add.make_args(arguments[0]):
            multiple, rest = term.as_coeff_Mul()
            if isinstance(rest, sp.log):
                power(rest.args[0], multiple)
    return checked(FUNCTIONS[name](*arguments))


def summed(terms: list[sp.Expr]) -> sp.Expr:
    """The sum, without a constant part that is zero in disguise, on which SymPy's tests of sign would hang."""
    total = sp.Add(*terms)
    constant = sp.Add(*(term for term in sp.Add.make_args(total) if term.is_number))
    if constant.is_Add and constant.is_finite and not constant.has(sp.I) and sign_of_number(constant) == 0:
        total = sp.Add(*(term for term in sp.Add.make_args(total) if not term.is_number))
    return checked(total)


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
    return checked(base**exponent)


def checked(value: sp.Expr) -> sp.Expr:
    """The value itself. One that is not real, or not of a usable size, is refused."""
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


def decimal(text: str) -> sp.Expr:
    """The exact value of a number such as 1.5e-3."""
    mantissa, _, exponent = text.lower().partition("e")
    if len(mantissa) > limits.DIGITS or len(exponent) > 4:
        raise SymbifError(f"The number {text[:20]}… is too long: the limit is {limits.DIGITS} digits.")
    whole, _, decimals = mantissa.partition(".")
    return checked(sp.Integer(int(whole + decimals)) * sp.Integer(10) ** (int(exponent or 0) - len(decimals)))

"""Each operation as LLVM text on vectors of doubles. Both kinds of machine code take it from here, and so round alike.

A text computes $r from $a, $b and $c. V, N and B are vectors of doubles, integers and truth values, and a number in
square brackets fills a vector. No multiplication is fused, so arithmetic rounds as NumPy's does. The exponential, the
logarithm and the C library's functions may differ from NumPy's in the last bit.
"""

import re
import struct
from functools import cache
from math import factorial

from symbif.expressions.operations import Op

WIDEST = 8
"""Doubles in a vector: one AVX-512 register, or a cache line. LLVM splits it on narrower machines."""
_LN2_HEAD = 6.93147180369123816490e-01
_LN2_TAIL = 1.90821492927058770002e-10
"""ln 2 in two parts. The first has 32 bits, so that its product with an exponent is exact (Cody and Waite)."""
_ROUNDER = 1.5 * 2.0**52
"""Adding this rounds to a whole number, which then stands in the sum's last bits."""


def _bits(number: float) -> int:
    return int(struct.unpack("<q", struct.pack("<d", number))[0])


def _polynomial(coefficients: list[float], variable: str, result: str) -> str:
    """By Estrin's scheme, whose steps overlap in the processor where Horner's would wait for each other."""
    lines: list[str] = []
    terms = [f"[{coefficient!r}]" for coefficient in coefficients]
    while len(terms) > 1:
        merged = []
        for low, high in zip(terms[::2], terms[1::2]):
            merged.append(result if len(terms) == 2 else f"$sum{len(lines)}")
            lines += [f"{merged[-1]}x = fmul V {high}, {variable}", f"{merged[-1]} = fadd V {low}, {merged[-1]}x"]
        terms = merged + terms[2 * len(merged) :]
        if len(terms) > 1:
            lines.append(f"{variable}sq = fmul V {variable}, {variable}")
            variable += "sq"
    return "\n".join(lines)


# x = k ln 2 + t with |t| ≤ ln 2/2, where Taylor's term of degree 14 is below ε/50. 2ᵏ comes as two factors, so that
# the result underflows gradually.
_EXP = f"""
$is.low = fcmp olt V $a, [-746.0]
$is.high = fcmp ogt V $a, [710.0]
$raised = select B $is.low, V [-746.0], V $a
$x = select B $is.high, V [710.0], V $raised
$ratio = fmul V $x, [1.4426950408889634]
$rounded = fadd V $ratio, [{_ROUNDER!r}]
$k = fsub V $rounded, [{_ROUNDER!r}]
$head = fmul V $k, [{_LN2_HEAD!r}]
$tail = fmul V $k, [{_LN2_TAIL!r}]
$exact = fsub V $x, $head
$t = fsub V $exact, $tail
{_polynomial([1 / factorial(n) for n in range(2, 14)], "$t", "$series")}
$higher = fmul V $tsq, $series
$small = fsub V $higher, $tail
$change = fadd V $exact, $small
$mantissa = fadd V $change, [1.0]
$pattern = bitcast V $rounded to N
$biased = sub N $pattern, [{_bits(_ROUNDER) - 2 * 1023}]
$half = lshr N $biased, [1]
$rest = sub N $biased, $half
$first.bits = shl N $half, [52]
$second.bits = shl N $rest, [52]
$first = bitcast N $first.bits to V
$second = bitcast N $second.bits to V
$partly = fmul V $mantissa, $first
$r = fmul V $partly, $second
"""

# x = 2ᵏ(1 + f) with √½ ≤ 1 + f < √2, and ln(1 + f) = 2 artanh s for s = f/(2 + f). That is f − s(f − R), with
# R = 2s²/3 + 2s⁴/5 + …, of which ten terms leave ε/300. Taking f²/2 out first keeps the last bit.
_LOG = f"""
$is.tiny = fcmp olt V $a, [{2.0**-1022!r}]
$lifted = fmul V $a, [{2.0**54!r}]
$x = select B $is.tiny, V $lifted, V $a
$pattern = bitcast V $x to N
$shifted = add N $pattern, [{_bits(1.0) - _bits(0.5**0.5)}]
$exponent = lshr N $shifted, [52]
$fraction = and N $shifted, [{2**52 - 1}]
$mantissa.bits = add N $fraction, [{_bits(0.5**0.5)}]
$mantissa = bitcast N $mantissa.bits to V
$count.bits = add N $exponent, [{_bits(_ROUNDER)}]
$count = bitcast N $count.bits to V
$bias = select B $is.tiny, V [{_ROUNDER + 1023 + 54!r}], V [{_ROUNDER + 1023!r}]
$k = fsub V $count, $bias
$f = fsub V $mantissa, [1.0]
$divisor = fadd V $f, [2.0]
$s = fdiv V $f, $divisor
$z = fmul V $s, $s
{_polynomial([2 / (2 * n + 1) for n in range(1, 11)], "$z", "$series")}
$higher = fmul V $z, $series
$square = fmul V $f, $f
$half = fmul V $square, [0.5]
$inner = fadd V $half, $higher
$cubic = fmul V $s, $inner
$tail = fmul V $k, [{_LN2_TAIL!r}]
$small = fadd V $cubic, $tail
$loss = fsub V $half, $small
$own = fsub V $f, $loss
$head = fmul V $k, [{_LN2_HEAD!r}]
$usual = fadd V $head, $own
$is.finite = fcmp olt V $a, [inf]
$is.positive = fcmp ule V [{2.0**-1074!r}], $a
$is.zero = fcmp oeq V $a, [0.0]
$above = select B $is.finite, V $usual, V $a
$below = select B $is.zero, V [-inf], V [nan]
$r = select B $is.positive, V $above, V $below
"""

_TEXTS = {
    Op.ADD: "$r = fadd V $a, $b",
    Op.SUBTRACT: "$r = fsub V $a, $b",
    Op.MULTIPLY: "$r = fmul V $a, $b",
    Op.DIVIDE: "$r = fdiv V $a, $b",
    Op.NEGATE: "$r = fneg V $a",
    Op.MULTIPLY_ADD: "$product = fmul V $a, $b\n$r = fadd V $c, $product",
    Op.MULTIPLY_SUBTRACT: "$product = fmul V $a, $b\n$r = fsub V $c, $product",
    Op.ABS: "$r = call V @llvm.fabs.SUFFIX(V $a)",
    Op.SQRT: "$r = call V @llvm.sqrt.SUFFIX(V $a)",
    Op.MAX: """
        $exceeds = fcmp ogt V $a, $b
        $is.nan = fcmp uno V $a, $a
        $larger = select B $exceeds, V $a, V $b
        $r = select B $is.nan, V $a, V $larger
    """,
    Op.EXCEEDS: "$holds = fcmp ogt V $a, $b\n$r = select B $holds, V [1.0], V [0.0]",
    Op.WHERE: """
        $holds = fcmp ogt V $a, [0.0]
        $is.nan = fcmp uno V $a, $a
        $otherwise = select B $is.nan, V $a, V $c
        $r = select B $holds, V $b, V $otherwise
    """,
    Op.EXP: _EXP,
    Op.LOG: _LOG,
}
IN_C_LIBRARY = [op for op in Op if op >= Op.POW and op not in _TEXTS]


def _lane_by_lane(op: Op, width: int) -> str:
    lines = []
    names = "ab"[: 1 + (op is Op.POW)]
    filled = "poison"
    for lane in range(width):
        lines += [f"${name}{lane} = extractelement V ${name}, i32 {lane}" for name in names]
        arguments = ", ".join(f"double ${name}{lane}" for name in names)
        lines.append(f"$value{lane} = call double @{op.name.lower()}({arguments})")
        result = "$r" if lane == width - 1 else f"$filled{lane}"
        lines.append(f"{result} = insertelement V {filled}, double $value{lane}, i32 {lane}")
        filled = result
    return "\n".join(lines)


def in_width(text: str, width: int) -> str:
    """The LLVM text with its types and constants written out, for vectors of this width."""

    def filled(match: re.Match[str]) -> str:
        number = match[1]
        entry = f"i64 {number}" if number.isdigit() else f"double 0x{_bits(float(number)) % 2**64:016X}"
        return f"<{', '.join([entry] * width)}>"

    for letter, kind in (("V", "double"), ("N", "i64"), ("B", "i1")):
        text = re.sub(rf"(?<=[ (]){letter}\b", f"<{width} x {kind}>", text)
    return re.sub(r"\[([-+.\w]+)\]", filled, text.replace("SUFFIX", f"v{width}f64"))


@cache
def template(op: Op, width: int) -> str:
    """A format string in the operands a, b and c, and in a tag that makes its names unique. It gives %r.tag."""
    text = in_width(_lane_by_lane(op, width) if op in IN_C_LIBRARY else _TEXTS[op], width)
    return re.sub(r"\$([\w.]+)", lambda name: f"{{{name[1]}}}" if name[1] in "abc" else f"%{name[1]}.{{tag}}", text)


def declarations(width: int) -> str:
    """The LLVM text that declares the intrinsics and the C library's functions, for vectors of this width."""
    lines = [f"declare V @llvm.{name}.SUFFIX(V)" for name in ("fabs", "sqrt")]
    lines += [f"declare double @{op.name.lower()}({'double, ' * (op is Op.POW)}double)" for op in IN_C_LIBRARY]
    return in_width("\n".join(lines), width)

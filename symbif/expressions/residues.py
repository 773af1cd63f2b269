"""Arithmetic modulo a prime, on arrays: identities hold exactly, and nothing else does but by a freak of chance.

This is the Schwartz-Zippel test (doi 10.1145/322217.322225). A function that is not rational gives a hash of its
arguments, so it counts as one more independent variable.
"""

import zlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy as sp

from symbif.expressions.floats import Array

SMALL_PRIME = 2**31 - 1
"""Products of residues fit into 64 bits."""
LARGE_PRIME = 2**521 - 1
"""A fraction of up to 78 digits above and below can be recovered from its residue."""


@dataclass(frozen=True, slots=True)
class Residue:
    """An array of integers modulo a prime."""

    value: Array
    prime: int

    def __add__(self, other: "Residue") -> "Residue":
        return Residue((self.value + other.value) % self.prime, self.prime)

    def __mul__(self, other: "Residue") -> "Residue":
        return Residue(self.value * other.value % self.prime, self.prime)


@dataclass(frozen=True)
class Residues:
    """The arithmetic in which a `Program` runs modulo this prime."""

    prime: int

    def of(self, integers: Any) -> Residue:
        """These integers, which are already reduced, as a residue with at least one axis."""
        return Residue(np.array(integers, dtype=np.int64 if self.prime == SMALL_PRIME else object, ndmin=1), self.prime)

    def constant(self, number: sp.Expr) -> Residue:
        if not number.is_Rational:
            return self.of(zlib.crc32(str(number).encode()) % self.prime)
        return self.of(number.p * self._inverse(number.q) % self.prime)

    def power(self, base: Residue, exponent: sp.Rational) -> Residue:
        if exponent.q != 1:
            base = self.call(f"root {exponent.q}", base)
        integers = base.value.tolist()
        if exponent.p < 0:
            integers = list(map(self._inverse, integers))
        return self.of([pow(integer, abs(exponent.p), self.prime) for integer in integers])

    def call(self, function: Any, *arguments: Residue) -> Residue:
        salt = zlib.crc32(str(function).encode())
        columns = np.broadcast_arrays(*(argument.value for argument in arguments))
        return self.of([hash((salt, *row)) % self.prime for row in zip(*(column.tolist() for column in columns))])

    def _inverse(self, integer: int) -> int:
        return pow(integer, -1, self.prime) if integer % self.prime else 0

    def fraction(self, residue: int) -> sp.Rational:
        """The smallest fraction with this residue, by the extended Euclidean algorithm."""
        remainders = (self.prime, residue)
        multiples = (0, 1)
        while 2 * remainders[1] ** 2 > self.prime:
            quotient = remainders[0] // remainders[1]
            remainders = remainders[1], remainders[0] - quotient * remainders[1]
            multiples = multiples[1], multiples[0] - quotient * multiples[1]
        return sp.Rational(remainders[1], multiples[1])

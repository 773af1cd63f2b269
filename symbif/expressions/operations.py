"""The floating-point operations of a traced computation, and what each means in NumPy."""

from enum import IntEnum, auto
from typing import Any

import numpy as np
from scipy import special

from symbif.expressions.conditional import Where


class Op(IntEnum):
    """The operation of a node or of an instruction. From `POW` on, each costs a call of a transcendental function."""

    INPUT = auto()
    OUTPUT = auto()
    CONSTANT = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    NEGATE = auto()
    MULTIPLY_ADD = auto()
    MULTIPLY_SUBTRACT = auto()
    ABS = auto()
    MAX = auto()
    EXCEEDS = auto()
    WHERE = auto()
    SQRT = auto()
    POW = auto()
    EXP = auto()
    LOG = auto()
    SIN = auto()
    COS = auto()
    TAN = auto()
    ASIN = auto()
    ACOS = auto()
    ATAN = auto()
    SINH = auto()
    COSH = auto()
    TANH = auto()
    ASINH = auto()
    ACOSH = auto()
    ATANH = auto()
    ERF = auto()
    ERFC = auto()


IN_NUMPY: dict[Op, Any] = {
    Op.ADD: np.add,
    Op.SUBTRACT: np.subtract,
    Op.MULTIPLY: np.multiply,
    Op.DIVIDE: np.divide,
    Op.NEGATE: np.negative,
    Op.MULTIPLY_ADD: lambda a, b, c: c + a * b,
    Op.MULTIPLY_SUBTRACT: lambda a, b, c: c - a * b,
    Op.ABS: np.abs,
    Op.MAX: np.maximum,
    Op.EXCEEDS: lambda a, b: np.greater(a, b) * 1.0,
    Op.WHERE: Where.in_floats,
    Op.SQRT: np.sqrt,
    Op.POW: np.power,
    Op.ERF: special.erf,
    Op.ERFC: special.erfc,
}
IN_NUMPY |= {op: getattr(np, op.name.lower()) for op in Op if Op.EXP <= op <= Op.ATANH}

ARITY = dict.fromkeys(IN_NUMPY, 1)
ARITY |= dict.fromkeys((Op.ADD, Op.SUBTRACT, Op.MULTIPLY, Op.DIVIDE, Op.MAX, Op.EXCEEDS, Op.POW), 2)
ARITY |= dict.fromkeys((Op.MULTIPLY_ADD, Op.MULTIPLY_SUBTRACT, Op.WHERE), 3)

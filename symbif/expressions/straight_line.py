"""A table of instructions as a function of its own, which keeps values in the processor's registers.

It runs four or five times as fast as the register machine. Only the table's operations and places reach the compiler,
and no text of the user's.
"""

import ctypes
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from symbif.expressions import jit
from symbif.expressions.floats import Array
from symbif.expressions.instructions import WIDEST, declarations, in_width, template
from symbif.expressions.operations import Op

Native = Callable[[int, int, int, int, int], None]

LANES_TO_COMPILE = 200_000
"""LLVM takes about 70 µs for an instruction, and the register machine 0.4 ns for each of its lanes."""
_LONGEST = 40_000
"""Instructions. Longer code takes many seconds to compile, and no longer fits a cache."""
_REMEMBERED = 128
"""Tables. One study uses a dozen."""
_FUNCTION = """
define void @run(ptr noalias %constants, ptr noalias %inputs, ptr noalias %outputs, i64 %count, i64 %stride) {{
entry:
  br label %block
block:
  %first = phi i64 [0, %entry], [%following, %block.done]
  br label %turn
turn:
  %active = phi B [{all_lanes}, %block], [%still, %turn]
  {body}
  {commit}
  br i1 %repeats, label %turn, label %block.done
block.done:
  %following = add i64 %first, {width}
  %has.more = icmp slt i64 %following, %count
  br i1 %has.more, label %block, label %exit
exit:
  ret void
}}
"""
_ADDRESS = """
  %start.{tag} = mul i64 {row}, %stride
  %place.{tag} = add i64 %start.{tag}, %first
  %at.{tag} = getelementptr double, ptr {table}, i64 %place.{tag}
"""
_LOAD = _ADDRESS + "%r.{tag} = load V, ptr %at.{tag}, align 8"
_STORE = _ADDRESS + "store V {value}, ptr %at.{tag}, align 8"
_CONSTANT = """
  %at.{tag} = getelementptr double, ptr %constants, i64 {row}
  %number.{tag} = load volatile double, ptr %at.{tag}
  %in.one.lane.{tag} = insertelement V poison, double %number.{tag}, i32 0
  %r.{tag} = shufflevector V %in.one.lane.{tag}, V poison, <{width} x i32> zeroinitializer
"""
_KEEP = """
  %kept.{row} = select B %active, V %r.new{row}, V %r.old{row}
  store V %kept.{row}, ptr %at.old{row}, align 8
"""
_REPEAT = """
  %goes.on = fcmp ogt V %r.goes.on, zeroinitializer
  %still = and B %active, %goes.on
  %mask = bitcast B %still to i{width}
  %repeats = icmp ne i{width} %mask, 0
"""
_ONCE = """
  %still = and B %active, zeroinitializer
  %repeats = icmp ne i1 0, 0
"""


def _commit(state_count: int, width: int) -> str:
    """After a turn of a loop, the lanes that were active take their new state. The last output says which go on."""
    parts = []
    for row in range(state_count):
        parts.append(_LOAD.format(tag=f"old{row}", row=row, table="%inputs"))
        parts.append(_LOAD.format(tag=f"new{row}", row=row, table="%outputs"))
        parts.append(_KEEP.format(row=row))
    parts.append(_LOAD.format(tag="goes.on", row=state_count, table="%outputs"))
    return in_width("".join(parts) + _REPEAT.format(width=width), width)


def _source(code: list[list[int]], state_count: int, width: int) -> str:
    load, store, constant = (in_width(text, width) for text in (_LOAD, _STORE, _CONSTANT))
    values: dict[int, str] = {}
    lines = []
    for tag, (op, result, first, second, third) in enumerate(code):
        if op == Op.OUTPUT:
            lines.append(store.format(tag=tag, row=result, table="%outputs", value=values[first]))
            continue
        if op == Op.INPUT:
            lines.append(load.format(tag=tag, row=first, table="%inputs"))
        elif op == Op.CONSTANT:
            lines.append(constant.format(tag=tag, row=first, width=width))
        else:
            a, b, c = map(values.get, (first, second, third))
            lines.append(template(Op(op), width).format(tag=tag, a=a, b=b, c=c))
        values[result] = f"%r.{tag}"
    return declarations(width) + in_width(_FUNCTION, width).format(
        all_lanes=f"<{', '.join(['i1 true'] * width)}>",
        body="\n".join(lines),
        commit=_commit(state_count, width) if state_count else in_width(_ONCE, width),
        width=width,
    )


@dataclass
class _Use:
    lanes: int = 0
    native: Native | None = None


@lru_cache(maxsize=_REMEMBERED)
def _use_of(code: bytes, state_count: int) -> _Use:
    """By the table itself, since a worker process gets a new copy of its kernel with each batch."""
    return _Use()


def if_worth_it(code: bytes, state_count: int, lanes: int) -> Native | None:
    """The function, once the register machine has taken about as long as compiling does. The digits are the same.

    With a state, which is the first rows of both the inputs and the outputs, it is a loop.
    """
    with jit.COMPILING:
        use = _use_of(code, state_count)
        use.lanes += lanes
        table = np.frombuffer(code, np.int32).reshape(-1, 5)
        if not use.native and use.lanes >= LANES_TO_COMPILE and len(table) <= _LONGEST:
            _, features = jit.host() or ("", "")
            source = _source(table.tolist(), state_count, WIDEST if "+avx512f" in features else WIDEST // 2)
            use.native = jit.compiled(source, *[ctypes.c_void_p] * 3, *[ctypes.c_int64] * 2)
        return use.native


def run(
    native: Native, constants: Array, blocks: Sequence[Array], input_count: int, output_count: int
) -> tuple[Array, Array]:
    """The tables of inputs and of outputs afterwards."""
    count = blocks[0].shape[-1]
    # With an odd number of cache lines in a row, the rows do not compete for the same places in the cache.
    stride = WIDEST * (-(-count // WIDEST) | 1)
    memory = np.empty((input_count + output_count) * stride + WIDEST)
    first = -(memory.ctypes.data // memory.itemsize) % WIDEST  # no vector then straddles two cache lines
    inputs, outputs = np.split(memory[first : first - WIDEST].reshape(-1, stride), [input_count])
    np.concatenate(blocks, out=inputs[:, :count])
    if count:
        inputs[:, count:] = inputs[:, count - 1 : count]  # so that the spare lanes of a loop end with the last one
        native(constants.ctypes.data, inputs.ctypes.data, outputs.ctypes.data, count, stride)
    return inputs[:, :count], outputs[:, :count]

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
define void @run(ptr noalias %constants, ptr noalias %rows, ptr noalias %outputs, i64 %count, i64 %stride) {{
entry:
  %last = sub i64 %count, {width}
  br label %block
block:
  %wanted = phi i64 [0, %entry], [%following, %block.done]
  %fits = icmp slt i64 %wanted, %last
  %first = select i1 %fits, i64 %wanted, i64 %last
  {before}
  br label %turn
turn:
  %active = phi B [{all_lanes}, %block], [%still, %turn]
  {body}
  br i1 %repeats, label %turn, label %block.done
block.done:
  {after}
  %following = add i64 %first, {width}
  br i1 %fits, label %block, label %exit
exit:
  ret void
}}
"""
"""`rows` has the address of each input's row. The last block of lanes overlaps the one before it."""
_LOAD = """
  %entry.{tag} = getelementptr ptr, ptr %rows, i64 {row}
  %row.{tag} = load ptr, ptr %entry.{tag}
  %at.{tag} = getelementptr double, ptr %row.{tag}, i64 %first
  %r.{tag} = load V, ptr %at.{tag}, align 8
"""
_STORE = """
  %start.{tag} = mul i64 {row}, %stride
  %place.{tag} = add i64 %start.{tag}, %first
  %at.{tag} = getelementptr double, ptr %outputs, i64 %place.{tag}
  store V {value}, ptr %at.{tag}, align 8
"""
_CONSTANT = """
  %at.{tag} = getelementptr double, ptr %constants, i64 {row}
  %number.{tag} = load volatile double, ptr %at.{tag}
  %in.one.lane.{tag} = insertelement V poison, double %number.{tag}, i32 0
  %r.{tag} = shufflevector V %in.one.lane.{tag}, V poison, <{width} x i32> zeroinitializer
"""
_STATE = "%state.{row} = phi V [%r.first{row}, %block], [%kept.{row}, %turn]"
_KEEP = "%kept.{row} = select B %active, V {value}, V %state.{row}"
_REPEAT = """
  %goes.on = fcmp ogt V {value}, zeroinitializer
  %still = and B %active, %goes.on
  %mask = bitcast B %still to i{width}
  %repeats = icmp ne i{width} %mask, 0
"""
_ONCE = """
  %still = and B %active, zeroinitializer
  %repeats = icmp ne i1 0, 0
"""


def _source(code: list[list[int]], state_count: int, width: int) -> str:
    """In a loop, the lanes that were active take the first outputs as their state. The last one says which go on."""
    load, store, constant, state, keep, repeat = (
        in_width(text, width) for text in (_LOAD, _STORE, _CONSTANT, _STATE, _KEEP, _REPEAT)
    )
    states = range(state_count)
    values: dict[int, str] = {}
    lines = [state.format(row=row) for row in states]
    for tag, (op, result, first, second, third) in enumerate(code):
        if op == Op.OUTPUT:
            text = keep if result < state_count else repeat if state_count else store
            lines.append(text.format(tag=tag, row=result, value=values[first], width=width))
            continue
        if op == Op.INPUT and first < state_count:
            values[result] = f"%state.{first}"
            continue
        if op == Op.INPUT:
            lines.append(load.format(tag=tag, row=first))
        elif op == Op.CONSTANT:
            lines.append(constant.format(tag=tag, row=first, width=width))
        else:
            a, b, c = map(values.get, (first, second, third))
            lines.append(template(Op(op), width).format(tag=tag, a=a, b=b, c=c))
        values[result] = f"%r.{tag}"
    if not state_count:
        lines.append(in_width(_ONCE, width))
    return declarations(width) + in_width(_FUNCTION, width).format(
        all_lanes=f"<{', '.join(['i1 true'] * width)}>",
        before="".join(load.format(tag=f"first{row}", row=row) for row in states),
        body="\n".join(lines),
        after="".join(store.format(tag=f"last{row}", row=row, value=f"%kept.{row}") for row in states),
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


def run(native: Native, constants: Array, blocks: Sequence[Array], input_count: int, output_count: int) -> Array:
    """The table of outputs, or of a loop's last state. The blocks hold the inputs' rows, and are read in place."""
    count = blocks[0].shape[-1]
    if count < WIDEST:
        wider = [np.pad(block, [(0, 0), (0, WIDEST - count)], "edge") for block in blocks]
        return run(native, constants, wider, input_count, output_count)[:, :count]
    blocks = [own if own.strides[-1] == 8 and own.dtype == float else own.astype(float, "C") for own in blocks]
    rows = np.concatenate([own.ctypes.data + own.strides[0] * np.arange(len(own), dtype=np.intp) for own in blocks])
    if len(rows) != input_count or any(own.shape[1:] != (count,) for own in blocks):
        raise ValueError(f"The kernel takes {input_count} rows, not the shapes {[own.shape for own in blocks]}.")
    # With an odd number of cache lines in a row, the rows do not compete for the same places in the cache.
    stride = WIDEST * (-(-count // WIDEST) | 1)
    memory = np.empty(output_count * stride + WIDEST)
    first = -(memory.ctypes.data // memory.itemsize) % WIDEST  # no vector then straddles two cache lines
    outputs = memory[first : first - WIDEST].reshape(-1, stride)
    native(constants.ctypes.data, rows.ctypes.data, outputs.ctypes.data, count, stride)
    return outputs[:, :count]

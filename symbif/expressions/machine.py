"""A register machine in machine code, which runs traced computations on 64 realisations at a time.

Each instruction is a short loop of vector operations, so the cost of decoding it is shared among the lanes. The machine
is generated once, by LLVM, from the fixed text below. A model only ever reaches it as a table of operations and
registers. So a model, however large, costs no compile time until `straight_line` is worth it.
"""

import ctypes
from collections.abc import Callable
from functools import cache

from symbif.expressions import jit
from symbif.expressions.instructions import IN_C_LIBRARY, WIDEST, declarations, in_width, template
from symbif.expressions.operations import ARITY, Op

LANES = 64
"""A register has this many floats. A few hundred registers then fit into the second-level cache."""

_MACHINE = """
define void @run(ptr %code, i64 %length, ptr %constants, ptr %inputs, ptr %outputs, i64 %count, ptr %registers) {{
entry:
  br label %block
block:
  %first = phi i64 [0, %entry], [%following, %block.done]
  %left = sub i64 %count, %first
  %is.full = icmp sgt i64 %left, {lanes}
  %lanes = select i1 %is.full, i64 {lanes}, i64 %left
  br label %fetch
fetch:
  %counter = phi i64 [0, %block], [%counter.next, %executed]
  {decode}
  switch i64 %field.0, label %executed [{cases}]
{instructions}
executed:
  %counter.next = add i64 %counter, 1
  %has.more = icmp slt i64 %counter.next, %length
  br i1 %has.more, label %fetch, label %block.done
block.done:
  %following = add i64 %first, {lanes}
  br i1 %is.full, label %block, label %exit
exit:
  ret void
}}
"""
_DECODE = """
  %place.{k} = getelementptr [5 x i32], ptr %code, i64 %counter, i64 {k}
  %short.{k} = load i32, ptr %place.{k}
  %field.{k} = sext i32 %short.{k} to i64
  %register.{k} = getelementptr [{lanes} x double], ptr %registers, i64 %field.{k}
"""


_SPREAD = """
  %address = getelementptr double, ptr %constants, i64 %field.2
  %constant = load double, ptr %address
  %in.one.lane = insertelement V poison, double %constant, i32 0
  %r.CONSTANT = shufflevector V %in.one.lane, V poison, <{width} x i32> zeroinitializer
"""
_ROW = """
  %row.start.{tag} = mul i64 {row}, %count
  %row.place.{tag} = add i64 %row.start.{tag}, %first
  %row.{tag} = getelementptr double, ptr {table}, i64 %row.place.{tag}
"""
_LOAD = """
  %at.{name} = getelementptr double, ptr {source}, i64 %i.{tag}
  %{name} = load {kind}, ptr %at.{name}, align 8
"""
_LOOP = """
{tag}:
  {before}
  br label %{tag}.loop
{tag}.loop:
  %i.{tag} = phi i64 [0, %{tag}], [%j.{tag}, %{tag}.loop]
  {body}
  %target.{tag} = getelementptr double, ptr {target}, i64 %i.{tag}
  store {kind} %r.{tag}, ptr %target.{tag}, align 8
  %j.{tag} = add i64 %i.{tag}, {stride}
  %has.more.{tag} = icmp slt i64 %j.{tag}, %lanes
  br i1 %has.more.{tag}, label %{tag}.loop, label %executed
"""


def _copy(op: Op, row: str, table: str, source: str, target: str) -> str:
    """One lane at a time, since a row of the caller's table may end anywhere."""
    tag = op.name
    body = _LOAD.format(name=f"r.{tag}", source=source, tag=tag, kind="double")
    before = _ROW.format(tag=tag, row=row, table=table)
    return _LOOP.format(tag=tag, before=before, body=body, target=target, kind="double", stride=1)


def _on_registers(op: Op) -> str:
    tag = op.name
    width = 1 if op in IN_C_LIBRARY else WIDEST
    if op is Op.CONSTANT:
        before, body = _SPREAD.format(width=WIDEST), ""
    else:
        names = {letter: f"{letter}.operand.{tag}" for letter in "abc"[: ARITY[op]]}
        loads = (
            _LOAD.format(name=name, source=f"%register.{field}", tag=tag, kind="V")
            for field, name in enumerate(names.values(), start=2)
        )
        operands = {letter: f"%{name}" for letter, name in names.items()}
        before, body = "", "".join(loads) + template(op, width).format(tag=tag, **operands)
    return in_width(
        _LOOP.format(tag=tag, before=before, body=body, target="%register.1", kind="V", stride=width), width
    )


def _source() -> str:
    instructions = [
        _copy(Op.INPUT, "%field.2", "%inputs", "%row.INPUT", "%register.1"),
        _copy(Op.OUTPUT, "%field.1", "%outputs", "%register.2", "%row.OUTPUT"),
        *map(_on_registers, (Op.CONSTANT, *ARITY)),
    ]
    return declarations(WIDEST) + _MACHINE.format(
        lanes=LANES,
        decode="".join(_DECODE.format(k=k, lanes=LANES) for k in range(5)),
        cases=" ".join(f"i64 {op.value}, label %{op.name}" for op in Op),
        instructions="\n".join(instructions),
    )


Machine = Callable[[bytes, int, bytes, int, int, int, int], None]


def machine() -> Machine | None:
    """The register machine as a compiled function, or None if no code can be generated here."""
    with jit.COMPILING:
        return _compiled()


@cache
def _compiled() -> Machine | None:
    pointer, integer = ctypes.c_void_p, ctypes.c_int64
    if not jit.host():
        return None
    return jit.compiled(_source(), pointer, integer, pointer, pointer, pointer, integer, pointer)

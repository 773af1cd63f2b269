"""A register machine in machine code, which runs traced computations on 64 realisations at a time.

Each instruction is a short loop of vector operations, so the cost of decoding it is shared among the lanes. The machine
is generated once, by LLVM, from the fixed text below. A model only ever reaches it as a table of operations and
registers. Compile time is thus the same for every model, however large.
"""

import ctypes
import re
import threading
from collections.abc import Callable
from functools import cache

from symbif.core.errors import warn
from symbif.expressions.operations import Op

LANES = 64
"""A register has this many floats. A few hundred registers then fit into the second-level cache."""
_WIDTH = 8
"""Doubles in a vector: one AVX-512 register. LLVM splits it on narrower machines."""
_VECTOR = f"<{_WIDTH} x double>"

# Each computes %r from the operands %a, %b and %c. No multiplication is fused, so these round as NumPy's do. Its exp,
# log and the like are not the C library's, and may differ in the last bit.
_VECTOR_BODIES = {
    Op.ADD: (2, "%r = fadd V %a, %b"),
    Op.SUBTRACT: (2, "%r = fsub V %a, %b"),
    Op.MULTIPLY: (2, "%r = fmul V %a, %b"),
    Op.DIVIDE: (2, "%r = fdiv V %a, %b"),
    Op.NEGATE: (1, "%r = fneg V %a"),
    Op.MULTIPLY_ADD: (3, "%p = fmul V %a, %b; %r = fadd V %c, %p"),
    Op.MULTIPLY_SUBTRACT: (3, "%p = fmul V %a, %b; %r = fsub V %c, %p"),
    Op.ABS: (1, "%r = call V @llvm.fabs.v8f64(V %a)"),
    Op.SQRT: (1, "%r = call V @llvm.sqrt.v8f64(V %a)"),
    Op.MAX: (2, "%p = fcmp ogt V %a, %b; %q = fcmp uno V %a, %a; %s = or B %p, %q; %r = select B %s, V %a, V %b"),
    Op.WHERE: (
        3,
        "%p = fcmp ogt V %a, zeroinitializer; %q = fcmp uno V %a, %a; %s = select B %q, V %a, V %c; "
        "%r = select B %p, V %b, V %s",
    ),
}
_IN_C_LIBRARY = [op for op in Op if op >= Op.POW]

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


def _loop(op: Op, before: str, body: str, sources: list[str], target: str, stride: int) -> str:
    """The instruction's code: `body` for each `stride` lanes. Its one-letter names get the operation as a suffix."""
    kind = _VECTOR if stride > 1 else "double"
    lines = [f"{op.name}:", *before.split(";"), f"br label %{op.name}.loop", f"{op.name}.loop:"]
    lines.append(f"%i = phi i64 [0, %{op.name}], [%j, %{op.name}.loop]")
    for name, address, source in zip("abc", "xyz", sources):
        lines += [
            f"%{address} = getelementptr double, ptr {source}, i64 %i",
            f"%{name} = load V, ptr %{address}, align 8",
        ]
    lines += [*body.split(";"), f"%w = getelementptr double, ptr {target}, i64 %i", "store V %r, ptr %w, align 8"]
    lines += [
        f"%j = add i64 %i, {stride}",
        "%k = icmp slt i64 %j, %lanes",
        f"br i1 %k, label %{op.name}.loop, label %executed",
    ]
    text = re.sub(r"%([a-z])\b(?!\.)", rf"%\1.{op.name}", "\n".join(lines))
    return re.sub(r"\bB\b", f"<{_WIDTH} x i1>", re.sub(r"\bV\b", kind, text))


def _source() -> str:
    operands = ["%register.2", "%register.3", "%register.4"]
    result = "%register.1"
    row = "%m = mul i64 {row}, %count; %n = add i64 %m, %first; %o = getelementptr double, ptr {table}, i64 %n"
    copy = "%r = bitcast V %a to V"
    spread = (
        "%m = getelementptr double, ptr %constants, i64 %field.2; %n = load double, ptr %m; "
        "%o = insertelement V poison, double %n, i32 0; "
        f"%r = shufflevector V %o, V poison, <{_WIDTH} x i32> zeroinitializer"
    )
    instructions = [
        _loop(Op.INPUT, row.format(row="%field.2", table="%inputs"), copy, ["%o"], result, 1),
        _loop(Op.OUTPUT, row.format(row="%field.1", table="%outputs"), copy, operands[:1], "%o", 1),
        _loop(Op.CONSTANT, spread, "", [], result, _WIDTH),
        *(_loop(op, "", body, operands[:count], result, _WIDTH) for op, (count, body) in _VECTOR_BODIES.items()),
    ]
    declarations = [f"declare {_VECTOR} @llvm.{name}.v8f64({_VECTOR})" for name in ("fabs", "sqrt")]
    for op in _IN_C_LIBRARY:
        arguments = ["double %a", "double %b"][: 1 + (op is Op.POW)]
        call = f"double @{op.name.lower()}({', '.join(arguments)})"
        declarations.append(f"declare {call}")
        instructions.append(_loop(op, "", f"%r = call {call}", operands[: len(arguments)], result, 1))
    machine = _MACHINE.format(
        lanes=LANES,
        decode="".join(_DECODE.format(k=k, lanes=LANES) for k in range(5)),
        cases=" ".join(f"i64 {op.value}, label %{op.name}" for op in Op),
        instructions="\n".join(instructions),
    )
    return "\n".join([*declarations, machine])


Machine = Callable[[int, int, int, int, int, int, int], None]
_COMPILING = threading.Lock()


def machine() -> Machine | None:
    """`run` above, which releases the interpreter's lock. None, with one warning, if it cannot be generated here."""
    with _COMPILING:
        return _compiled()[0]


@cache
def _compiled() -> tuple[Machine | None, object]:
    """The function, and the engine that owns its memory."""
    try:
        from llvmlite import binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
        target = binding.Target.from_default_triple().create_target_machine(
            cpu=binding.get_host_cpu_name(), features=binding.get_host_cpu_features().flatten(), jit=True
        )
        module = binding.parse_assembly(_source())
        module.verify()
        engine = binding.create_mcjit_compiler(module, target)
        engine.finalize_object()
    except (ImportError, OSError, RuntimeError) as error:
        warn(
            f"Machine code cannot be generated here ({error}), so NumPy takes its place. That takes several times as "
            "long, and the last digits may differ."
        )
        return None, None
    pointer, integer = ctypes.c_void_p, ctypes.c_int64
    signature = ctypes.CFUNCTYPE(None, pointer, integer, pointer, pointer, pointer, integer, pointer)
    return signature(engine.get_function_address("run")), engine

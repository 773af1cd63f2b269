"""From LLVM text to a function that releases the interpreter's lock."""

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from typing import Any

from symbif.core.errors import warn

COMPILING = threading.RLock()
"""LLVM's context serves one thread at a time."""


@cache
def host() -> tuple[str, str] | None:
    """The processor's name and features. None, with one warning, if no code can be generated here."""
    try:
        from llvmlite import binding

        binding.initialize_native_target()
        binding.initialize_native_asmprinter()
        binding.check_jit_execution()
        return binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()
    except (ImportError, OSError, RuntimeError) as error:
        warn(
            f"Machine code cannot be generated here ({error}), so NumPy takes its place. That takes several times as "
            "long, and the last digits may differ."
        )
        return None


def compiled(source: str, *argument_types: Any) -> Callable[..., None]:
    """The function `run` of this text, on a host that can have it. Its memory is freed with it."""
    from llvmlite import binding

    with COMPILING:
        name, features = host() or ("", "")
        target = binding.Target.from_default_triple().create_target_machine(name, features, opt=1, jit=True)
        module = binding.parse_assembly(source)
        engine = binding.create_mcjit_compiler(module, target)
        engine.finalize_object()
        function = ctypes.CFUNCTYPE(None, *argument_types)(engine.get_function_address("run"))
    function.engine = engine  # type: ignore[attr-defined]
    return function

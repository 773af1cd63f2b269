"""flint and mpmath each keep one precision for the whole process, so threads must take turns with them."""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_DEFAULT_BITS = 53
"""Of both libraries. A result must not depend on what the caller has set."""
_turn = threading.RLock()


def _forget_turn() -> None:
    global _turn
    _turn = threading.RLock()


if hasattr(os, "register_at_fork"):  # a child has none of the threads that might hold the lock
    os.register_at_fork(after_in_child=_forget_turn)


@contextmanager
def own_precision() -> Iterator[None]:
    """A context in which only this thread may set either precision. Both are put back at its end.

    A batch of a `Workload` must not enter it: the thread that waits for that batch is inside.
    """
    import flint
    import mpmath

    with _turn, flint.ctx.workprec(_DEFAULT_BITS), mpmath.workprec(_DEFAULT_BITS):
        yield

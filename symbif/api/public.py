"""What every call from a user goes through."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from inspect import getattr_static, isfunction
from typing import Any, TypeVar

from numpy.linalg import LinAlgError

from symbif.core.errors import MATRIX_FAILURE, SymbifError
from symbif.core.precision import own_precision

Public = TypeVar("Public", bound=Callable[..., Any])

_CALLED_BY_PYTHON = ("__init__", "__repr__", "_repr_markdown_")


@contextmanager
def _call() -> Iterator[None]:
    with own_precision():
        try:
            yield
        except LinAlgError as error:
            raise SymbifError(MATRIX_FAILURE.format(error)) from None


def public(target: Public) -> Public:
    """Make a function, or all that a class offers, safe to call from several threads, and its failures our own."""
    if not isinstance(target, type):
        return _call()(target)
    for name in dir(target):
        if name.startswith("_") and name not in _CALLED_BY_PYTHON:
            continue
        member = getattr_static(target, name)
        if isfunction(member):
            setattr(target, name, _call()(member))
        elif isinstance(member, property | cached_property):  # our lock comes before the latter's own
            setattr(target, name, property(_call()(member.__get__), doc=member.__doc__))
    return target

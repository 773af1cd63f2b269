"""The errors and warnings that a user can meet."""

import difflib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from symbif.core.greek import spelt_out

MATRIX_FAILURE = (
    "A matrix computation has failed ({}). Values that overflow are the usual cause: narrow the inputs' distributions, "
    "or rescale the model's units."
)


class SymbifError(Exception):
    """The base of every error that the user can cause. Its message names the cause and the fix.

    >>> symbif.law("2a", {"a": "Uniform(0, 1)"})
    Traceback (most recent call last):
    symbif.core.errors.SymbifError: coefficient: An operator is missing between '2' and 'a'. For a product, write 2*a.
    """

    key: tuple[str, ...] = ()
    """The entry of the model that is at fault, such as ("equations", "x"), if one is."""


class SymbifWarning(UserWarning):
    """A number was returned, but it is less accurate than promised.

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", symbif.SymbifWarning)
    ...     round(float(symbif.law("a", {"a": "Uniform(0, 2)"}).cdf(1)), 9)
    0.5
    """


def warn(message: str) -> None:
    """Issue a `SymbifWarning` that points at the user's own line, however deep the cause lies."""
    frame = inspect.currentframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ("symbif", "contextlib", "functools"):
        frame = frame.f_back
        level += 1
    warnings.warn(message, SymbifWarning, stacklevel=level)


class NoFormula(SymbifError):
    """Algebra cannot do this step, or not within its size budget."""


@contextmanager
def blaming(*key: str) -> Iterator[None]:
    """Attribute errors to an entry of the model, so that a file reader can name the line."""
    try:
        yield
    except SymbifError as error:
        if not error.key:
            error.key = key
            error.args = (f"{': '.join(key)}: {error}",)
        raise


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence with the closest choice, or nothing."""
    by_spelling = {spelt_out(choice).lower(): choice for choice in choices}
    close = difflib.get_close_matches(spelt_out(word).lower(), by_spelling, n=1, cutoff=0.7)
    return f" Did you mean '{by_spelling[close[0]]}'?" if close else ""

"""The errors and warnings that a user can meet."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from symbif.core.greek import spelt_out


class SymbifError(Exception):
    """The base of every error that the user can cause. Its message names the cause and the fix."""

    key: tuple[str, ...] = ()
    """The entry of the model that is at fault, such as ("equations", "x"), if one is."""


class SymbifWarning(UserWarning):
    """A number was returned, but it is less accurate than promised."""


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

"""The stable equilibrium in which the nominal model rests at the start of a drift."""

from collections.abc import Mapping, Sequence

import numpy as np
import sympy as sp

from symbif.bifurcations.coverage import ONLY_NEGATIVE, none_reached, orbit_text
from symbif.continuation.guesses import guesses_around, guesses_from
from symbif.continuation.points import Points, joined
from symbif.continuation.stability import spectrum_at
from symbif.continuation.starts import Starter
from symbif.core.digits import number_text
from symbif.core.errors import SymbifError
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.numerics.nearest import leads, nearest
from symbif.tipping.physical import Physical

Hint = Mapping[sp.Symbol, float]

_GUESSES = 60
"""Scattered starts, to find any other stable equilibrium that would make the start ambiguous."""
_SAME = 1e-6
"""The scaled distance within which two equilibria are one, and the share within which two are as near to a hint."""
_CLEARLY = 1 / 3
"""The lead of an equilibrium that is half as far from a hint as another."""
_MOST_LISTED = 12
_MOST_NAMED = 2
"""Equilibria, in an error and in a note."""
_HALVED = 0.6
"""A half, with room for rounding. At a simple root the ratio is 1."""


def chosen_start(
    starter: Starter,
    physical: Physical,
    names: Sequence[sp.Symbol],
    level: float,
    hints: list[Hint],
    simplified: Sequence[str],
) -> tuple[Points, list[str]]:
    """The stable equilibrium at this level, and what the user should know of the choice. Earlier hints decide first.

    `simplified` say how these equations differ from the stated ones, which matters to what is said of them in time.
    """
    field = starter.field
    where = f"{field.free[0]} = {number_text(level)}"
    equilibria = _equilibria(starter, level, hints[0].keys() >= set(field.states))
    is_stable = _are_stable(starter, equilibria)
    if not is_stable.any():
        guess = np.append(np.nan_to_num(starter.given, nan=1.0), level)
        (reached, _), orbit = starter.in_the_long_run(guess)
        equilibria = _distinct(joined([equilibria, reached]))
        is_stable = _are_stable(starter, equilibria)
        if not is_stable.any():
            found = "Every equilibrium that was found is unstable or neutral"
            if not len(equilibria):
                is_negative = starter.finds_only_negative(np.array([level]))
                found = ONLY_NEGATIVE if is_negative else none_reached(orbit)
            in_time = " ".join([*simplified, orbit_text(orbit._replace(ends_unstable=len(reached) > 0))])
            raise SymbifError(
                f"{found} at {where} for nominal values, so the drift has no stable start. {in_time} "
                "Under 'scenario:', move 'from:' to where it has one, or add rough values such as "
                f"'start: {{{field.states[0]}: 1}}'."
            )
    table = physical.states(equilibria)
    options = np.flatnonzero(is_stable)
    for hint in hints:
        options = options[nearest(*_hinted(table[:, options], names, hint), _SAME)]
    is_nonnegative = (table >= -_SAME * np.ptp(table, axis=1, keepdims=True)).all(axis=0)
    options = options[is_nonnegative[options]] if is_nonnegative[options].any() else options
    if len(options) > 1:
        lines = [f"  start: {{{_line(table, names, option)}}}" for option in options[:_MOST_LISTED]]
        raise SymbifError(
            f"There are {len(options)} stable equilibria at {where}. Put one's line under 'scenario:'.\n"
            + "\n".join(lines)
        )
    notes = []
    others = np.setdiff1d(np.flatnonzero(is_stable & (is_nonnegative | ~is_nonnegative[options[0]])), options)
    if len(others) and hints[1] and not hints[0]:
        lines = [f"`start: {{{_line(table, names, other)}}}`" for other in others[:_MOST_NAMED]]
        notes.append(
            f"At {where} there are {len(others) + 1} stable equilibria. The drift begins in the one nearest to 'near', "
            f"which need not be where those values lead in time. Another is {', or '.join(lines)}."
        )
    is_guess_positive = np.array([hints[1].get(name, 0) > 0 and name not in hints[0] for name in names])
    if (turned := np.flatnonzero(is_guess_positive & (table[:, options[0]] < 0))).size and not field.nonnegative:
        name = names[turned[0]]
        notes.append(
            f"The drift begins where {name} is negative, although its value under 'near' is positive. If it cannot be "
            f"negative, add 'nonnegative: [{name}]' under 'bifurcation:', or choose another start."
        )
    rivals = leads(*_hinted(table, names, hints[0]))[:, options[0]]
    if rivals.max() > _CLEARLY:
        notes.append(
            f"The equilibrium nearest to 'start' is unstable ({_line(table, names, rivals.argmax())}), so the "
            "drift begins in the nearest stable one."
        )
    return equilibria.take(options), notes


def _are_stable(starter: Starter, equilibria: Points) -> Array:
    if not len(equilibria):
        return np.zeros(0, dtype=bool)
    return np.asarray(spectrum_at(starter.field, equilibria).is_stable & ~_are_multiple(starter, equilibria))


@np.errstate(all="ignore")
def _are_multiple(starter: Starter, equilibria: Points) -> Array:
    """Beside a multiple root, as of x′ = −x², one side looks stable. There each Newton step halves det J, or more."""
    linearised = starter.field.equilibria.linearised
    rates, derivatives = linearised(equilibria.point, equilibria.parameters)
    scale = equilibria.scale[:-1]
    before = derivatives[:, :, :-1] * scale.T[:, None]
    moved = equilibria.point.copy()
    moved[:-1] -= matrices.solve(before, rates)[0] * scale
    after = linearised(moved, equilibria.parameters)[1][:, :, :-1] * scale.T[:, None]
    return np.asarray(np.linalg.slogdet(after).logabsdet - np.linalg.slogdet(before).logabsdet < np.log(_HALVED))


def _hinted(table: Array, names: Sequence[sp.Symbol], hint: Hint) -> tuple[Array, Array]:
    """The rows of the states that the hint names, and its values."""
    return table[[name in hint for name in names]], np.array([hint[name] for name in names if name in hint])


def _line(table: Array, names: Sequence[sp.Symbol], option: int | np.integer) -> str:
    """With enough digits to tell the equilibria apart, whatever their offset."""
    entries = []
    for name, row in zip(names, table):
        lost = np.log10(np.abs(row).max() / np.ptp(row)) if np.ptp(row) > _SAME**2 * np.abs(row).max() else 0
        entries.append(f"{name}: {row[option] + 0:.{6 + max(int(lost) - 2, 0)}g}")
    return ", ".join(entries)


def _equilibria(starter: Starter, level: float, is_stated: bool) -> Points:
    """Each one that the guesses lead to, once. If `start` has stated one in full, no other could be chosen."""
    field = starter.field
    if is_stated:
        found = starter.roam(guesses_from(starter.given, np.array([level]), 0, False)).points
        if _holds_the_given(starter, found):
            return _distinct(found)
    count = max(6, int(_GUESSES / max(1.0, (field.size / 20) ** 2)))
    guesses = guesses_from(starter.given, np.array([level]), count, bool(field.nonnegative))
    found = starter.roam(guesses).points
    if other := starter.in_other_units(level):
        scattered = guesses_from(other.given, np.array([level]), count, bool(field.nonnegative))
        found = joined([found, other.roam(scattered).points])
    found = _distinct(found)
    more = guesses.followed_by(guesses_around(found, count // 2))
    deflated = starter.roam(more._replace(relaxes=np.zeros_like(more.relaxes)), found).points
    found = _distinct(joined([found, deflated]))
    if _holds_the_given(starter, found):  # the flow would lead nowhere else
        return found
    return _distinct(joined([found, starter.integrate(guesses.points[:, 0]).points]))


def _holds_the_given(starter: Starter, found: Points) -> bool:
    """Whether one of them is stable, and has the given values to four digits."""
    gaps = np.nan_to_num(np.abs(found.point[:-1] - starter.given[:, None]) / found.least_scale[:-1])
    return bool(len(found) and (spectrum_at(starter.field, found).is_stable & (gaps < 1).all(axis=0)).any())


def _distinct(points: Points) -> Points:
    kept: list[int] = []
    for lane in range(len(points)):
        scale = np.maximum(points.scale[:, kept], points.scale[:, [lane]])
        gaps = np.abs(points.point[:, kept] - points.point[:, [lane]]) / scale
        if (gaps.max(axis=0) > _SAME).all():
            kept.append(lane)
    return points.take(kept)

"""What a numeric search has covered, in words, so that "none found" can be judged."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from symbif.continuation.branch import Branch, BranchEnd, Detected
from symbif.continuation.stability import neutral_samples
from symbif.continuation.starts import TrialOrbit
from symbif.continuation.survey import Survey
from symbif.continuation.tolerances import SAME_VALUE
from symbif.core.digits import more_digits, number_text
from symbif.expressions.floats import Array
from symbif.simulation.long_run import Behaviour

_MOST_DESCRIBED = 6
"""Branches. More would bury the sentence."""


class Coverage(NamedTuple):
    """The sentences that say what a numeric search has covered, and what it has not."""

    searched: str
    gaps: tuple[str, ...] = ()
    """Why there may be points that the search could not see."""
    has_isolated: bool = True
    """Whether an isolated equilibrium was reached. If not, `gaps` say what the model does in time."""
    runs_away: bool = False
    """Whether a stable branch goes to infinity."""


def coverage_of(survey: Survey, parameter: str | None) -> Coverage:
    """What this survey has covered, in words.

    `parameter` is None for the lines across a rectangle, whose own parameter means nothing to the user.
    """
    gaps = []
    if not survey.branches:
        orbit = survey.orbit
        rests = orbit and orbit.run.behaviour is Behaviour.RESTS and not orbit.ends_negative
        is_negative = survey.has_only_negative and not rests
        found = ONLY_NEGATIVE if is_negative else none_reached(orbit)
        advice = _NO_POSITIVE_START if is_negative else _NO_START
        behaviour = (orbit_text(orbit),) if orbit else ()
        return Coverage(f"{found}, so no branch was searched.", (*behaviour, advice), has_isolated=False)
    if survey.orbit and not survey.has_isolated:
        found = "Only equilibria with a singular Jacobian were reached, where no point can be told."
        return Coverage(found, (orbit_text(survey.orbit), _NO_START), has_isolated=False)
    if survey.singular_starts:
        gaps.append(
            "Some equilibria have a singular Jacobian, as on a line of equilibria or where a rate is not smooth, and "
            "were not followed."
        )
    if survey.unfollowed:
        gaps.append(f"The search was cut short after {len(survey.branches)} branches, and there are more.")
    ends = Counter(end for branch in survey.branches for end in branch.ends)
    if ends[BranchEnd.CUT_SHORT]:
        gaps.append("A branch was cut short by the budget of steps. A narrower 'range:' helps.")
    if stretches := [stretch for branch in survey.branches if (stretch := _degenerate_stretch(branch))]:
        low = min(low for low, _ in stretches)
        high = max(high for _, high in stretches)
        where = f"{_span(parameter, low, high)} or on parts of that" if parameter else "in a part of the rectangle"
        gaps.append(
            f"An eigenvalue stays on the imaginary axis, to within rounding, {where}. No point can be told there."
        )
    if unexplained := [value for pair in zip(survey.branches, survey.owners) for value in _unexplained(*pair)]:
        where = f"near {parameter} = {number_text(unexplained[0], 4)}" if parameter else "in the rectangle"
        gaps.append(
            f"Stability changes {where} where no point could be located, as at a pole or a jump of the equations."
        )
    if parameter is None:
        return Coverage("", tuple(gaps))
    described = [_described(branch, parameter) for branch in survey.branches[:_MOST_DESCRIBED]]
    count = len(survey.branches)
    more = f"; and {count - len(described)} more" if count > len(described) else ""
    runs_away = any(
        end is BranchEnd.INFINITE and branch.spectrum.unstable[place] == 0
        for branch in survey.branches
        for end, place in zip(branch.ends, (0, -1))
    )
    title = "One branch of equilibria was" if count == 1 else f"{count} branches of equilibria were"
    return Coverage(f"{title} searched: {'; '.join(described)}{more}.", tuple(gaps), runs_away=runs_away)


ONLY_NEGATIVE = "Each equilibrium that was found is left out for being negative in something under 'nonnegative'"
_NO_POSITIVE_START = "Take that off the list if it may be negative, or give rough values of the states under 'near:'."
_NO_START = "If it has an isolated equilibrium all the same, give rough values of the states under 'near:'."


def none_reached(orbit: TrialOrbit | None) -> str:
    """That there is no equilibrium to follow. One in which the orbit rests may be isolated, and yet singular."""
    rests = orbit and orbit.run.behaviour is Behaviour.RESTS
    return f"No {'equilibrium with a regular Jacobian' if rests else 'isolated equilibrium'} was reached"


def orbit_text(orbit: TrialOrbit) -> str:
    """What the model does in time, which is why it has no equilibrium to follow."""
    field = orbit.field
    behaviour, subjects, states, time, climbing, swelling = orbit.run

    def named(chosen: Array, singular: str, plural: str) -> str:
        names = [state.name for state, is_chosen in zip(field.states, chosen) if is_chosen]
        if len(names) > _MOST_DESCRIBED:
            names[_MOST_DESCRIBED - 1 :] = [f"{len(names) - _MOST_DESCRIBED + 1} more"]
        return f"{', '.join(names[:-1])} and {names[-1]} {plural}" if len(names) > 1 else f"{names[0]} {singular}"

    if behaviour is Behaviour.RESTS and orbit.ends_negative:
        does = "it comes to rest where something under 'nonnegative' is negative"
    elif behaviour is Behaviour.RESTS and orbit.ends_unstable:
        does = "it rests in an equilibrium that is not stable"
    elif behaviour is Behaviour.RESTS:
        does = "it comes to rest where the Jacobian is singular, as on a line of equilibria or after a slow decay"
    elif behaviour is Behaviour.GROWS and swelling:
        does = f"{named(subjects, 'grows', 'grow')} without bound in size, with changes of sign"
    elif behaviour is Behaviour.GROWS:
        ways = [(subjects & (states > 0), "grows", "grow"), (subjects & (states < 0), "falls", "fall")]
        does = f"{', and '.join(named(*way) for way in ways if way[0].any())} without bound"
    elif behaviour is Behaviour.OSCILLATES:
        does = named(subjects, "oscillates", "oscillate")
        does += f", and the swings still grow at time {number_text(time, 3)}" * (swelling > 0)
    elif behaviour is Behaviour.BREAKS_DOWN:
        does = f"it could not be followed beyond time {number_text(time, 3)}, as where a rate is undefined or jumps"
    else:
        does = f"it has not settled by time {number_text(time, 3)}"
    if climbing.any():
        way = "going round" if set(np.flatnonzero(climbing)) <= set(field.angles) else "moving away from 0"
        does += f", while {named(climbing, 'keeps', 'keep')} {way}"
    if subjects.any() and behaviour not in (Behaviour.GROWS, Behaviour.OSCILLATES):
        does = f"{named(subjects, 'is', 'are')} used up, and {does}"
    start = "1 in each state that has no value" if orbit.is_guessed else "its given values"
    return f"In time, from {start} and with {field.free[0]} = {number_text(orbit.level, 4)}, {does}."


def _span(parameter: str, low: float, high: float) -> str:
    low, high = (0.0 if abs(end) < SAME_VALUE * (high - low) else end for end in (low, high))
    digits = 4 + more_digits(low, high)
    return f"for {parameter} from {number_text(low, digits)} to {number_text(high, digits)}"


def _described(branch: Branch, parameter: str) -> str:
    values = np.append(branch.points.point[-1], [detected.point[-1] for detected in branch.detected])
    stable = branch.spectrum.unstable == 0
    if stable.all():
        stability = "neutral" if neutral_samples(branch.spectrum).all() else "stable"
    elif stable.any():
        stability = "partly stable"
    else:
        stability = "unstable"
    text = f"{stability} {_span(parameter, values.min(), values.max())}"
    if ends := dict.fromkeys(end for end in branch.ends if end is not BranchEnd.RANGE):
        text += f", which {' and '.join(ends)}"
    return text


def _unexplained(branch: Branch, met: list[Detected]) -> list[float]:
    """Where a stable stretch ends and no point was found. A last step may lie among negative concentrations."""
    changes = np.diff(branch.spectrum.unstable == 0)
    changes[[detected.step for detected in met]] = False
    changes[: branch.ends[0] is BranchEnd.NEGATIVE] = False
    changes[len(changes) - (branch.ends[1] is BranchEnd.NEGATIVE) :] = False
    return [] if neutral_samples(branch.spectrum).any() else branch.points.point[-1, :-1][changes].tolist()


def _degenerate_stretch(branch: Branch) -> tuple[float, float] | None:
    neutral = neutral_samples(branch.spectrum)
    if not neutral.any():
        return None
    values = branch.points.point[-1, neutral]
    return float(values.min()), float(values.max())

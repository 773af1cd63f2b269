"""SBML's events. One that fires at a fixed time gives its final value, and one that feeds nothing back is left out.

The firings are played through in order of time, on formulas in the parameters. An event's values are computed when it
is triggered, or else when it is executed, after its delay. At one time the higher priority goes first. The order is
otherwise undefined, and the model is refused if that matters (SBML Level 3 Version 2, section 4.12).
"""

from dataclasses import dataclass
from itertools import combinations, pairwise
from typing import NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.distribution import number_text
from symbif.expressions.conditional import KINKS
from symbif.formats.draft import TIME, Draft, Table, refusal, written_out


class SbmlEvent(NamedTuple):
    """An event's trigger, delay, priority and assignments, as formulas."""

    name: str
    trigger: sp.Expr
    """1 where it holds, and 0 elsewhere."""
    holds_before_start: bool
    is_persistent: bool
    """Otherwise it is cancelled if its trigger ceases to hold during the delay."""
    uses_trigger_values: bool
    delay: sp.Expr
    priority: sp.Expr | None
    assignments: Table


@dataclass(eq=False)
class _Firing:
    event: SbmlEvent
    triggered: sp.Expr
    executed: sp.Expr
    priority: sp.Expr | None
    """A number, or None if the event has none or it is not fixed."""
    values: Table | None = None
    """Once they are computed."""
    is_stale: bool = False
    """Whether the states may have moved since then."""


def apply_events(draft: Draft, events: list[SbmlEvent]) -> list[sp.Symbol]:
    """The states that an event overwrites. The draft is given the events' final values, in place."""
    acting = _with_feedback(draft, events)
    if idle := [event.name for event in events if event.name not in {other.name for other in acting}]:
        draft.remarks.append(f"Events that feed nothing back into the equations are left out: {', '.join(idle)}.")
    assigned = {name for event in events for name in event.assignments}
    varying = draft.depending_on([*draft.equations, *assigned])
    firings = [firing for event in acting for firing in _firings(draft, event, varying)]
    overwritten: list[sp.Symbol] = []
    for time in sorted({moment for firing in firings for moment in (firing.triggered, firing.executed)}):
        for firing in firings:
            if firing.triggered == time and firing.event.uses_trigger_values:
                firing.values = _values_at(draft, firing.event, time)
                firing.is_stale = firing.executed != time
        for firing in _in_order(draft, [firing for firing in firings if firing.executed == time]):
            overwritten += _execute(draft, firing, firings)
    return overwritten


def _with_feedback(draft: Draft, events: list[SbmlEvent]) -> list[SbmlEvent]:
    """Each with only those assignments that reach the equations, directly or through other events."""
    needed = draft.needed()
    while True:
        acting = [
            event._replace(assignments={s: v for s, v in event.assignments.items() if s in needed}) for event in events
        ]
        acting = [event for event in acting if event.assignments]
        more = draft.used_by(
            part for event in acting for part in (event.trigger, event.delay, *event.assignments.values())
        )
        if more <= needed:
            return acting
        needed |= more


def _firings(draft: Draft, event: SbmlEvent, varying: set[sp.Symbol]) -> list[_Firing]:
    """Its trigger may only compare time with constants."""
    if (event.trigger.free_symbols | event.delay.free_symbols) & varying:
        raise refusal(f"events ({event.name}) that the state or another event sets off, such as resets")
    priority = sp.nan if event.priority is None or event.priority.free_symbols & varying else event.priority
    used = draft.used_by([event.trigger, event.delay, priority])
    meanings = written_out(
        {name: value for name, value in (draft.definitions | draft.parameters).items() if name in used}
    )
    firings = []
    for start, end in _stretches(event, event.trigger.xreplace(meanings)):
        executed = start + event.delay.xreplace(meanings).xreplace({TIME: start})
        if not (executed.is_number and executed.is_finite and executed >= start):
            raise SymbifError(
                f"The delay of the event {event.name} has no value, or is negative. Mend the source file."
            )
        if not event.is_persistent and start < end == executed:
            raise refusal(f"events ({event.name}) that are not persistent, and whose delay ends just as their trigger")
        if event.is_persistent or executed <= end:
            rank = priority.xreplace(meanings).xreplace({TIME: executed})
            firings.append(_Firing(event, start, executed, rank if rank.is_number and rank.is_extended_real else None))
    return firings


def _stretches(event: SbmlEvent, trigger: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Each time at which the trigger comes to hold, with that at which it ceases to."""
    thresholds = {sp.S.Zero}
    for test in (kink.args[0] for kink in trigger.atoms(*KINKS) if not kink.args[0].has(*KINKS)):
        if test.free_symbols != {TIME}:
            raise SymbifError(f"The time of the event {event.name} has no value. Give it one in the source file.")
        slope = test.diff(TIME)
        if not (slope.is_number and slope.is_nonzero):
            raise refusal(f"events ({event.name}) that recur, as in periodic forcing")
        thresholds.add(sp.Max(0, -test.xreplace({TIME: 0}) / slope))
    stretches: list[tuple[sp.Expr, sp.Expr]] = []
    holds = event.holds_before_start
    for time, following in pairwise([*sorted(thresholds), max(thresholds) + 1]):
        for moment in (time, (time + following) / 2):
            held_before = holds
            holds = trigger.xreplace({TIME: moment}) != 0
            if holds and not held_before:
                stretches.append((time, sp.oo))
            elif held_before and not holds and stretches:
                stretches[-1] = stretches[-1][0], time
    return stretches


def _values_at(draft: Draft, event: SbmlEvent, time: sp.Expr) -> Table:
    timed = _rules_of(draft, TIME)
    return {name: formula.xreplace(timed).xreplace({TIME: time}) for name, formula in event.assignments.items()}


def _rules_of(draft: Draft, name: sp.Symbol) -> Table:
    """The definitions that change when this does, written out."""
    return written_out({s: draft.definitions[s] for s in draft.depending_on([name]) - {name} - draft.set_once})


def _in_order(draft: Draft, firings: list[_Firing]) -> list[_Firing]:
    """Of those that are executed at one time."""
    for first, second in combinations(firings, 2):
        is_ranked = None not in (first.priority, second.priority) and first.priority != second.priority
        if not is_ranked and (_changes(draft, first, second) or _changes(draft, second, first)):
            raise refusal(
                f"simultaneous events ({first.event.name}, {second.event.name}) whose order matters, and is not "
                "fixed by different priorities"
            )
    return sorted(firings, key=lambda firing: -(firing.priority or 0))


def _changes(draft: Draft, earlier: _Firing, later: _Firing) -> bool:
    """Whether the earlier one sets a constant that the later one reads, or sets to something else."""
    constants = earlier.event.assignments.keys() - draft.equations.keys()
    own, theirs = (firing.values or firing.event.assignments for firing in (earlier, later))
    is_read = later.values is None and constants & draft.used_by(theirs.values())
    return bool(is_read) or any(own[name] != theirs[name] for name in constants & theirs.keys())


def _execute(draft: Draft, firing: _Firing, firings: list[_Firing]) -> list[sp.Symbol]:
    """Gives the states that it overwrites."""
    values = firing.values = firing.values or _values_at(draft, firing.event, firing.executed)
    moving = draft.depending_on(draft.equations)
    when = f"at time {number_text(firing.executed)} (event {firing.event.name})"
    overwritten = []
    for name in values:
        if name in draft.equations:
            dose = sp.expand_mul(values[name] - name)
            if not (dose.free_symbols & moving or firing.is_stale):
                draft.initial[name] += dose
                draft.remarks.append(f"What is added to {name} {when} is counted in its initial value.")
            else:
                overwritten.append(name)
                draft.remarks.append(f"Setting {name} once, {when}, moves no equilibrium, and is left out.")
            for other in firings:
                other.is_stale |= other is not firing and name in (other.values or ())
            continue
        _freeze_users(draft, name, [other.values for other in firings if other.values])
        value = values[name]
        if value.free_symbols & moving or name in draft.used_by([value]):
            raise refusal(f"events ({firing.event.name}) that set {name} from the state")
        draft.parameters.pop(name, None)
        draft.definitions.pop(name, None)
        (draft.parameters if value.is_number else draft.definitions)[name] = value
        draft.set_once.add(name)
        draft.remarks = [remark for remark in draft.remarks if not remark.startswith(f"{name} has the final")]
        draft.remarks.append(f"{name} has the final value that it gets {when}.")
    return overwritten


def _freeze_users(draft: Draft, name: sp.Symbol, computed: list[Table]) -> None:
    """What took its value from `name` once, at the start or for an event, keeps the old one, also through a rule."""
    old = draft.parameters.get(name, draft.definitions.get(name))
    if old is None:
        return
    rules = _rules_of(draft, name)
    constants = {constant: draft.definitions[constant] for constant in draft.set_once & draft.definitions.keys()}
    for table in (draft.initial, constants, *computed):
        table.update({key: value.xreplace(rules).xreplace({name: old}) for key, value in table.items()})
    draft.definitions |= constants

"""SBML's events. One that fires at a fixed time gives its final value, and one that feeds nothing back is left out."""

from itertools import pairwise
from typing import NamedTuple

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.distribution import number_text
from symbif.expressions.conditional import KINKS
from symbif.formats.draft import TIME, Draft, Table, refusal, written_out


class Event(NamedTuple):
    name: str
    trigger: sp.Expr
    """1 where it holds, and 0 elsewhere."""
    holds_before_start: bool
    delay: sp.Expr
    assignments: Table


def apply_events(draft: Draft, events: list[Event]) -> list[sp.Symbol]:
    """Gives the states that an event overwrites."""
    acting = _with_feedback(draft, events)
    if idle := [event.name for event in events if event.name not in {other.name for other in acting}]:
        draft.remarks.append(f"Events that feed nothing back into the equations are left out: {', '.join(idle)}.")
    assigned = {name for event in events for name in event.assignments}
    varying = draft.depending_on([*draft.equations, *assigned])
    firings = sorted(
        ((time, place) for place, event in enumerate(acting) for time in _times(draft, event, varying)),
    )
    for (time, first), (following, second) in pairwise(firings):
        shared = acting[first].assignments.keys() & acting[second].assignments.keys()
        if time == following and any(acting[first].assignments[s] != acting[second].assignments[s] for s in shared):
            raise refusal(
                f"events ({acting[first].name}, {acting[second].name}) that set one quantity at the same time"
            )
    overwritten: list[sp.Symbol] = []
    for time, place in firings:
        _fire(draft, acting[place], time, overwritten)
    return overwritten


def _with_feedback(draft: Draft, events: list[Event]) -> list[Event]:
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


def _times(draft: Draft, event: Event, varying: set[sp.Symbol]) -> list[sp.Expr]:
    """When it takes effect. Its trigger may only compare time with constants."""
    if (event.trigger.free_symbols | event.delay.free_symbols) & varying:
        raise refusal(f"events ({event.name}) that the state sets off, such as resets")
    used = draft.used_by([event.trigger, event.delay])
    meanings = written_out(
        {name: value for name, value in (draft.definitions | draft.parameters).items() if name in used}
    )
    trigger = event.trigger.xreplace(meanings)
    delay = event.delay.xreplace(meanings)
    thresholds = {sp.S.Zero}
    for test in (kink.args[0] for kink in trigger.atoms(*KINKS) if not kink.args[0].has(*KINKS)):
        slope = test.diff(TIME)
        if not (slope.is_number and slope.is_nonzero and test.free_symbols == {TIME}):
            raise refusal(f"events ({event.name}) that recur, as in periodic forcing")
        thresholds.add(sp.Max(0, -test.xreplace({TIME: 0}) / slope))
    times = []
    holds = event.holds_before_start
    for time, following in pairwise([*sorted(thresholds), max(thresholds) + 1]):
        for moment in (time, (time + following) / 2):
            held_before = holds
            holds = trigger.xreplace({TIME: moment}) != 0
            if holds and not held_before:
                times.append(time + delay.xreplace({TIME: time}))
    if not all(time.is_number for time in times):
        raise SymbifError(f"The time of the event {event.name} has no value. Give it one in the source file.")
    return times


def _fire(draft: Draft, event: Event, time: sp.Expr, overwritten: list[sp.Symbol]) -> None:
    moving = draft.depending_on([*draft.equations, TIME]) - {TIME}
    before = {name: draft.parameters.get(name, draft.definitions.get(name)) for name in event.assignments}
    before = {name: value for name, value in before.items() if value is not None}
    when = f"at time {number_text(time)} (event {event.name})"
    for name, formula in event.assignments.items():
        value = formula.xreplace({TIME: time} | before)
        if name in draft.equations:
            dose = sp.expand_mul(value - name)
            if not dose.free_symbols & moving:
                draft.initial[name] += dose
                draft.remarks.append(f"What is added to {name} {when} is counted in its initial value.")
            else:
                overwritten.append(name)
                draft.remarks.append(f"Setting {name} once, {when}, moves no equilibrium, and is left out.")
        elif value.free_symbols & moving or name in draft.used_by([value]):
            raise refusal(f"events ({event.name}) that set {name} from the state")
        else:
            _freeze_users(draft, name, before.get(name))
            draft.parameters.pop(name, None)
            draft.definitions.pop(name, None)
            (draft.parameters if value.is_number else draft.definitions)[name] = value
            draft.remarks = [remark for remark in draft.remarks if not remark.startswith(f"{name} has the final")]
            draft.remarks.append(f"{name} has the final value that it gets {when}.")


def _freeze_users(draft: Draft, name: sp.Symbol, old: sp.Expr | None) -> None:
    """What took its value from `name` once, at the start or in an earlier event, keeps the old one."""
    if old is None:
        return
    draft.initial = {state: value.xreplace({name: old}) for state, value in draft.initial.items()}
    for constant in draft.set_once & draft.definitions.keys():
        draft.definitions[constant] = draft.definitions[constant].xreplace({name: old})
    draft.set_once.add(name)

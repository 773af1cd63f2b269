"""Terms in time. One that is switched off, or that switches or settles for good, is replaced by its final value."""

from typing import Any

import flint
import sympy as sp

from symbif.expressions.balls import BALLS, high_precision
from symbif.expressions.conditional import KINKS, on_side
from symbif.expressions.program import evaluate
from symbif.formats.draft import TIME, Draft, Table, refusal, written_out

_LATE_TIMES = ("1.1e60", "2.37e60", "4.93e61", "7.1e90")
"""Far beyond any time scale, and in no simple ratio, so that a periodic term differs among them."""
_SETTLED = 1e-25
"""At those times even a term like 1/√t has come this close to its limit."""


def remove_time(draft: Draft, varied: sp.Symbol | None) -> None:
    """Make the draft autonomous in place, or refuse it. The `varied` parameter switches nothing off."""
    if TIME in draft.needed():
        _switch_off(draft, varied)
    if TIME in draft.needed():
        _settle(draft)


def _switch_off(draft: Draft, varied: sp.Symbol | None) -> None:
    """Remove each term in time that a parameter of 0 multiplies."""
    resolved = written_out(draft.definitions)
    timed = draft.depending_on([TIME])
    zeros = {name: sp.S.Zero for name, value in draft.parameters.items() if value == 0 and name != varied}
    zeros |= {name: sp.S.Zero for name, value in resolved.items() if value.xreplace(zeros) == 0}
    used: set[sp.Symbol] = set()

    def without_forcing(node: sp.Expr) -> sp.Expr:
        if not node.free_symbols & timed:
            return node
        if node.xreplace(zeros) == 0:
            used.update(draft.used_by([node]) & zeros.keys())
            return sp.S.Zero
        return node.func(*map(without_forcing, node.args)) if node.args else node

    for name in resolved:
        draft.definitions[name] = without_forcing(draft.definitions[name])
        if not draft.definitions[name].free_symbols & timed:
            timed.discard(name)
    draft.equations = {state: without_forcing(rate) for state, rate in draft.equations.items()}
    if switches := ", ".join(sorted(name.name for name in used if name in draft.parameters)):
        draft.remarks.append(f"Forcing in time is left out, since it is switched off by {switches} = 0.")


def _settle(draft: Draft) -> None:
    limits, needed = _Limits(draft), draft.needed()
    unsettled: Table = {}
    settled = []
    for name in written_out(draft.definitions):
        value = draft.definitions[name].xreplace(unsettled)
        if name in needed and value.has(TIME):
            draft.definitions[name] = limits.final(value)
            if draft.definitions[name].has(TIME):  # a clock, say, may yet serve as the test of a switch
                unsettled[name] = draft.definitions[name]
            else:
                settled.append(name.name)
    for state, rate in draft.equations.items():
        if (rate := rate.xreplace(unsettled)).has(TIME):
            draft.equations[state] = limits.final(rate)
            settled.append(f"{state}'")
    if TIME in draft.needed():
        raise refusal("a term that depends on time and never settles, such as periodic forcing")
    draft.remarks.append(f"Time is taken to infinity in {', '.join(settled)}: these are the final values.")


class _Limits:
    """Limits as time goes to infinity. They stay formulas in the parameters."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self.states = draft.depending_on(draft.equations)

    def final(self, node: sp.Expr) -> sp.Expr:
        """What has no limit keeps its time."""
        if not node.has(TIME) or node == TIME:
            return node
        if isinstance(node, KINKS) and node.args[0].has(TIME) and (side := self._final_sign(node.args[0])) is not None:
            return self.final(on_side(node, node.args[0], side))
        rebuilt = node.func(*map(self.final, node.args))
        if rebuilt.has(sp.zoo, sp.nan):
            rebuilt = node
        if not rebuilt.has(TIME):
            return rebuilt
        steady, timed = rebuilt.as_independent(TIME, as_Add=bool(rebuilt.is_Add))
        limit = self._plain_limit(timed)
        if limit is None:
            return rebuilt
        return steady + limit if rebuilt.is_Add else steady * limit

    @high_precision()
    def _late_values(self, node: sp.Expr, stretch: float = 1.0) -> list[Any]:
        """There are none for what involves a state, or a function such as floor."""
        draft = self.draft
        if node.free_symbols & self.states:
            return []
        used = draft.used_by([node])
        definitions = written_out({name: value for name, value in draft.definitions.items() if name in used})
        try:
            values = {s: evaluate(v, BALLS, {}) * stretch for s, v in draft.parameters.items() if s in used}
            return [evaluate(node.xreplace(definitions), BALLS, values | {TIME: flint.acb(t)}) for t in _LATE_TIMES]
        except (AttributeError, KeyError):
            return []

    def _final_sign(self, test: sp.Expr) -> int | None:
        if test.has(sp.sin, sp.cos, sp.tan):
            return None
        signs = {
            int(ball.real > 0) - int(ball.real < 0) if ball.is_finite() else None for ball in self._late_values(test)
        }
        return signs.pop() if len(signs) == 1 else None

    def _plain_limit(self, node: sp.Expr) -> sp.Expr | None:
        """A limit that is a whole number whatever the parameters, as of exp(−kt) or tⁿ/(Kⁿ + tⁿ)."""
        balls = self._late_values(node) + self._late_values(node, stretch=1.01)
        for limit in (0, 1, -1, 2) if balls else ():
            if all(abs(ball - limit) < _SETTLED for ball in balls):
                return sp.Integer(limit)
        return None

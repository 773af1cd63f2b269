"""What a step of cycles has passed, and of which kind that point is once it has been located."""

import numpy as np

from symbif.core.kinds import Kind
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import REAL, Cycle, error_of_the_mesh
from symbif.cycles.signals import (
    Signal,
    Test,
    crossings,
    has_collapsed,
    has_collided,
    has_swung,
    has_turned,
    heading,
    is_on_a_canard,
    may_hide_folds,
    value_of,
)
from symbif.cycles.walk import Step, Walk

USELESS = 0.03
"""An error in the trivial multiplier at which the others say nothing."""


_ON_THE_CIRCLE = 0.1
"""Of a located multiplier's logarithm. At a kink it jumps by some hundredths."""


_LEFT_OF_A_SWING = 1e-3
"""Of a swung multiplier's test function at the step's start. A jump would leave all of it."""


_CLEAR_MOVE = 5.0
"""Of the parameter within a step, over its error."""


def signals_in(walk: Walk, cycle: Cycle) -> tuple[list[Signal], bool]:
    """What the step to this cycle has passed, and whether it is plain enough to stand."""
    if cycle.asymmetry < walk.head.asymmetry / 4:  # it has all but reached its parent, with no time to refine the mesh
        return [], False
    if (cycle.odd_part * walk.head.odd_part).sum() < 0:  # it has passed its parent, and would retrace its way
        return [], False
    if may_hide_folds(walk.head, cycle) or has_collapsed(walk.head, cycle):
        return [], False
    known = walk.head if walk.head.is_clear else walk.last_clear
    if not cycle.is_clear:
        return [], not (walk.head.is_clear and _has_another_crossed(walk.head, cycle))
    if known is None:
        return _beside_the_origin(walk.head, cycle)
    signals, is_plain = crossings(known.signature, cycle.signature)
    is_plain &= not (signals and has_collided(known, cycle))
    if Signal(Test.PLUS_ONE) not in signals and has_turned(known, cycle):
        signals.append(Signal(Test.TURN))
    elif has_swung(known, cycle) and has_turned(known, cycle) == (Signal(Test.PLUS_ONE) in signals):
        return [signal._replace(size=known.growth) for signal in signals], True
    return signals, is_plain


def _has_another_crossed(head: Cycle, cycle: Cycle) -> bool:
    """Of a step that ends with a multiplier on the unit circle: whether one that does have a side has changed it."""
    is_outside = cycle.exponents.real > 0
    return not (is_outside & cycle.has_a_side).sum() <= sum(head.signature) <= (is_outside | ~cycle.has_a_side).sum()


def _beside_the_origin(head: Cycle, cycle: Cycle) -> tuple[list[Signal], bool]:
    """Of the first step to a clear cycle. A multiplier that is still too near to 1 to have a side hides no doubling."""
    has_doubled = (head.signature.below_minus_one - cycle.signature.below_minus_one) % 2 == 1
    is_near_minus_one = (np.abs(np.exp(head.exponents) + 1) < _ON_THE_CIRCLE).any()
    return [Signal(Test.MINUS_ONE)] * bool(has_doubled and not is_near_minus_one), True


def kind_of(collocation: Collocation, signal: Signal, cycle: Cycle, step: Step) -> Kind | None:
    """The kind of the point that was located at this cycle, or None if it is none."""
    if signal.test is Test.TURN:
        return Kind.CYCLE_CROSSING if _has_multiplier_one(cycle) else None
    if signal.test is Test.PLUS_ONE:
        goes_on = heading(step.before) * heading(step.after) > 0
        # On a canard the parameter moves by the mesh's error alone, which a narrow range magnifies.
        if goes_on and not all(map(_has_multiplier_one, step)):
            goes_on = _is_a_clear_move(collocation, step, abs(step.after.value - step.before.value))
        return Kind.CYCLE_CROSSING if goes_on else Kind.CYCLE_FOLD
    return {Test.MINUS_ONE: Kind.PERIOD_DOUBLING, Test.PAIR: Kind.TORUS, Test.THRESHOLD: Kind.THRESHOLD}[signal.test]


def is_unexplained_turn(collocation: Collocation, signal: Signal, cycle: Cycle, step: Step) -> bool:
    """Whether the parameter truly turns at this cycle, though no multiplier shows a fold or the meeting with a parent.

    A very unstable symmetric cycle has a fold and a crossing so close together that its multiplier dips below 1 unseen.
    The period goes on there, whereas it turns too where a side branch passes through its parent.
    """
    if signal.test is not Test.TURN or not is_on_a_canard(*step):
        return False
    has_period_turned = step.before.slopes.period * step.after.slopes.period <= 0
    if has_period_turned and _has_multiplier_one(cycle):
        return False
    return _is_a_clear_move(collocation, step, max(abs(cycle.value - own.value) for own in step))


def _is_a_clear_move(collocation: Collocation, step: Step, move: float) -> bool:
    return move > sum(error_of_the_mesh(collocation, own) for own in step) * _CLEAR_MOVE


def is_false_fold(kind: Kind | None, cycle: Cycle, step: Step, is_zero: bool) -> bool:
    """Whether the parameter's turn in this step is not where a multiplier was found to pass 1.

    A side branch that passes through its parent and then meets a crossing has both signs of a fold, in two places.
    """
    if kind is not Kind.CYCLE_FOLD or not has_turned(*step) or is_on_a_canard(*step):
        return False
    is_extreme = min(heading(step.before) * (cycle.value - own.value) for own in step) >= 0
    return not (is_zero and is_extreme)


def is_false_torus(signal: Signal, cycle: Cycle) -> bool:
    """Whether the multiplier that was located on the unit circle is real.

    Beside a 1:1 or 1:2 resonance a pair splits, its two pass the circle one by one, and they join again outside.
    """
    return signal.test is Test.PAIR and bool(abs(np.sin(cycle.exponents[signal.rank].imag)) < REAL)


def _has_multiplier_one(cycle: Cycle) -> bool:
    return bool(np.abs(cycle.exponents).min(initial=1) < USELESS)


def has_jumped(signal: Signal, cycle: Cycle, step: Step) -> bool:
    """Whether a multiplier has changed sides without passing the unit circle, as one does that is lost in rounding."""
    if signal.size is not None:  # it swings past so fast that its own error moves the point, by all but nothing
        return not abs(value_of(signal, cycle.exponents[None])[0]) < _LEFT_OF_A_SWING
    of_a_multiplier = signal.test in (Test.PLUS_ONE, Test.MINUS_ONE, Test.PAIR)
    nearest = min(np.abs(own.exponents.real).min(initial=np.inf) for own in (*step, cycle))
    return bool(of_a_multiplier and not nearest < _ON_THE_CIRCLE)


def has_fold_between(first: Cycle, second: Cycle) -> bool:
    """Whether the parameter turns and a multiplier passes 1 between the two. At a crossing only one of these does."""
    passes_one = (first.signature.above_one - second.signature.above_one) % 2 == 1
    return first.is_clear and second.is_clear and passes_one and has_turned(first, second)

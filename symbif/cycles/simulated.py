"""From a lap of an orbit in time to the cycle that it is near."""

from dataclasses import replace

from symbif.continuation.follower import held_at
from symbif.continuation.tolerances import OWN_SIZE
from symbif.cycles import mesh
from symbif.cycles.cycle import Cycle
from symbif.cycles.ends import ALL_BUT_EVEN
from symbif.cycles.walker import Walker
from symbif.numerics.newton import Iteration

_FROM_A_SIMULATION = Iteration(most=14, contraction=3.0, own_size=OWN_SIZE)
"""A rough guess may need a few corrections before they start to shrink."""
_WEAKLY_UNSTABLE = 0.1
"""Of a multiplier's logarithm. A chaotic orbit comes loosely near to countless cycles that are more so."""
_LAPS = (2, 3, 5, 7)
"""An orbit that settles in alternating or rotating steps repeats best after several laps."""


def cycle_near(walker: Walker, rough: Cycle, is_loose: bool) -> Cycle | None:
    """The cycle near a simulated lap, once round. For a slowly damped oscillation it is at rest."""
    (cycle,) = walker.solved(held_at(walker.collocation, rough.where, iteration=_FROM_A_SIMULATION))
    if not cycle or cycle.is_at_rest:
        return cycle
    if (cycle.swings < rough.swings / 10).all():
        return replace(cycle, orbit=cycle.orbit._replace(values=0 * cycle.orbit.values + cycle.orbit.mean))
    if laps := next((laps for laps in _LAPS if cycle.unevenness(laps) < ALL_BUT_EVEN / 10), 0):
        return cycle_near(walker, walker.examined(mesh.one_lap(walker.collocation, cycle.where, laps), False)[0], False)
    return None if is_loose and cycle.growth > _WEAKLY_UNSTABLE else cycle

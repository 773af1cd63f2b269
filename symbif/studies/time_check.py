"""Checking a scenario against the ODE itself, by integrating it in time while the parameter moves in small steps.

The state must stay on the predicted branch up to the predicted point, and leave it after. At each step it gets a slight
kick, without which it would stay on an invariant line or linger past a Hopf point.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from symbif.continuation.field import VectorField
from symbif.core.digits import number_text
from symbif.expressions.floats import Array
from symbif.reduction.sweep import Met
from symbif.studies.realisations import Realisations

_REALISATIONS = 5
"""Each takes about as long as the whole risk."""
_STEPS = 12
"""Of the parameter, on the way to the predicted point."""
_KICK = 1e-3
"""Of each state's scale: far above the solver's error, and well within `_ON_BRANCH`."""
_ON_BRANCH = 0.02
"""The scaled distance within which the state counts as resting on the branch."""
_PAST = 0.03
"""The share of the drift by which the parameter is put past a point, and held."""
_RELAXATIONS = 8
"""Each step is held for this many of the slowest relaxation times."""
_MOST_SOLVER_STEPS = 3000
"""At one value of the parameter. A state that needs more is going round a cycle."""


@dataclass(frozen=True)
class TimeCheck:
    realisations: int
    agreeing: int
    undecided: int
    """Those for which the integration was too slow to tell."""
    disagreements: tuple[str, ...]


class _Flow:
    def __init__(self, field: VectorField, fixed: Array, scale: Array) -> None:
        self.field = field
        self.parameters = field.unsided(fixed[:, None])
        self.scale = scale
        self._kick = _KICK * scale * (1 + np.cos(np.arange(field.size)) / 2)

    def held(self, state: Array, level: float, duration: float) -> tuple[Array, bool]:
        """The states that it passes through, as columns, and whether it got to the end or to infinity."""
        from scipy.integrate import LSODA

        def linearised(states: Array) -> tuple[Array, Array]:
            return self.field.equilibria.linearised(np.append(states, level)[:, None], self.parameters)

        solver = LSODA(
            lambda _, x: linearised(x)[0][:, 0], 0, state + self._kick, duration,
            jac=lambda _, x: linearised(x)[1][0, :, :-1], rtol=1e-7, atol=1e-9 * self.scale,
        )  # fmt: skip
        passed = [solver.y]
        while solver.status == "running" and len(passed) < _MOST_SOLVER_STEPS:
            solver.step()
            passed.append(solver.y)
            if not np.abs(solver.y / self.scale).max() < 1e4:
                return np.array(passed).T, True
        return np.array(passed).T, solver.status == "finished"

    def relaxation_time(self, point: Array) -> float:
        return float(1 / (np.abs(self.field.eigenvalues(point[:, None], self.parameters).real).min() + 1e-300))


def check_in_time(realisations: Realisations, seed: int) -> TimeCheck:
    batch = realisations.batch(*realisations.sample(_REALISATIONS, seed))._replace(tracked=True)
    swept = realisations.drifter(batch).swept
    disagreements = []
    undecided = 0
    for lane, met in enumerate(swept.met):
        track = np.array([points[:, lanes == lane][:, 0] for lanes, points in swept.track if lane in lanes]).T
        verdict = None
        if met not in (Met.NO_START, Met.FAILURE):
            scale = np.maximum(np.abs(track).max(axis=1), realisations.drifter.start.scale[:, 0])[:-1]
            with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
                verdict = _verdict(
                    _Flow(realisations.drifter.field, batch.fixed[:, lane], scale), track, Met(met), realisations.span
                )
        undecided += verdict is None
        if verdict:
            which = "at nominal values" if lane == 0 else f"for the random realisation {lane}"
            disagreements.append(f"The check disagrees: {which}, {verdict}.")
    return TimeCheck(len(swept.met), len(swept.met) - undecided - len(disagreements), undecided, tuple(disagreements))


def _verdict(flow: _Flow, track: Array, met: Met, span: float) -> str | None:
    """What is wrong, or nothing if all is as predicted, or None if that cannot be told."""
    name = flow.field.free[0]
    last = track[:, -1]
    state = track[:-1, 0]
    times = np.array([flow.relaxation_time(point) for point in track.T])
    # Beside a point the state settles too slowly to wait for.
    clear = np.flatnonzero(times < 20 * np.median(times))
    clear = clear[np.abs(track[-1, clear] - last[-1]) > _PAST * span / 3] if met is not Met.NOTHING else clear
    for place in np.unique(clear[np.linspace(0, len(clear) - 1, _STEPS).astype(int)]) if len(clear) else ():
        passed, is_done = flow.held(state, track[-1, place], _RELAXATIONS * times[place])
        state = passed[:, -1]
        # After a pitchfork it may have taken the mirror image.
        gaps = np.minimum(np.abs(state - track[:-1, place]), np.abs(state + track[:-1, place])) / flow.scale
        if not gaps.max() < _ON_BRANCH:
            return f"the state has left its branch by {name} = {number_text(track[-1, place])}" if is_done else None
    if met is Met.NOTHING:
        return ""
    level = last[-1] + np.copysign(_PAST * span, last[-1] - track[-1, 0])
    passed, is_done = flow.held(last[:-1], level, 20 * _RELAXATIONS * times[clear[-1] if len(clear) else 0])
    reach = np.abs((passed - last[:-1, None]) / flow.scale[:, None]).max(axis=0)
    if met is Met.SUPERCRITICAL_HOPF:
        swing = np.ptp(passed[:, len(reach) * 3 // 4 :] / flow.scale[:, None], axis=1).max()
        is_as_predicted = swing > _KICK and reach.max() < 1e3
    else:
        is_as_predicted = not reach[len(reach) // 2 :].max() < 5 * _ON_BRANCH
    if is_as_predicted or not is_done:
        return "" if is_as_predicted else None
    expected = "oscillate" if met is Met.SUPERCRITICAL_HOPF else "jump"
    return f"the state does not {expected} at {name} = {number_text(last[-1])}"

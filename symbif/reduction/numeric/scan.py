"""Finding bifurcations numerically, from `near` or through `range`."""

from collections.abc import Iterator
from itertools import chain, islice, takewhile, zip_longest

import numpy as np

from symbif.expressions.floats import Array, Vectorised
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.numerics.matrices import LARGEST_DENSE
from symbif.reduction.candidate import Candidate
from symbif.reduction.classify import Irregular
from symbif.reduction.numeric.curve import Equilibria, Sample
from symbif.reduction.numeric.derivatives import Derivatives
from symbif.reduction.numeric.pinpoint import pinpoint

_STEPS_IN_RANGE = 1500
_STEPS_WITHOUT_RANGE = 300
_MOST_BRANCHES = 6


@np.errstate(all="ignore")
def scan(system: System, probes: Probes, everything: bool) -> list[Candidate]:
    """The bifurcations at nominal values. With `near` and not `everything`, the search ends soon after a match."""
    search = _Scan(Derivatives(system), probes)
    fresh = (start for start in search.starts() if not search.has_visited(start))
    for start in islice(fresh, 1 if len(system.states) > LARGEST_DENSE else _MOST_BRANCHES):
        search.explore(start, stop_early=bool(system.near) and not everything)
        if not everything and system.near and any(candidate.is_meant() for candidate in search.found):
            break
    return search.found


class _Scan:
    def __init__(self, derivatives: Derivatives, probes: Probes) -> None:
        self.derivatives, self.system, self.probes = derivatives, derivatives.system, probes
        self.curve = Equilibria(derivatives, probes.first)
        self.found: list[Candidate] = []
        self.visited: list[tuple[Array, Array]] = []

    def starts(self) -> Iterator[Array]:
        """Equilibria close to `near`, then where the flow leads from there, then from other guesses."""
        system = self.system
        unstated = np.array([unknown not in system.near and unknown not in system.known for unknown in system.unknowns])
        states = np.array([*(state not in system.known for state in system.states), False])
        unstated[-1] &= any(state in system.near for state in system.states) and not system.range
        levels = [system.near.get(system.parameter, system.usual_value)]
        levels += [sum(system.range) / 2, *system.range] if system.range else [1.0, 0.1] * (levels == [None])
        for level in (level for level in levels if level is not None):
            first, *others = (self._guess(filler, level) for filler in (1.0, 0.0, 0.1, 10.0, -1.0))
            attempts = chain(
                [(first, unstated)],
                ((self.curve.settled(guess), states) for guess in [first]),
                ((guess, unstated) for guess in others if unstated[:-1].any()),
            )
            for guess, free in attempts:
                point = self.curve.fitted(guess, free)
                if point is not None and self._in_window(point):
                    yield point

    def _guess(self, filler: float, level: float) -> Array:
        system = self.system
        values = dict.fromkeys(system.states, filler) | dict(system.near) | {system.parameter: level}
        for unknown in reversed(system.unknowns):
            if unknown in system.known:
                values[unknown] = float(Vectorised(system.known[unknown])({**self.probes.first, **values}))
        return np.array(list(values.values()), dtype=float)

    def _in_window(self, point: Array) -> bool:
        """A branch may leave the range and fold back into it, so the window is wider."""
        low, high = self.system.range or (-np.inf, np.inf)
        return bool(low - (high - low) / 2 <= point[-1] <= high + (high - low) / 2 and np.abs(point).max() < 1e12)

    def has_visited(self, point: Array) -> bool:
        if not self.visited:
            return False
        first, last = np.array(self.visited).transpose(1, 0, 2) / self.curve.scale(point)
        chord, offset = last - first, point / self.curve.scale(point) - first
        lengths = np.linalg.norm(chord, axis=1)
        share = np.clip((offset * chord).sum(axis=1) / lengths**2, 0, 1)
        return bool((np.linalg.norm(offset - share[:, None] * chord, axis=1) < 0.05 * lengths + 1e-7).any())

    def explore(self, start: Array, stop_early: bool) -> None:
        if (
            stop_early
            and (direct := pinpoint(self.derivatives, start, self.probes))
            and direct.distance() < 1e-8
            and direct.is_meant()
        ):
            self.found.append(direct)  # `near` is the point itself, where a branch may have no single direction
            return
        steps = _STEPS_IN_RANGE if self.system.range else _STEPS_WITHOUT_RANGE
        ways = [self.curve.trace(self.curve.start(start, direction)) for direction in (1, -1)]
        bounded = [takewhile(lambda pair: self._in_window(pair[0].point), way) for way in ways]
        known = len(self.found)
        for count, pairs in enumerate(zip_longest(*bounded)):
            for before, after in filter(None, pairs):
                self.visited.append((before.point, after.point))
                for stretch in self.curve.crossings(before, after):
                    self._examine(*stretch)
            if stop_early and any(candidate.fits() for candidate in self.found[known:]):
                steps, stop_early = min(steps, count + count // 2 + 3), False
            if count >= steps:
                return

    def _examine(self, before: Sample, after: Sample) -> None:
        candidate = pinpoint(self.derivatives, (before.point + after.point) / 2, self.probes) or self._irregular(
            before, after
        )
        if not any(candidate.coincides(other) for other in self.found):
            self.found.append(candidate)

    def _irregular(self, before: Sample, after: Sample) -> Candidate:
        critical = after.eigenvalues[np.argmin(np.abs(after.eigenvalues.real))]
        if abs(after.unstable - before.unstable) > 1 + bool(critical.imag):
            reason = (
                "Several eigenvalues cross at once: a double zero eigenvalue or two critical pairs. Break the symmetry."
            )
        else:
            reason = (
                "An eigenvalue crosses here, but the point is degenerate or two branches meet in it. If they do, "
                "state the branch that persists under 'equilibrium:'."
            )
        point = dict(zip(self.system.unknowns, after.point.tolist()))
        return Candidate(self.system, point, abs(critical.imag), Irregular(reason), self.probes)

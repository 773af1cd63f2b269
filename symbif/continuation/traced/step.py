"""One whole step of pseudo-arclength continuation, traced: prediction, correction, scales and test functions.

The curve is f(x, μ; p) = 0 along a straight way from t = 0 to 1, on which either μ drifts or p moves away from its
nominal value. Lengths and scales are those of `points` and `follower`.

Where one of the `test_functions` keeps its sign, its logarithm must be nearly a parabola with little bend: two zeros
within the step would raise the logarithm's slope by 8 or more. Where one changes sign, it must be nearly straight.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

from symbif.continuation.equations import Traced, bordered_step
from symbif.continuation.evidence import Lookout
from symbif.continuation.follower import CONTRACTION_MIDWAY, MOST_STRAIN, MOST_TWIST, OFF_THE_CUBIC
from symbif.continuation.points import MEMORY, STRIDES, Points
from symbif.continuation.resolution import LARGEST_CHANGE
from symbif.continuation.scales import AT_REST
from symbif.continuation.tolerances import TRACED_IDLE_CORRECTION, TRACED_ZERO
from symbif.continuation.traced.test_functions import MOST_STATES, Entries, Indicators, tests_for
from symbif.expressions.graph import Node
from symbif.expressions.operations import Op
from symbif.expressions.program import Program
from symbif.expressions.truths import below, greatest, least
from symbif.numerics.row_exchanges import solved

T_SCALE = 0.25
_CORRECTIONS = 3
_BEND = 0.2
_CONTRACTION = 0.15
"""What a step aims at, as in `Stepping`."""
_LAST_CORRECTION = 1e-3
"""Of the step's length. What it leaves is about its square, and the steps that close in on a point are short."""
_SMOOTH = 1e-3
"""A longer step is also checked midway, as in the follower. A shorter one only closes in on a point."""
_NUDGE = 1e-6
"""The length over which slopes are taken. They then keep four digits where J's eigenvalues lie 1e6 apart."""
_LARGEST_RISE = 0.7
_LARGEST_FALL = 1.2
"""Of the logarithm's slope over a step. A narrow S-shape that the step does not follow shows as the cusp |t|^(2/3),
which raises that slope by 8/3. Another eigenvalue's fall must not be able to hide that."""
_LARGEST_TWIST = 0.4
"""Between the logarithm's change and the mean of its end slopes, which agree on a parabola."""
_STRAIGHT = 0.3, 2.2
"""Each end's slope over the chord's. Between 0 and 3 the cubic through them is monotone (Fritsch and Carlson)."""


class Place(NamedTuple):
    """Where each path is. Each part has its rows in one table, or is a list of placeholders."""

    point: Any
    """The states and t."""
    tangent: Any
    scale: Any
    travel: Any
    values: Any
    """det J and the Hurwitz determinant over their typical values, and then the arguments that must be resolved."""
    slopes: Any


class StepResult(NamedTuple):
    """What is needed to judge a traced step.

    Each strain is 1 where a step is as long as it should be, and grows in proportion to its length.
    """

    curve_strain: Any
    test_strain: Any
    last_correction: Any
    arriving: Any
    """The step's length along its last tangent."""
    instability: Any
    """0 where all eigenvalues lie on the left, and else 1."""
    squared_frequency: Any


class TracedStep:
    """Traces one step along a field's branch of equilibria into a graph."""

    def __init__(self, lookout: Lookout, typical: Points, changes_branch: bool) -> None:
        """`typical` is the stable equilibrium at nominal values, where μ is at its origin.

        Its pivots serve along its own branch. On another, some of them may vanish.
        """
        field, resolution = lookout.field, lookout.resolution
        self._interior = lookout.interior
        self._changes_branch = changes_branch and field.size <= MOST_STATES
        self._field = field
        self._typical = typical
        self._resolution = resolution
        self._arguments = Program([*resolution.saturating, *resolution.periodic, *resolution.singular])
        self._jacobian = field.jacobians(typical.point, typical.parameters)[0]
        self._tests = tests_for(self._jacobian, typical.scale[:-1, 0], changes_branch)
        size = field.size + 1
        self.row_counts = Place(size, size, size, size, *[2 + len(self._arguments.outputs)] * 2)
        self.way_count = len(field.fixed) + 1

    def _on_the_way(self, point: Sequence[Node], way: Sequence[Node]) -> tuple[list[Node], list[Node]]:
        """The states with μ, and p. It is counted back from its end, so that it is exact there."""
        *states, t = point
        *targets, drift = way
        left = t.graph.where(abs(drift), 0, 1 - t)
        nominal = self._typical.parameters[:, 0].tolist()
        fixed = [target - left * (target - origin) for target, origin in zip(targets, nominal)]
        return [*states, float(self._typical.point[-1, 0]) + t * drift], fixed

    def _read(self, point: Sequence[Node], way: Sequence[Node]) -> tuple[list[Node], Indicators]:
        """The values at a point. Hopf points do not count while p moves."""
        field, graph = self._field, point[0].graph
        place = self._on_the_way(point, way)
        # t counts as a variable too, or the derivatives would run on through what it was computed from.
        entries = graph.jacobian(field.traced(graph, *place), point)
        reading = self._tests(graph, {(i, j): entry for (i, j), entry in entries.items() if j < field.size})
        hurwitz = graph.where(abs(way[-1]), reading.hurwitz, 1)
        return [reading.determinant, hurwitz, *field.traced(graph, *place, program=self._arguments)], reading

    def traced(self, here: Place, way: list[Node], length: Node, is_held: Node) -> tuple[Place, StepResult]:
        """The step's end, and its strains.

        `way` has p's end and then the length of μ's drift, which is 0 while p moves. A step may hold t fixed.
        """
        graph = length.graph
        guess = _along(here.point, here.tangent, length)
        holding = [0.0] * self._field.size + [1.0]
        border = [graph.where(is_held, *pair) for pair in zip(holding, _border(here.tangent, here.scale))]
        point = guess
        corrections = []
        for _ in range(_CORRECTIONS):
            traced = Traced(self._field.traced(graph, *self._on_the_way(point, way)), point, way)
            change, direction = self._correction(traced, traced.jacobian(), border, here.scale)
            point = [entry + own for entry, own in zip(point, change)]
            corrections.append(_norm(change, here.scale))
        if self._changes_branch:  # Newton's method takes a state that rests at 0 down to where its square underflows
            point = [below(abs(entry), TRACED_ZERO * own).choose(0, entry) for entry, own in zip(point, here.scale)]

        scale, travel = self._scales(here, point, direction, length)
        tangent = _along([0.0] * len(point), direction, 1 / _norm(direction, scale))
        chord = _along(point, here.point, -1.0)
        arriving = abs(sum((b * entry for b, entry in zip(_border(tangent, scale), chord)), graph.number(0)))
        values, reading = self._read(point, way)
        beside = self._read(_along(point, tangent, _NUDGE), way)[0]
        slopes = [(other - value) * (1 / _NUDGE) for value, other in zip(values, beside)]
        there = Place(point, tangent, scale, travel, values, slopes)

        span = abs(length) + TRACED_IDLE_CORRECTION / _LAST_CORRECTION
        forward = _along([0.0] * len(point), direction, 1 / _norm(direction, here.scale))
        turn = graph.where(abs(length), _norm(_along(forward, here.tangent, -1.0), here.scale), 0)
        curve_strains = [
            self._midway_strain(here, there, way, length, arriving),
            _norm(_along(point, guess, -1.0), here.scale) / span * (1 / _BEND),
            turn * (0.5 / _BEND),
            graph.apply(Op.SQRT, corrections[1] / (corrections[0] + span * _LAST_CORRECTION) * (1 / _CONTRACTION)),
            graph.apply(Op.SQRT, corrections[-1] / span * (1 / _LAST_CORRECTION)),
        ]
        test_strains = [
            *self._test_strains(here, there, length, arriving),
            self._interior_strain(here, there, way, length, arriving),
        ]
        verdict = StepResult(
            curve_strain=graph.largest(curve_strains),
            test_strain=graph.apply(Op.SQRT, graph.largest(test_strains)),
            last_correction=corrections[-1],
            arriving=arriving,
            instability=reading.instability,
            squared_frequency=reading.squared_frequency,
        )
        return there, verdict

    def _correction(
        self, traced: Traced, entries: Entries, border: list[Node], scale: list[Node]
    ) -> tuple[list[Node], list[Node]]:
        """And the tangent."""
        if not self._changes_branch:
            return bordered_step(traced, entries, self._jacobian * self._typical.scale[:-1, 0], border)[:2]
        graph = scale[0].graph
        zero = graph.number(0)
        rows = [[entries.get((i, j), zero) for j in range(len(scale))] for i in range(self._field.size)]
        matrix = [[entry * own for entry, own in zip(row, scale)] for row in (*rows, border)]
        rights = [*(-value for value in traced.residuals), zero], [*[zero] * len(rows), graph.number(1)]
        change, tangent = ([entry * own for entry, own in zip(part, scale)] for part in solved(matrix, *rights))
        return change, tangent

    def _scales(self, here: Place, point: list[Node], direction: list[Node], length: Node) -> tuple[list[Node], ...]:
        """And the travel. A step of no length takes the direction for its move."""
        graph = length.graph
        has_moved = abs(length)
        moves = [
            abs(graph.where(has_moved, new - old, TRACED_IDLE_CORRECTION * speed))
            for new, old, speed in zip(point, here.point, direction)
        ]
        travel = [before + move for before, move in zip(here.travel, moves)]
        progress = _least(_norm(travel, here.scale), graph.number(1))
        floors = [*self._typical.least_scale[:-1, 0].tolist(), T_SCALE]
        scale = []
        for entry, move, distance, floor in zip(point, moves, travel, floors):
            variation = distance / progress
            size = graph.where(has_moved, _least(abs(entry) + STRIDES * move, variation), variation)
            scale.append(graph.largest([size, MEMORY * variation, AT_REST * abs(entry), graph.number(floor)]))
        return scale, travel

    def _midway_strain(self, here: Place, there: Place, way: list[Node], leaving: Node, arriving: Node) -> Node:
        """Too large or 0. The second correction keeps the first one's elimination."""
        graph = leaving.graph
        border = _border(here.tangent, here.scale)
        middle = [0.5 * (first + last) for first, last in zip(here.point, there.point)]
        middle = _along(_along(middle, here.tangent, leaving / 8), there.tangent, -arriving / 8)
        traced = Traced(self._field.traced(graph, *self._on_the_way(middle, way)), middle, way)
        entries = traced.jacobian()
        first = self._correction(traced, entries, border, here.scale)[0]
        residuals = self._field.traced(graph, *self._on_the_way(_along(middle, first, 1.0), way))
        second = self._correction(traced._replace(residuals=residuals), entries, border, here.scale)[0]
        size, next_size = (_norm(change, here.scale) for change in (first, second))
        holds = below(size, OFF_THE_CUBIC * leaving) & below(
            next_size, CONTRACTION_MIDWAY * size + TRACED_IDLE_CORRECTION
        )
        chord = _along(there.point, here.point, -1.0)
        twist = _along(_along(chord, here.tangent, -leaving / 2), there.tangent, -arriving / 2)
        holds &= below(_norm(twist, here.scale), MOST_TWIST * leaving)
        return (holds | below(leaving, _SMOOTH)).choose(0, MOST_STRAIN)

    def _interior_strain(self, here: Place, there: Place, way: list[Node], leaving: Node, arriving: Node) -> Node:
        """Its square. A loop cannot cut its bounds finer, so a step that they do not clear is taken again."""
        inner = _along(here.point, here.tangent, leaving / 3), _along(there.point, there.tangent, -arriving / 3)
        places = [self._on_the_way(point, way) for point in (here.point, *inner, there.point)]
        first, last = (
            self._field.traced(leaving.graph, *places[end], program=self._interior.program) for end in (0, 3)
        )
        bands = self._interior.bands(list(map(least, first, last)), list(map(greatest, first, last)))
        return self._interior.is_enclosed([point + fixed for point, fixed in places], bands).choose(0, 4)

    def _test_strains(self, here: Place, there: Place, leaving: Node, arriving: Node) -> Iterable[Node]:
        """Their squares."""
        graph = leaving.graph
        resolution = self._resolution
        rows = zip(here.values, there.values, here.slopes, there.slopes)
        for row, (start, end, first, last) in enumerate(rows):
            rise, fall = first * leaving, last * arriving
            if row < 2:
                early, late = rise / start, fall / end
                twist = abs(graph.apply(Op.LOG, abs(end / start)) - 0.5 * (early + late)) * (1 / _LARGEST_TWIST)
                ratios = [slope / (end - start) for slope in (rise, fall)]
                bent = graph.largest(chain(*([_STRAIGHT[0] - ratio, ratio - _STRAIGHT[1]] for ratio in ratios)))
                yield graph.where(
                    end,
                    graph.largest([(late - early) / _LARGEST_RISE, (early - late) / _LARGEST_FALL, twist]),
                    graph.where(bent, 4, 0),
                )
            elif row < 2 + len(resolution.saturating) + len(resolution.periodic):
                # Far from 0, a saturating argument may change by a factor, as its asinh does by a sum.
                is_saturating = row < 2 + len(resolution.saturating)
                room = graph.largest([graph.number(1), _least(abs(start), abs(end))]) if is_saturating else 1.0
                yield graph.largest(map(abs, (end - start, rise, fall))) / room * (1 / LARGEST_CHANGE)
            else:
                early, late = rise / start, fall / end
                change = graph.apply(Op.LOG, abs(end / start))
                unexplained = greatest(least(early, late) - change, change - greatest(early, late))
                yield graph.where(abs(start * end), greatest(late - early, 2 * unexplained) * (1 / LARGEST_CHANGE), 0)


def _along(point: Sequence[Any], direction: Sequence[Node], length: Node | float) -> list[Node]:
    return [entry + length * speed for entry, speed in zip(point, direction)]


def _norm(vector: Sequence[Node], scale: Sequence[Node]) -> Node:
    return scale[0].graph.largest(abs(entry) / own for entry, own in zip(vector, scale))


def _least(first: Node, second: Node) -> Node:
    return first.graph.where(first - second, second, first)


def _border(tangent: Sequence[Node], scale: Sequence[Node]) -> list[Node]:
    """The row that measures length along the tangent."""
    scaled = [entry / own for entry, own in zip(tangent, scale)]
    total = sum(entry * entry for entry in scaled)
    return [entry / own / total for entry, own in zip(scaled, scale)]

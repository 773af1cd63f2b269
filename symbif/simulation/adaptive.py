"""A batch of orbits of a forced ODE, each with a step of its own, as one traced loop.

A step stands if the scheme's error is within the tolerance and it passes over no pulse. Each margin's highest value is
kept. A step that holds a margin's peak or its first crossing is taken again to end there, so a threshold that is only
grazed is still seen.

This is the integrator for an orbit whose course in time matters. It takes any `Scheme`, and a new time-stepping method
belongs in `schemes`. `rosenbrock` says why there is a second integrator.
"""

from enum import IntEnum
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Array
from symbif.expressions.graph import EPSILON, Graph, Node
from symbif.expressions.kernel import Kernel, Loop
from symbif.expressions.operations import Op
from symbif.expressions.straight_line import LANES_TO_COMPILE
from symbif.expressions.truths import Truth, above, below, greatest, least, select
from symbif.numerics.newton import Lanes, all_lanes_of, lanes_of
from symbif.simulation.forced import INFINITE, ForcedODE, Tracer
from symbif.simulation.peaks import AT_AN_END, StepEnds, is_inner, peak_at_a_kink, smooth_peak
from symbif.simulation.pulses import Pulses
from symbif.simulation.schemes import Scheme, Stepped

_SAFETY = 0.88
_GROWTH = 0.1, 5.0
"""The least and the most from one step to the next. Between them it goes as the error to the power −1/8, which is
gentle enough not to bounce off the edge of an explicit scheme's stability."""
SHORTEST = 3.2e-14
"""Of the time: a step of some hundred floats. It stands whatever its error, as it must across a jump."""
_AT_THE_START = 1e-15
"""Of the time's scale. It is added to the time, which starts at 0."""
_ROUNDING = 1e-13
"""Of a margin's scale."""
_BLOWING_UP = 1e-5
"""Of a state's scale. One that moves so far in the shortest step is on its way to infinity, if it is speeding up."""
_TRANSIENT = 1e-10, 1e-60
"""Of the time. One that is slowing down goes on for the first, with steps down to the second."""
_MOST_TRANSIENTS = 8
_NOTICEABLE = 10.0
"""Times the tolerance: a peak within a step that rises by less may be the step's own error."""
_COMPILED = 0.5
"""Of a kernel's usual work: what is left in straight-line code, with the lanes that wait for their neighbours."""


class Status(IntEnum):
    """Why an orbit has stopped. One that is at the end of its time is still `RUNNING`."""

    RUNNING = 0
    REACHED = 1
    """A margin has passed its cap."""
    ESCAPED = 2
    UNDEFINED = 3
    """It got to where a rate is not a number."""
    EXHAUSTED = 4


class Orbits(NamedTuple):
    """The state of a batch of orbits, with what their margins have done so far.

    Each part has rows, and a column for each orbit, or is a list of placeholders.
    """

    states: Any
    rates: Any
    margins: Any
    slopes: Any
    peaks: Any
    """Each margin's highest value so far."""
    crossings: Any
    """The time at which each was first positive, or infinity."""
    books: Any
    """The time, the next step's length, the steps that were tried, and the status."""

    @property
    def time(self) -> Any:
        return self.books[0]

    @property
    def steps(self) -> Any:
        return self.books[2]

    @property
    def status(self) -> Any:
        return self.books[3]

    def take(self, chosen: Lanes) -> "Orbits":
        return Orbits(*all_lanes_of(self, chosen))

    def put(self, chosen: Lanes, other: "Orbits") -> None:
        for part, new in zip(self, other):
            part[:, chosen] = new


class Control(NamedTuple):
    """The end time, the tolerance and the limits on the steps. Each is a number, or has one for each orbit."""

    end: Any
    tolerance: Any
    longest: Any
    time_scale: Any
    most_steps: Any
    resolution: Any = SHORTEST
    """The shortest step, over the time."""


class Integrator:
    """Advances a batch of orbits of a forced ODE by one scheme, with error control.

    It can be sent to another process.
    """

    def __init__(self, ode: ForcedODE, scheme: Scheme) -> None:
        graph = Graph()
        tracer = Tracer(ode, graph)
        size, count = len(ode.states), len(ode.margins)
        row_counts = Orbits(size, size, count, count, count, count, 4)
        here = Orbits(*map(graph.inputs, row_counts))
        origin, caps = graph.inputs(size), graph.inputs(count)
        control = Control(*graph.inputs(len(Control._fields)))
        following = _Turn(tracer, scheme, here, origin, control).following(caps)
        goes_on = below(following.status, 0.5) & below(following.time, control.end)
        parameters = [*tracer.fixed, *origin, *caps, *control]
        # Every orbit takes hundreds of turns, so the first call is worth compiling for.
        self._loop = Loop([*chain(*here)], parameters, [*chain(*following)], goes_on.node, LANES_TO_COMPILE)
        rates = tracer.rates(here.states, here.time)
        outputs = [*rates, *chain(*tracer.margins(here.states, rates, here.time))]
        self._start = Kernel([*here.states, here.time, *tracer.fixed], outputs)
        sizes = [abs(state) + scale for state, scale in zip(here.states, ode.scale.tolist())]
        speed = graph.largest(abs(rate) / size for rate, size in zip(rates, sizes))
        changes = graph.slopes(rates, {state: rate / speed for state, rate in zip(here.states, rates)})
        gain = sum(
            (rate / size / speed * (change / size) for rate, change, size in zip(rates, changes, sizes)), 0 * speed
        )
        slows = below(gain, 0) & below(tracer.size(here.states), INFINITE)
        self._slows_down = Kernel([*here.states, here.time, *tracer.fixed], [slows.node])
        self._ends = np.cumsum(row_counts[:-1])
        self.step_work = _COMPILED * self._loop.work

    def started(self, states: Array, fixed: Array, length: Array | float) -> Orbits:
        """The orbits at time 0 in these states, (states, orbits), with a first step to try."""
        books = np.zeros((4, states.shape[1]))
        books[1] = length
        rates, rest = np.split(self._start(states, books[:1], fixed), [len(states)])
        margins, slopes = np.split(rest, 2)
        return Orbits(states.copy(), rates, margins, slopes, margins.copy(), np.where(margins > 0, 0.0, np.inf), books)

    def advanced(self, orbits: Orbits, fixed: Array, origin: Array, caps: Array, control: Control) -> Orbits:
        """The orbits at the end, or where they stop, as they do once a margin passes its cap.

        An orbit's error is measured against its distance from `origin` too.
        """
        orbits = self._looped(orbits, fixed, origin, caps, control)
        for _ in range(_MOST_TRANSIENTS):
            if not len(lanes := self._in_transients(orbits, fixed)):
                return orbits
            own = orbits.take(lanes)
            loads = lanes_of(fixed, lanes), lanes_of(origin, lanes), lanes_of(caps, lanes)
            usual = Control(*(np.broadcast_to(part, len(orbits.time))[lanes] for part in control))
            own.status[:] = Status.RUNNING
            end = np.minimum(usual.end, own.time + _TRANSIENT[0] * (_AT_THE_START * usual.time_scale + own.time))
            own = self._looped(own, *loads, usual._replace(end=end, resolution=_TRANSIENT[1]))
            orbits.put(lanes, self._looped(own, *loads, usual))
        orbits.status[self._in_transients(orbits, fixed)] = Status.EXHAUSTED
        return orbits

    def recorded(
        self, orbits: Orbits, fixed: Array, origin: Array, control: Control, tries: int
    ) -> tuple[Orbits, Array]:
        """The orbits of an ODE without margins after so many tries at a step, and a log of the time and the states.

        The log is (tries + 1, 1 + states, orbits), and begins with the start.
        """
        settings = np.array(np.broadcast_arrays(orbits.time, *control)[1:], dtype=float)
        log = self._loop.recorded([*orbits, fixed, origin, settings], tries)
        rows = [self._ends[-1], *range(self._ends[0])]
        return Orbits(*np.split(log[-1], self._ends)), log[:, rows]

    def _in_transients(self, orbits: Orbits, fixed: Array) -> Array:
        """The lanes that seem to blow up, and only relax faster than the time's own digits resolve."""
        lanes = np.flatnonzero(orbits.status == Status.ESCAPED)
        if not len(lanes):
            return lanes
        return np.asarray(
            lanes[self._slows_down(*all_lanes_of((orbits.states, orbits.books[:1], fixed), lanes))[0] > 0]
        )

    def _looped(self, orbits: Orbits, fixed: Array, origin: Array, caps: Array, control: Control) -> Orbits:
        settings = np.array(np.broadcast_arrays(orbits.time, *control)[1:], dtype=float)
        lanes = np.flatnonzero((orbits.status == Status.RUNNING) & (orbits.time < settings[0]))
        blocks = [*orbits, fixed, origin, caps, settings]
        if len(lanes) == len(orbits.time) > 0:
            return Orbits(*np.split(self._loop(*blocks), self._ends))
        if len(lanes):
            orbits.put(lanes, Orbits(*np.split(self._loop(*all_lanes_of(blocks, lanes)), self._ends)))
        return orbits


class _Turn:
    """One try at a step, traced."""

    def __init__(self, tracer: Tracer, scheme: Scheme, here: Orbits, origin: list[Node], control: Control) -> None:
        self.tracer = tracer
        self.here = here
        self.origin = origin
        self.control = control
        room = control.end - here.time
        self.lands = ~below(here.books[1], room)
        self.end = self.lands.choose(control.end, here.time + here.books[1])
        self.shortest = control.resolution * (_AT_THE_START * control.time_scale + self.end)
        planned = self.lands.choose(room, here.books[1])
        self.is_shortest = below(planned, 1.01 * self.shortest)
        # The states must go as far as the rounded time does, unless rounding could undo a shortening of the step.
        self.length = above(planned, SHORTEST / 4 * here.time).choose(self.end - here.time, planned)
        self.pulses = Pulses(tracer.ode)
        self.to_kink = self.pulses.share_before_a_kink(tracer, here.time, self.end)
        self.there = scheme(tracer, here.states, here.rates, here.time, self.length)
        if self.pulses.has_kinks:  # the states stand still across a jump of the forcing, whose far side may be stiff
            across = Stepped(here.states, tracer.rates(here.states, self.end), [0 * state for state in here.states])
            crosses = self.is_shortest & below(self.to_kink, 1.5)
            self.there = Stepped(*(crosses.choose_rows(*parts) for parts in zip(across, self.there)))
        self.margins, self.slopes = tracer.margins(self.there.states, self.there.rates, self.end)

    def following(self, caps: list[Node]) -> Orbits:
        tracer, here, there, control, length = self.tracer, self.here, self.there, self.control, self.length
        graph = tracer.graph
        excess = self._excess(there)
        is_finite = below(excess + graph.largest(map(abs, there.rates)), np.inf)
        shortest, is_shortest, to_kink = self.shortest, self.is_shortest, self.to_kink
        is_stuck = is_shortest & ~below(excess, 1)
        is_too_fast = is_stuck & self._is_far([rate * shortest for rate in here.rates])
        is_unstable = is_stuck & self._is_far([new - old for new, old in zip(there.states, here.states)])

        smooth = self.pulses.smooth_share(tracer, here.time, self.end)
        peaks, to_peak = self._peaks()
        is_accurate = is_finite & below(excess, 1) & ~below(smooth, 1)
        stands = (is_accurate & above(least(to_peak, to_kink), 1)) | (
            is_shortest & is_finite & ~is_too_fast & ~is_unstable
        )

        root = graph.apply(Op.SQRT, graph.apply(Op.SQRT, graph.apply(Op.SQRT, excess)))
        growth = least(greatest(graph.number(_GROWTH[0]), _SAFETY / root), _GROWTH[1], _SAFETY * smooth)
        again = select(
            [(below(to_kink, 1.5), to_kink * length - shortest / 2), (is_accurate, to_peak * length)], growth * length
        )
        onward = self.lands.choose(greatest(growth * length, here.books[1]), growth * length)
        next_length = greatest(shortest, least(control.longest, stands.choose(onward, again)))

        crossings = [
            (above(peak, 0) & ~below(old, np.inf)).choose(self._crossing(*ends), old)
            for peak, old, *ends in zip(peaks, here.crossings, here.margins, self.margins, here.slopes, self.slopes)
        ]
        moved = there.states, there.rates, self.margins, self.slopes, peaks, crossings
        reached = sum((above(peak, cap).node for peak, cap in zip(peaks, caps)), graph.number(0))
        cases = [
            (stands & above(reached, 0), Status.REACHED),
            (is_too_fast | (stands & above(tracer.size(there.states), INFINITE)), Status.ESCAPED),
            (is_shortest & ~is_finite, Status.UNDEFINED),
            (is_unstable | above(here.steps, control.most_steps), Status.EXHAUSTED),
        ]
        books = [stands.choose(self.end, here.time), next_length, here.steps + 1, select(cases, Status.RUNNING)]
        return Orbits._make([*(stands.choose_rows(new, old) for new, old in zip(moved, here)), books])

    def _excess(self, there: Stepped) -> Node:
        """The error over what is allowed, which depends on no state's unit or offset."""
        ode, graph = self.tracer.ode, self.tracer.graph
        ratios = []
        rows = zip(self.here.states, there.states, there.error, self.origin, ode.scale.tolist(), ode.depth.tolist())
        for before, after, error, origin, scale, depth in rows:
            size = graph.largest([abs(before), abs(after)])
            unit = least(scale + abs(after - origin), size + depth * scale)
            ratios.append(abs(error) / (self.control.tolerance * unit + 8 * EPSILON * size))
        return graph.largest(ratios)

    def _peaks(self) -> tuple[list[Node], Node]:
        """Each margin's highest value with this step, and the share of it at which to end instead, or 2."""
        ode, here = self.tracer.ode, self.here
        peaks, shares = [], []
        for row, (margin, scale) in enumerate(zip(ode.margins, ode.margin_scale)):
            ends = StepEnds(
                here.margins[row], self.margins[row], here.slopes[row] * self.length, self.slopes[row] * self.length
            )
            if ode.has_exact_peaks or margin.has(*KINKS, sp.Abs):
                peak, share = peak_at_a_kink(ends, here.peaks[row], _ROUNDING * scale)
            else:
                peak, share = smooth_peak(ends, here.peaks[row], _NOTICEABLE * scale * self.control.tolerance)
            chord = ends.before / (ends.before - ends.after)
            is_first = above(ends.after, 0) & ~below(here.crossings[row], np.inf)
            peaks.append(peak)
            shares += [share, (is_first & is_inner(chord)).choose(chord, 2)]
        return peaks, least(self.tracer.graph.number(2), *shares)

    def _crossing(self, before: Node, after: Node, rise: Node, slope: Node) -> Node:
        """By the tangent at the nearer end of the step, from which a step that stands has it no farther than 2%."""
        early, late = -before / (rise * self.length), 1 - after / (slope * self.length)
        chord = before / (before - after)
        tangent = below(chord, 0.5).choose(early, late)
        share = below(abs(tangent - chord), AT_AN_END).choose(tangent, chord)
        return self.here.time + self.length * above(after, 0).choose(share, above(before, after).choose(0, 1))

    def _is_far(self, moves: list[Node]) -> Truth:
        scaled = (abs(move) / scale for move, scale in zip(moves, self.tracer.ode.scale.tolist()))
        return above(self.tracer.graph.largest(scaled), _BLOWING_UP)

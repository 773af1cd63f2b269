"""`diagram` beside AUTO-07p, from equations to the points of cycles, with compilation counted on both sides.

AUTO is given an equilibrium, a step size, a mesh and a longest period, and follows the cycles from each Hopf point on
that one branch, and the doubled ones that symbif follows. symbif is given none of these, and also
runs orbits in time to find other cycles.
"""

import tempfile
import tracemalloc
from pathlib import Path
from typing import NamedTuple

import auto_peer
import harness
import numpy as np
import problems

import symbif
from symbif.continuation.follower import settled
from symbif.cycles import mesh
from symbif.cycles.floquet import floquet

KINDS = {"LP": "cycle-fold", "PD": "period-doubling", "TR": "torus"}


class Problem(NamedTuple):
    title: str
    arguments: tuple
    ranges: dict
    guess: list
    step: float
    """AUTO's longest, as long as still finds the points."""
    intervals: int = 40
    longest_period: float = 1e4
    doublings: tuple = ()
    """For each at which AUTO switches in turn, the number of folds after which it stops, or 0 for none.

    It does not notice that a doubled branch has come back to its parent, and would go round and round."""


PROBLEMS = [
    Problem("Morris-Lecar, 2 states", problems.firing_neuron(2), {"I": (50, 150)}, [-40, 0.05], 2),
    Problem("Rössler, 3 states", problems.rossler(), {"a": (0.05, 0.385)}, [0, -0.5, 0.5], 0.1, doublings=(0, 0, 0)),
    Problem("Lorenz, 3 states", problems.lorenz(), {"r": (30, 5)}, [9, 9, 29], 0.5, longest_period=5),
    Problem(
        "Hodgkin-Huxley, 4 states",
        problems.hodgkin_huxley(),
        {"J": (0, 20)},
        [0, 0.05, 0.3, 0.6],
        0.3,
        doublings=(3, 2),
    ),
    Problem("Morris-Lecar, 10 states", problems.firing_neuron(10), {"I": (50, 150)}, [-40, 0.05] + [-40] * 8, 4),
    Problem("Morris-Lecar, 20 states", problems.firing_neuron(20), {"I": (50, 150)}, [-40, 0.05] + [-40] * 18, 6),
    Problem("Goodwin, 20 states", problems.goodwin(20), {"v": (0.5, 5)}, [0.5] * 20, 0.5, 20),
]


def by_auto(problem):
    """A function that gives AUTO's points of cycles."""
    program = auto_peer.program_of(*problem.arguments[:2], problem.ranges, problem.guess)
    ((start, end),) = problem.ranges.values()
    bounds = sorted([start, end])

    def run():
        with tempfile.TemporaryDirectory() as folder:
            auto = auto_peer.Auto(Path(folder), *program)

            def cycles(label, doubled=False, folds=0, laps=1):
                intervals = laps * problem.intervals
                return auto.cycles(bounds, problem.longest_period, problem.step, label, intervals, doubled, folds)

            equilibria = auto.run([bounds], problem.step * np.sign(end - start))
            last = points = [point for hopf in equilibria if hopf.kind == "HB" for point in cycles(hopf.label)]
            for count, folds in enumerate(problem.doublings, start=1):
                auto.restart_from_last_run()
                doubling = next(point.label for point in last if point.kind == "PD")
                last = cycles(doubling, doubled=True, folds=folds, laps=2**count if folds else 1)
                points = points + last
            return [(KINDS[point.kind], *point.parameters) for point in points if point.kind in KINDS]

    return run


def diagram_of(problem):
    ((name, ends),) = problem.ranges.items()
    return symbif.diagram(symbif.Model(*problem.arguments[:2], symbif.Bifurcation(name)), {name: sorted(ends)})


def compare(problem):
    seconds, points = harness.timed(lambda: diagram_of(problem).cycle_points)
    peer_seconds, theirs = harness.timed(by_auto(problem))
    harness.ratio(problem.title, seconds, peer_seconds, "AUTO", 0.25)
    gaps = [
        min((abs(*own.at.values()) / value - 1 for own in points if own.kind == kind), key=abs, default=np.inf)
        for kind, value in theirs
    ]
    print(f"  {len(points)} points, AUTO reports {len(theirs)}, relative gaps", *(f"{abs(gap):.0e}" for gap in gaps))


def on_finer_meshes(problem, counts=(47, 471)):
    """The time and the memory of solving for one cycle and its multipliers."""
    cycles = diagram_of(problem)._study.cycles  # noqa: SLF001
    collocation, cycle = cycles._surveyor.collocation, cycles._survey.branches[0].cycles[-1]  # noqa: SLF001
    parts = mesh.demands(collocation, cycle.where, np.array([1e-5]))
    for count in counts:
        guess = mesh.equidistributed(collocation, cycle.where, parts, count)

        def solve(guess=guess):
            found = settled(collocation, guess, guess.border)
            assert found.converged.all()
            return floquet(collocation, found.points)

        seconds, _ = harness.timed(solve)
        tracemalloc.start()
        solve()
        print(
            f"{problem.title}, {count} intervals: {seconds:.2g} s, {tracemalloc.get_traced_memory()[1] / 2**20:.2g} MB"
        )
        tracemalloc.stop()


if __name__ == "__main__":
    for problem in PROBLEMS:
        compare(problem)
    for problem in (PROBLEMS[3], PROBLEMS[5]):
        on_finer_meshes(problem)

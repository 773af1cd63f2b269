"""`find` and `diagram` beside AUTO-07p, from equations to special points, with compilation counted on both sides.

AUTO is given an equilibrium at the range's start and a step size, and follows that one branch. symbif is given neither.
"""

import tempfile
from pathlib import Path

import auto_peer
import harness
import numpy as np
import problems

import symbif

KINDS = {"LP": "fold", "HB": "hopf", "CP": "cusp", "BT": "bogdanov-takens", "GH": "bautin"}
LINES = [
    ("Morris-Lecar, 2 states", problems.morris_lecar(), {"I": (0, 250)}, [-60, 0.01], 2),
    ("CO oscillator, 3 states", problems.co_oscillator(), {"q2": (0.5, 2)}, [0.2, 0.02, 0.5], 0.02),
    ("Hodgkin-Huxley, 4 states", problems.hodgkin_huxley(), {"J": (0, 200)}, [0, 0.05, 0.3, 0.6], 2),
    ("Goodwin, 10 states", problems.goodwin(10), {"v": (0.5, 5)}, [0.5] * 10, 0.1),
    ("Goodwin, 20 states", problems.goodwin(20), {"v": (0.5, 5)}, [0.5] * 20, 0.1),
]
PLANES = [
    ("Morris-Lecar", problems.morris_lecar(), {"I": (0, 250), "gCa": (3.5, 5.5)}, [-60, 0.01], 1),
    ("CO oscillator", problems.co_oscillator(), {"q2": (0.5, 2), "k": (0.1, 1.2)}, [0.2, 0.02, 0.5], 0.02),
    ("Atmosphere", problems.atmosphere(), {"F": (3, 1), "T": (0.005, 0.1)}, [1.1, 0, 0.2, -0.66], 0.02),
]


def by_auto(arguments, ranges, guess, step):
    """A function that gives AUTO's points. Reading the equations and finding the start are not timed."""
    program = auto_peer.program_of(*arguments[:2], ranges, guess)
    first, *second = ranges
    bounds = [sorted(ends) for ends in ranges.values()]

    def run():
        with tempfile.TemporaryDirectory() as folder:
            auto = auto_peer.Auto(Path(folder), *program)
            points = auto.run(bounds[:1], step * np.sign(np.diff(ranges[first])[0]))
            if second:  # one curve of each kind, both ways, as a user who has seen the picture would
                seeds = {point.kind: point.label for point in points if point.kind in KINDS}
                points = [
                    point
                    for label in seeds.values()
                    for way in (1, -1)
                    for point in auto.run(bounds, way * step, label)
                ]
                return [point for point in points if point.kind in ("CP", "BT", "GH")]
            return [point for point in points if point.kind in KINDS]

    return run


def compared(title, ours, peer):
    (seconds, points), (peer_seconds, theirs) = harness.timed(ours), harness.timed(peer)
    gaps = [
        min(
            (
                np.abs(np.array(place) / other.parameters - 1).max()
                for kind, place in points
                if kind == KINDS[other.kind]
            ),
            default=np.inf,
        )
        for other in theirs
    ]
    harness.ratio(title, seconds, peer_seconds, "AUTO", 0.5)
    print(f"  {len(points)} points, AUTO reports {len(theirs)}, relative gaps {' '.join(f'{gap:.0e}' for gap in gaps)}")


def by_find(arguments, ranges):
    ((name, ends),) = ranges.items()
    model = symbif.Model(*arguments[:2], symbif.Bifurcation(name, range=ends))
    return [(point.kind, [point.value]) for point in symbif.find(model)]


def by_diagram(arguments, ranges):
    model = symbif.Model(*arguments[:2], symbif.Bifurcation(next(iter(ranges))))
    diagram = symbif.diagram(model, {name: sorted(ends) for name, ends in ranges.items()})
    return [(point.kind, [point.at[name] for name in ranges]) for point in diagram.points]


if __name__ == "__main__":
    for title, *problem in LINES:
        for ours in (by_find, by_diagram):
            compared(f"{title}, {ours.__name__[3:]}", lambda f=ours, p=problem: f(*p[:2]), by_auto(*problem))
    for title, *problem in PLANES:
        compared(f"{title} in two parameters", lambda p=problem: by_diagram(*p[:2]), by_auto(*problem))

"""The long mode of the checks on generated problems: python random_checks.py KIND [COUNT [FIRST]]"""

import random
import sys
import tempfile
import traceback
from collections import Counter
from pathlib import Path

import harness

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

SECONDS = 60
"""Of processor time, for one problem. One that takes longer is counted, and is no wrong number."""


def trees(rng):
    import random_trees

    case = random_trees.problem(rng)
    return case, lambda: random_trees.faults(case)


def densities(rng):
    import random_densities

    case = random_densities.problem(rng)
    return case, lambda: random_densities.faults(case)


def formulas(rng):
    import random_formulas

    case = random_formulas.problem(rng)
    return case, lambda: random_formulas.faults(case)


def odes(rng):
    import random_odes

    case = random_odes.problem(rng)
    return case, lambda: (random_odes.faults(case), [])


def scenarios(rng):
    import random_scenarios

    case = random_scenarios.problem(rng)
    return case, lambda: (random_scenarios.faults(case), [])


def disguises(rng):
    import random_disguises

    case = random_disguises.problem(rng)
    return case, lambda: random_disguises.faults(case)


def shortcut(rng):
    import random_drifts

    case = random_drifts.problem(rng)
    return case, lambda: random_drifts.shortcut_faults(case)


def drifts(rng):
    import random_drifts

    case = random_drifts.problem(rng)
    return case, lambda: random_drifts.faults(case)


def neighbours(rng):
    import random_drifts

    case = random_drifts.problem(rng, random_drifts.WITH_NEIGHBOURS)
    return case, lambda: (random_drifts.sweep_faults(case) + random_drifts.shortcut_faults(case)[0], [])


def paths(rng):
    import random_paths

    case = random_paths.problem(rng)
    return case, lambda: random_paths.faults(case)


def cycles(rng):
    import random_cycles

    case = random_cycles.problem(rng)
    return case, lambda: random_cycles.diagram_faults(case)


def oscillations(rng):
    import random_cycles

    case = random_cycles.problem(rng)
    return case, lambda: random_cycles.risk_faults(case)


def sbml(rng):
    import random_sbml

    case = random_sbml.problem(rng)
    return case, lambda: random_sbml.faults(case, Path(tempfile.mkdtemp()))


def xppaut(rng):
    import random_xppaut

    case = random_xppaut.problem(rng)
    return case, lambda: (random_xppaut.faults(case, Path(tempfile.mkdtemp())), [])


KINDS = {
    kind.__name__: kind
    for kind in (
        trees,
        densities,
        formulas,
        odes,
        scenarios,
        disguises,
        drifts,
        neighbours,
        shortcut,
        paths,
        cycles,
        oscillations,
        sbml,
        xppaut,
    )
}


def verdict(check):
    try:
        seconds, result = harness.timed_within(check, SECONDS)
    except Exception:
        return "crashed", traceback.format_exc(limit=-3)
    if result is None:
        return "too slow", ""
    wrong, refused = result
    return "wrong" if wrong else "refused in part" if refused else "right", f"{seconds:.1f} s {wrong or refused or ''}"


if __name__ == "__main__":
    if len(sys.argv) < 2 or sys.argv[1] not in KINDS:
        sys.exit(f"{__doc__}\nKIND is one of {', '.join(KINDS)}.")
    count = int(sys.argv[2]) if len(sys.argv) > 2 else 100
    first = int(sys.argv[3]) if len(sys.argv) > 3 else 0
    tally = Counter()
    for seed in range(first, first + count):
        case, check = KINDS[sys.argv[1]](random.Random(seed))
        word, detail = verdict(check)
        tally[word] += 1
        if word != "right":
            print(seed, word, case, detail, flush=True)
    print(dict(tally))
    sys.exit(bool(tally["wrong"] or tally["crashed"]))

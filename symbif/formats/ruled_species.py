"""Whether the species that rate rules change are concentrations. Files also use them for voltages and deviations."""

import numpy as np
import sympy as sp

from symbif.expressions.floats import FLOATS
from symbif.expressions.program import Program
from symbif.formats.draft import Draft, written_out

_SAMPLES = 200
_DECADES = 2.0
"""To either side of each starting value."""


@np.errstate(all="ignore")
def that_stay_nonnegative(draft: Draft, varied: sp.Symbol, window: tuple[float, float] | None) -> list[sp.Symbol]:
    """Those that start nonnegative, if no rate of theirs is negative at 0 in a wide sample. Otherwise none."""
    start = draft.starting_values()
    species = [name for name in draft.ruled_species if name in draft.equations and start[name].is_nonnegative]
    if not species or not all(start[name].is_number and start[name].is_real for name in (*draft.equations, varied)):
        return []
    generator = np.random.default_rng(0)
    values = {
        name: (float(start[name]) or 1.0) * 10 ** generator.uniform(-_DECADES, _DECADES, _SAMPLES)
        for name in (*draft.equations, varied)
    }
    for name in [own for own in draft.equations if own not in (*species, *draft.concentrations)]:
        values[name] *= generator.choice([-1, 1], _SAMPLES)
    if window:
        values[varied] = generator.uniform(*window, _SAMPLES)
    constants = {name: value for name, value in draft.parameters.items() if name != varied}
    meanings = written_out(draft.definitions | constants)
    for name in species:
        rate = draft.equations[name].xreplace(meanings)
        (at_zero,) = Program([rate]).run(FLOATS, values | {name: np.zeros(_SAMPLES)})
        if np.any(at_zero < 0):
            return []
    return species

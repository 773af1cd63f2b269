"""Many bracketed roots at once, by Chandrupatla's method (doi 10.1016/S0965-9978(96)00051-8) from SciPy."""

from collections.abc import Callable

import numpy as np

from symbif.expressions.floats import Array


def refine(
    function: Callable[[Array, Array], Array], rows: Array, low: Array, high: Array, slack: float = 1e-300
) -> Array:
    """The root in each bracket, as (brackets,), to within `slack`. `function` takes points and their rows."""
    from scipy.optimize import elementwise

    if not len(rows):
        return low
    found = elementwise.find_root(
        lambda x, row: function(x, row.astype(int)), (low, high), args=(rows,), maxiter=120,
        tolerances={"xrtol": 4e-16, "xatol": slack, "fatol": 0},
    )  # fmt: skip
    return np.where(np.isfinite(found.x), found.x, (found.bracket[0] + found.bracket[1]) / 2)

"""One step of RODAS3, an L-stable Rosenbrock method of order 3, for a batch of autonomous ODEs.

    (I/(γh) − J) kᵢ = f(x + Σ aᵢⱼ kⱼ) + Σ cᵢⱼ kⱼ/h,   x ← x + 2k₁ + k₃ + k₄,   error ≈ k₄,   γ = 1/2

This is the step under `settling` and `long_run`, which ask only where an orbit ends. They run on NumPy, from any
function that gives rates and Jacobians, so continuation can use them with the kernel that it has and compile nothing
more. They also work between the steps, with eigenvalues and kicks, which the traced loop of `adaptive` cannot do. That
loop serves where the course in time matters, and a new time-stepping method belongs with its `schemes`.

Reference: Sandu and others, doi 10.1016/S1352-2310(97)83212-8.
"""

from collections.abc import Callable

import numpy as np

from symbif.expressions.floats import Array
from symbif.numerics import matrices

ORDER = 3


def step(
    rates_at: Callable[[Array], Array], states: Array, rates: Array, jacobians: Array, length: Array, scale: Array
) -> tuple[Array, Array]:
    """The new states, and their error. `rates` and `jacobians` are those at the old ones.

    The error is infinite for a step so long that a growing mode has passed the method's pole. The formula would take
    an orbit that blows up through infinity, and bring it back on the other side.
    """
    shifted = ((2 / length)[:, None, None] * np.eye(len(states)) - jacobians) * scale.T[:, None]
    inverses = matrices.inverses(shifted) * scale.T[:, :, None]
    first = matrices.times(inverses, rates)
    second = matrices.times(inverses, rates + 4 * first / length)
    third = matrices.times(inverses, rates_at(states + 2 * first) + (first - second) / length)
    embedded = states + 2 * first + third
    fourth = matrices.times(inverses, rates_at(embedded) + (first - second - 8 / 3 * third) / length)
    return embedded + fourth, np.where(matrices.determinant_signs(shifted) > 0, fourth, np.inf)

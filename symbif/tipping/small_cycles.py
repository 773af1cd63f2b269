"""On which side of a Hopf point its small cycles lie, by harmonic balance, with no center manifold.

A cycle is sought at seven phases, ω dx/dθ = f(x, μ), with its first harmonic in one state fixed at r. Then μ − μ₀ ∝ r².
The size of a small r depends on the units, so every power of ten is tried.
"""

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.points import Points
from symbif.continuation.tolerances import OWN_SIZE
from symbif.expressions.floats import Array
from symbif.numerics import matrices
from symbif.numerics.newton import Iteration, Lanes, lanes_of, newton

MOST_STATES = 20
"""The dense system has seven unknowns for each."""
_PHASES = 2 * np.pi * np.arange(7) / 7
"""Three harmonics, of which the cubic term needs two."""
_WAVES = np.exp(1j * np.outer(_PHASES, np.arange(-3, 4)))
_DERIVATIVE = (_WAVES * 1j * np.arange(-3, 4) @ _WAVES.conj().T).real / len(_PHASES)
_AMPLITUDES = 10.0 ** np.arange(-5, 7)
"""In scales. That of a state at rest is far below its swing."""
_ITERATION = Iteration(tolerance=1e-6, most=7, contraction=2.0, own_size=OWN_SIZE)


@np.errstate(all="ignore")
def side_of_cycles(field: VectorField, points: Points, frequency: Array, q: Array) -> Array:
    """For each Hopf point, 1 if its cycles lie at higher values of the parameter, −1 at lower ones, 0 if unclear."""
    lanes = np.repeat(np.arange(len(points)), len(_AMPLITUDES))
    radius = np.tile(_AMPLITUDES, len(points))
    own = points.take(lanes)
    size, phases = field.size, len(_PHASES)
    mode = q[:, lanes] * radius
    pivots = np.nan_to_num(np.abs(mode / own.scale[:-1])).argmax(axis=0)
    swing = (mode[None] * np.exp(1j * _PHASES)[:, None, None]).real
    guess = np.vstack([(own.point[:-1] + swing).reshape(phases * size, -1), frequency[lanes], own.point[-1]])
    scale = np.vstack([np.tile(own.scale[:-1] * radius, (phases, 1)), frequency[lanes], own.scale[-1]])
    # The guess has the wanted first harmonic, and the corrections must leave it alone.
    is_pivot = np.arange(size) == pivots[:, None]
    pinning = [np.kron(wave(_PHASES), is_pivot) for wave in (np.cos, np.sin)]

    def corrector(unknowns: Array, active: Lanes) -> tuple[Array, Array]:
        count = unknowns.shape[1]
        orbit = unknowns[:-2].reshape(phases, size, count)
        slopes = np.einsum("ab,bil->ail", _DERIVATIVE, orbit - orbit[0])
        matrix = np.zeros((count, len(unknowns), len(unknowns)))
        matrix[:, :-2, :-2] = unknowns[-2, :, None, None] * np.kron(_DERIVATIVE, np.eye(size))
        matrix[:, :-2, -2] = slopes.reshape(-1, count).T
        residuals = np.zeros_like(unknowns)
        for phase, states in enumerate(orbit):
            rows = slice(phase * size, (phase + 1) * size)
            point = np.vstack([states, unknowns[-1]])
            rates, _, derivatives = field.equilibria.evaluated(point, lanes_of(own.parameters, active))
            residuals[rows] = unknowns[-2] * slopes[phase] - rates
            matrix[:, rows, rows] -= derivatives[:, :, :-1]
            matrix[:, rows, -1] = -derivatives[:, :, -1]
        matrix[:, -2, :-2], matrix[:, -1, :-2] = (row[active] for row in pinning)
        units = lanes_of(scale, active)
        return matrices.solve(matrix * units.T[:, None], -residuals)[0] * units, residuals[:0]

    unknowns, converged, *_ = newton(corrector, guess, scale, _ITERATION)
    gaps = np.diff(np.where(converged, unknowns[-1], np.nan).reshape(len(points), -1), axis=1)
    is_square = np.abs(gaps[:, 1:] / gaps[:, :-1] / 100 - 1) < 0.1
    return np.where(is_square.any(axis=1), np.sign(gaps[np.arange(len(points)), is_square.argmax(axis=1)]), 0.0)

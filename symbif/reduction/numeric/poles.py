"""The denominators of the normal form's coefficient.

Beside a zero of one, c passes through infinity and so takes the other sign, in a window that may be far too narrow to
show in its values. They are those of the rates, and the determinants of J − ikω in the homological equation. These are
complex, and turn by 180° across a resonance.
"""

from functools import reduce

import numpy as np

from symbif.continuation.field import VectorField
from symbif.expressions.domain import denominators
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.expressions.program import Program
from symbif.reduction.table import noncritical


def rates_denominator(field: VectorField) -> Kernel:
    """From a point and the fixed parameters to one number that changes sign whenever a denominator does.

    It is their product's sign times the least of their sizes, which cannot overflow.
    """
    graph, point, fixed, _ = field.placeholders()
    values = field.traced(graph, point, fixed, program=Program(denominators(*field.rates)))

    def combined(first: Node, second: Node) -> Node:
        return graph.where(abs(first) - abs(second), graph.sign(first) * second, graph.sign(second) * first)

    return Kernel(point + fixed, [reduce(combined, values) if values else graph.number(1)])


def determinant(eigenvalues: Array, frequency: Array, multiple: int) -> Array:
    """The phase of det(J − ikω) without the critical eigenvalues, times the distance to the nearest of the others."""
    gaps = noncritical(eigenvalues, frequency, bool(frequency.any())) - 1j * multiple * frequency
    if not len(gaps):
        return np.ones(len(frequency), dtype=complex)
    return np.asarray(np.exp(1j * np.angle(gaps).sum(axis=0)) * np.abs(gaps).min(axis=0))

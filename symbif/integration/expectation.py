"""Moments of a formula by quadrature."""

import numpy as np
import sympy as sp

from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import Array, Values
from symbif.integration.divergence import REACH, resolved_reaches
from symbif.integration.partition import Partition
from symbif.integration.quadrature import Nested
from symbif.integration.sobol import mean_and_error, sobol_scores
from symbif.integration.target import Target


@np.errstate(all="ignore")
def expectation(target: Target, order: complex, centre: float = 0.0) -> tuple[complex, float]:
    """E[(X − centre)^order | X exists], and its error. The moment must be finite."""
    inputs, is_whole = target.inputs, complex(order).imag == 0 and float(complex(order).real).is_integer()

    def powers(value: Array) -> Array:
        raised = (value - centre) ** (complex(order).real if is_whole else complex(order))
        return np.nan_to_num(np.column_stack([raised.real, raised.imag, ~np.isnan(value)]), posinf=0, neginf=0)

    def leaf(values: Values, z: Array) -> tuple[Array, Array]:
        result = powers(target.function(values, len(z))[0])
        unresolved = ((z < 0.5 - reaches[:, 0]) | (z > reaches[:, 1] - 0.5)).any(axis=1, keepdims=True)
        return result, np.abs(result) * (unresolved & (np.abs(result[:, :1]) > 1e3 * size[0]))  # a pole at the edge

    depth, reaches = len(inputs.symbols), resolved_reaches(inputs)
    by_quadrature = depth <= 3 and not inputs.draws
    block = next(sobol_scores(depth, 0, 5 if by_quadrature else 13, 0))
    sampled = np.array([powers(target.at_scores(z)[0]) for z in block])
    if by_quadrature:
        tolerance = (1e-12, 1e-10, 1e-6)[depth - 1]
        size = np.abs(sampled).mean(axis=(0, 1))
        floor = tolerance / 10 * np.array([[size[:2].sum(), size[:2].sum(), size[2]]])
        edges = Partition(target).boundaries  # which also shows where a narrow peak changes the sign
        kinks = [node.args[0] for node in (target.expression or sp.S.One).atoms(*KINKS)]
        nested = Nested(
            inputs, depth, leaf, [*edges, *sorted(kinks, key=sp.default_sort_key)], 400 if depth < 3 else 100
        )
        (value,), (error,) = nested({}, tolerance, floor, REACH if depth < 3 else 8.3)
    else:
        value, error = mean_and_error(sampled.mean(axis=1))
    result = complex(*value[:2]) / value[2]
    return result, float((error[0] + error[1] + abs(result) * error[2]) / value[2])

"""The overshoot allowance 4/|ac| of a fold u' = aμ + cu².

A parabolic overshoot by R that lasts T is safe if RT² is below it (Ritchie, Karabacak and Sieber,
doi 10.1098/rspa.2018.0504). The product ac does not depend on the scaling of u.
"""

from collections.abc import Iterable

import numpy as np
import sympy as sp

from symbif.bifurcations.evaluators import with_kinks
from symbif.expressions.floats import FLOATS, Array, FloatProgram, Values
from symbif.expressions.program import derivative
from symbif.model.system import System


def allowance(speed: sp.Expr, coefficient: sp.Expr, positive: Iterable[sp.Symbol]) -> sp.Expr:
    """The formula 4/|ac|, without the bars around what these inputs make positive, so that it splits as c does."""
    twins = {symbol: sp.Dummy(positive=True) for symbol in positive}
    size = sp.Abs(sp.factor_terms(speed * coefficient).xreplace(twins))
    return 4 / size.xreplace({twin: symbol for symbol, twin in twins.items()})


class Allowance:
    """Computes 4/|ac| from the Jacobian's null vectors: a = p·∂f/∂μ and c = p·B(q, q)/2, if p·q = 1."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._direction = [sp.Dummy(real=True) for _ in system.states]

        def along(rate: sp.Expr) -> sp.Expr:
            return sp.Add(*(q * derivative(rate, state) for q, state in zip(self._direction, system.states)))

        slopes = [derivative(rate, unknown) for rate in system.rates for unknown in system.unknowns]
        self._slopes = FloatProgram(slopes)
        self._curvatures = FloatProgram([along(along(rate)) for rate in system.rates])

    @np.errstate(all="ignore")
    def __call__(self, values: Values, point: Array) -> Array:
        """The allowance of each realisation.

        `point` has rows of the states and the parameter, and is NaN where there is no fold.
        """
        system = self._system
        size, count = len(system.states), point.shape[1]
        known = {**with_kinks(system, values), **dict(zip(system.unknowns, point))}

        def columns(program: FloatProgram, given: Values) -> Array:
            return np.array([np.broadcast_to(row, count) for row in program.run(FLOATS, given)]).T

        slopes = columns(self._slopes, known).reshape(count, size, size + 1)
        exists = np.isfinite(point.sum(axis=0) + slopes.sum(axis=(1, 2)))
        p, q = _null_vectors(np.where(exists[:, None, None], slopes[..., :-1], 0.0))
        curvatures = columns(self._curvatures, known | dict(zip(self._direction, q.T)))
        product = (p * slopes[..., -1]).sum(axis=1) * (p * curvatures).sum(axis=1) / 2 / (p * q).sum(axis=1) ** 2
        return np.where(exists, 4 / np.abs(product), np.nan)


def _null_vectors(jacobians: Array) -> tuple[Array, Array]:
    """Left and right. They are the eigenvectors of the least eigenvalue, since `eig` balances unlike units."""

    def right(matrices: Array) -> Array:
        eigenvalues, vectors = np.linalg.eig(matrices)
        return np.asarray(vectors[np.arange(len(vectors)), :, np.abs(eigenvalues).argmin(axis=1)].real)

    return right(jacobians.transpose(0, 2, 1)), right(jacobians)

"""The law of a formula with kinks: a mixture of the laws of its smooth cases."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from symbif.core.estimate import Estimate
from symbif.expressions.bounds import outer_range
from symbif.expressions.floats import Array
from symbif.integration.target import Target
from symbif.laws.law import Law, divergent


class MixtureLaw(Law):
    """The mixture of the laws of a formula's cases, each weighted by its probability.

    A case that is constant is an atom: the distribution function jumps there, and the density is infinite.
    """

    def __init__(self, target: Target, parts: Sequence[tuple[Estimate, Law]]) -> None:
        super().__init__(target)
        total = sum(weight.value for weight, _ in parts)
        self._parts = [(weight.value / total, 2 * weight.error / total, law) for weight, law in parts]
        varying = [law for _, law in parts if not law.is_constant]
        methods = " and ".join(dict.fromkeys(law.method for law in varying)) or "constant"
        self.method = f"{methods} in {len(parts)} case{'s' * (len(parts) > 1)}"
        self.is_quick = all(law.is_quick for law in varying)
        promises = [law.promise for law in varying]
        self.promise = max(filter(None, promises), default=1e-8) if all(promises) else None
        self.promise = self.promise and max(self.promise, 1e-8)

    @cached_property
    def sketch(self) -> Law:
        if all(law.sketch is law for _, _, law in self._parts):
            return self
        return MixtureLaw(
            self.target, [(Estimate(weight, error, ""), law.sketch) for weight, error, law in self._parts]
        )

    def evaluate(self, function: str, x: Array) -> tuple[Array, Array]:
        value, error = np.zeros(len(x)), np.zeros(len(x))
        for weight, doubt, law in self._parts:
            own, own_error = law.evaluate(function, x)
            value += weight * own
            error += weight * own_error + doubt * np.nan_to_num(own, posinf=0)
        return value, error

    @property
    def knots(self) -> list[float]:
        return [knot for _, _, law in self._parts for knot in law.knots]

    @property
    def atoms(self) -> list[float]:
        return [law.support()[0] for _, _, law in self._parts if law.is_constant]

    def support(self) -> tuple[float, float]:
        lows, highs = zip(*(law.support() for _, _, law in self._parts))
        # A case's own bounds are loose beside a pole at its edge.
        low, high = outer_range(self.target.expression, self.target.inputs.box(self.target.expression))
        return max(min(lows), low), min(max(highs), high)

    def moment_with_error(self, order: complex) -> tuple[complex, float]:
        value = 0j
        error = 0.0
        signs = set()
        for weight, doubt, law in self._parts:
            own, own_error = law.moment_with_error(order)
            if not np.isfinite(own):
                signs |= {int(np.sign(complex(own).real))} if np.isinf(own) else {-1, 1}
            else:
                value += weight * own
                error += weight * own_error + doubt * abs(own)
        return divergent(signs, 1) if signs else (value, error)

    def _variance(self) -> float:
        mean = self.mean()
        return float(sum(weight * (law.var() + (law.mean() - mean) ** 2) for weight, _, law in self._parts))

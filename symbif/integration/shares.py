"""The probabilities of a quantity's signs, and their rule for independent factors."""

from typing import NamedTuple

import numpy as np

from symbif.core import estimate
from symbif.core.estimate import Estimate, times, total
from symbif.integration.outcomes import Probabilities
from symbif.integration.signs import Sign


class Shares(NamedTuple):
    """The probabilities that a quantity is positive, negative, 0 or absent."""

    positive: Estimate = estimate.ZERO
    negative: Estimate = estimate.ZERO
    zero: Estimate = estimate.ZERO
    absent: Estimate = estimate.ZERO
    failed: float = 0.0
    """The probability of inputs at which a solve failed. It is part of every error."""
    tolerance: float = 0.0
    """The loosest relative tolerance that an integral was given."""

    @classmethod
    def of_sign(cls, sign: float) -> "Shares":
        """Those of a quantity that surely has this sign. NaN stands for absent."""
        cases = (sign > 0, sign < 0, sign == 0, np.isnan(sign))
        positive, negative, zero, absent = (estimate.ONE if holds else estimate.ZERO for holds in cases)
        return cls(positive, negative, zero, absent)

    @classmethod
    def measured(cls, found: Probabilities, possible: list[Sign], tolerance: float = 0.0) -> "Shares":
        """The shares that were integrated. One that is not `possible` is 0, unless more than a stray node saw it."""
        value, error, method = found
        strays = [
            label
            for label in (Sign.POSITIVE, Sign.NEGATIVE, Sign.ZERO, Sign.ABSENT)
            if label not in possible and value[label] < 1e-11
        ]
        lost = float(
            value[strays].sum() + value[Sign.FAILED] + (error[Sign.FAILED] if value[Sign.FAILED] > 1e-100 else 0)
        )

        def share(label: Sign) -> Estimate:
            if label in strays:
                return estimate.ZERO
            return Estimate(float(np.clip(value[label], 0, 1)), float(min(error[label] + lost, 1)), method)

        positive, negative, zero, absent = map(share, (Sign.POSITIVE, Sign.NEGATIVE, Sign.ZERO, Sign.ABSENT))
        return cls(positive, negative, zero, absent, float(value[Sign.FAILED]), tolerance)

    @property
    def exists(self) -> Estimate:
        return estimate.ONE if self.absent.exact == 0 else total(self.positive, self.negative, self.zero)

    def times(self, other: "Shares") -> "Shares":
        """Of the product of two independent quantities."""
        return Shares(
            total(times(self.positive, other.positive), times(self.negative, other.negative)),
            total(times(self.positive, other.negative), times(self.negative, other.positive)),
            total(times(self.zero, other.exists), times(total(self.positive, self.negative), other.zero)),
            total(self.absent, times(self.exists, other.absent)),
            self.failed + other.failed,
            max(self.tolerance, other.tolerance),
        )

    def plus(self, other: "Shares") -> "Shares":
        """Of a quantity that is one of the two, which never exist together. What is absent is left to the caller."""
        positive, negative, zero = (total(mine, theirs) for mine, theirs in zip(self.signs, other.signs))
        return Shares(
            positive, negative, zero, estimate.ZERO, self.failed + other.failed, max(self.tolerance, other.tolerance)
        )

    @property
    def signs(self) -> tuple[Estimate, Estimate, Estimate]:
        return self.positive, self.negative, self.zero

"""The normal form's numbers for a batch of realisations, by carrying the nominal point to each."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from typing import NamedTuple

import numpy as np

from symbif.bifurcations.fields import fixed_values
from symbif.continuation.carrying.homotopy import Homotopy, HomotopyStatus, Way, logarithmic_way, straight_way
from symbif.continuation.carrying.normalisation import (
    Normalisation,
    by_entry,
    by_length,
    has_lost_its_entry,
    renormalised,
)
from symbif.continuation.field import VectorField
from symbif.continuation.special import SpecialPoint, traced_definition
from symbif.continuation.tolerances import BLUR, CAUTION, LOCATED, PERFECT, SAME_POINT
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.model.probes import Probes
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.reduction.classify import Classification
from symbif.reduction.numeric.coefficient import Critical, coefficient_kernel, manifold_at
from symbif.reduction.numeric.criticality import jitter
from symbif.reduction.numeric.poles import determinant, rates_denominator
from symbif.reduction.table import NormalFormTable, Wanted, stability_margin

_WORK_PER_BATCH = 50_000
"""At most 50 ms, so that Ctrl-C is prompt. In shorter batches, threads wait for each other's turns in Python."""
_FAR_APART = 0.5
_NARROW = 0.1
"""Unless a parameter's logarithm moves by the first, the straight and the logarithmic way are within 3% of each other.
One whose relative spread is below the second all but never does."""


class CarriedPoints(NamedTuple):
    """The carried points against the plain tracker's. Each array is (realisations,)."""

    disagrees: Array
    """Whether small even steps lead to another point or another sign."""
    coefficient: Array
    rounding: Array
    """By how much the two coefficients differ."""


class PointCarrier:
    """Carries a nominal special point to each realisation, and computes its normal form there.

    It can be sent to another process.
    """

    def __init__(
        self,
        field: VectorField,
        special: SpecialPoint,
        found: Classification,
        probes: Probes,
        unit_scaling: bool,
        has_kinks: bool,
    ) -> None:
        """Where a kink makes the coefficient rest at zero, the next order takes its place."""
        self.field = field
        self.definition = special.definition
        self.found = found
        self.unit_scaling = unit_scaling
        self._special = special
        nominal = fixed_values(field, probes)
        self._nominal = nominal[:, None]
        self._spreads = np.array([probes.spread(symbol) for symbol in field.fixed])
        self._homotopy = self._along(straight_way, by_entry)
        may_differ = len(nominal) > 1 and (self._spreads > _NARROW * np.abs(nominal)).any()
        self._detour = self._along(logarithmic_way, by_entry) if may_differ else None
        self._kernel: Kernel | None = None
        with suppress(NotWorthTracing):
            self._kernel = coefficient_kernel(field, special, nominal, found.order) if found.order else None
        self._has_kinks = has_kinks
        self._rates_denominator = rates_denominator(field)
        self._multiples = (0, 1, 2) if special.frequency else (0,)
        """Of iω, in the determinants by which the coefficient is divided."""
        self.work = self._homotopy.work + (self._kernel.work if self._kernel else 5 * field.equilibria.work)
        """Of a typical realisation."""
        self.tracking_work = self._homotopy.tracking_work
        # The careful solver holds a dense matrix for each lane, in at most 100 MB.
        self.batch_size = int(np.clip(min(_WORK_PER_BATCH / self.work, 4e6 / len(special.unknowns) ** 2), 16, 2**15))

    def _along(self, way: Way, references: Normalisation) -> Homotopy:
        special = self._special

        def residuals(unknowns: Sequence[Node], fixed: Sequence[Node]) -> list[Node]:
            return traced_definition(self.field, special.definition, unknowns, fixed, references(special, unknowns))

        nominal = self._nominal[:, 0]
        return Homotopy(residuals, special.unknowns, special.scale, nominal, self._spreads, self._is_nonnegative, way)

    @cached_property
    def _by_length(self) -> Homotopy:
        return self._along(straight_way, by_length)

    def _without_entry(self, unknowns: Array, arrival: Array) -> Array:
        """The lanes whose path has stopped only because its eigenvector could not be normalised."""
        stopped = np.flatnonzero((arrival == HomotopyStatus.ENDED) | (arrival == HomotopyStatus.LOST))
        return np.asarray(stopped[has_lost_its_entry(self._special, unknowns[:, stopped])])

    def expect(self, count: int) -> None:
        """So many realisations are about to come."""
        self._homotopy.expect(count)
        if self._kernel:
            self._kernel.expect(count)

    @np.errstate(all="ignore")
    def __call__(self, batch: tuple[Array, Wanted]) -> NormalFormTable:
        """The table for these fixed parameters, (parameters, realisations), with the wanted quantity."""
        fixed, wanted = batch
        size, definition = self.field.size, self.definition
        unknowns, arrival, room, work = self._homotopy.carry(fixed)
        if (lanes := self._without_entry(unknowns, arrival)).size:
            again = self._by_length.carry(fixed[:, lanes])
            unknowns[:, lanes], arrival[lanes] = renormalised(self._special, again.unknowns), again.arrival
            room[lanes] = again.room
            work += again.work
        if self._detour and (ended := self._worth_a_detour(arrival, fixed)).size:
            again = self._detour.carry(fixed[:, ended])
            is_reached = again.arrival == HomotopyStatus.REACHED
            lanes = ended[is_reached]
            unknowns[:, lanes], arrival[lanes] = again.unknowns[:, is_reached], HomotopyStatus.REACHED
            room[lanes] = again.room[is_reached]
            work += again.work
        if (blurred := np.flatnonzero(arrival == HomotopyStatus.BLURRED)).size:
            serves = self._survives_rounding(wanted, unknowns[:, blurred], fixed[:, blurred])
            arrival[blurred] = np.where(serves, HomotopyStatus.REACHED, HomotopyStatus.LOST)
        point = unknowns[: size + 1]
        extra = unknowns[size + 1 :]
        margins = self._margins(unknowns, fixed)
        is_inside = (margins > 0).all(axis=0)
        exists = (arrival == HomotopyStatus.REACHED) & is_inside & self._is_perfect(extra)
        frequency = np.sqrt(definition.squared_frequency(extra))
        quantity = np.full(len(arrival), np.nan)
        denominators = np.full((self._denominator_count(wanted), len(arrival)), np.nan, dtype=complex)
        if exists.any():
            chosen = slice(None) if exists.all() else exists
            own = unknowns[:, chosen], fixed[:, chosen], frequency[chosen]
            if len(denominators):
                quantity[chosen], denominators[:, chosen] = self._coefficient(*own)
            else:
                quantity[chosen] = self._other_quantity(wanted, *own)
        # A path that is lost after ω² or a concentration has clearly fallen below 0 has ended all the same.
        failed = ((arrival == HomotopyStatus.LOST) & (margins > -BLUR).all(axis=0)) | (exists & np.isnan(quantity))
        margins = np.vstack([np.where(arrival == HomotopyStatus.REACHED, margins, np.nan), room])
        exists &= ~failed
        if not exists.all():
            point, frequency = np.where(exists, point, np.nan), np.where(exists, frequency, np.nan)
        return NormalFormTable(point, frequency, quantity, failed, margins, denominators, work)

    @np.errstate(all="ignore")
    def against_tracker(self, fixed: Array) -> CarriedPoints:
        """Where the plain tracker finds another point or another sign.

        The tracker shares neither the steps nor the compiled elimination. What either cannot call is no fault.
        """
        size = self.field.size
        ours = self((fixed, Wanted.COEFFICIENT))
        unknowns, arrival = self._homotopy.tracked(fixed)
        if (lanes := self._without_entry(unknowns, arrival)).size:
            again, arrival[lanes] = self._by_length.tracked(fixed[:, lanes])
            unknowns[:, lanes] = renormalised(self._special, again)
        if self._detour and (ended := self._worth_a_detour(arrival, fixed)).size:
            unknowns[:, ended], arrival[ended] = self._detour.tracked(fixed[:, ended])
        point, extra = unknowns[: size + 1], unknowns[size + 1 :]
        exists = (
            (arrival == HomotopyStatus.REACHED) & self._is_perfect(extra) & (self._margins(unknowns, fixed) > 0).all(0)
        )
        differs = exists != np.isfinite(ours.quantity)
        scale = np.maximum(self._homotopy.scale[: size + 1], np.abs(point))
        differs |= exists & (np.abs(point - ours.point) > SAME_POINT * scale).any(axis=0)
        theirs = np.full(len(arrival), np.nan)
        if self.found.order and not self._has_kinks:
            frequency = np.sqrt(self.definition.squared_frequency(extra))
            critical = self._critical(unknowns, fixed, frequency)
            leading = self._by_lapack(theirs, exists & ~differs, critical, self.found.order)
            theirs = leading / self._amplitude(critical.q) ** (self.found.order - 1)
            differs |= theirs * ours.quantity < 0
        return CarriedPoints(
            differs & ~ours.failed & (arrival != HomotopyStatus.LOST), ours.quantity, np.abs(theirs - ours.quantity)
        )

    def _worth_a_detour(self, arrival: Array, fixed: Array) -> Array:
        """The lanes whose straight way has ended, and may have cut across a bend of the region's edge."""
        is_far = (np.abs(np.log(fixed / self._nominal)) > _FAR_APART).any(axis=0)
        return np.flatnonzero((arrival == HomotopyStatus.ENDED) & is_far)

    def _survives_rounding(self, wanted: Wanted, unknowns: Array, fixed: Array) -> Array:
        """A blurred Hopf point is only ill-conditioned. Other kinds may have met a whole family of solutions."""
        if not self._special.frequency:
            return np.zeros(fixed.shape[1], dtype=bool)

        def read(own: Array) -> Array:
            frequency = np.sqrt(self.definition.squared_frequency(own[self.field.size + 1 :]))
            if self._denominator_count(wanted):
                return np.array([frequency, self._coefficient(own, fixed, frequency)[0]])
            return np.array([frequency, self._other_quantity(wanted, own, fixed, frequency)])

        values = read(unknowns)
        moved = read(unknowns + self._homotopy.doubt(unknowns, fixed))
        return np.asarray((np.abs(moved - values) <= BLUR * np.abs(values)).all(axis=0))

    def _is_perfect(self, extra: Array) -> Array:
        tolerance = PERFECT * self.definition.imperfection(self._homotopy.scale[self.field.size + 1 :])
        return np.asarray(np.abs(self.definition.imperfection(extra)) <= tolerance)

    def _margins(self, unknowns: Array, fixed: Array) -> Array:
        field = self.field
        rows = []
        if self._special.frequency:
            rows.append(self.definition.squared_frequency(unknowns[field.size + 1 :]) / self._special.frequency**2)
        if field.nonnegative:
            point = unknowns[: field.size + 1]
            scale = np.broadcast_to(self._homotopy.scale[: field.size + 1], point.shape)
            rows.append(field.positivity(point, field.unsided(fixed), scale) + LOCATED)
        return np.array(rows).reshape(len(rows), fixed.shape[1])

    def _is_nonnegative(self, unknowns: Array, fixed: Array) -> Array:
        return self._margins(unknowns, fixed)[-1] > 0 if self.field.nonnegative else np.ones(fixed.shape[1], dtype=bool)

    def _other_quantity(self, wanted: Wanted, unknowns: Array, fixed: Array, frequency: Array) -> Array:
        point = unknowns[: self.field.size + 1]
        if wanted is Wanted.VALUE:
            return point[-1]
        if wanted is Wanted.BARE_COEFFICIENT and self.found.order:
            return self._scaled(unknowns, self._critical(unknowns, fixed, frequency))[0]
        if wanted is Wanted.STABILITY:
            eigenvalues = self.field.eigenvalues(point, self.field.unsided(fixed))
            return stability_margin(eigenvalues, frequency, bool(self._special.frequency))
        return np.zeros(len(frequency))

    def _denominator_count(self, wanted: Wanted) -> int:
        """The rates', the amplitude, and the determinants."""
        if wanted is not Wanted.COEFFICIENT or self.found.order is None:
            return 0
        return 2 + (self._kernel.output_count // 2 if self._kernel else len(self._multiples))

    def _coefficient(self, unknowns: Array, fixed: Array, frequency: Array) -> tuple[Array, Array]:
        """With its denominators."""
        critical = self._critical(unknowns, fixed, frequency)
        coefficient, amplitude, parts = self._scaled(unknowns, critical)
        determinants = parts[::2] + 1j * parts[1::2]
        if not self._kernel:
            eigenvalues = self.field.eigenvalues(critical.point, self.field.unsided(fixed))
            determinants = np.array([determinant(eigenvalues, frequency, k) for k in self._multiples])
        return coefficient, np.vstack([self._rates_denominator(critical.point, fixed), amplitude, determinants])

    def _scaled(self, unknowns: Array, critical: Critical) -> tuple[Array, Array, Array]:
        """The coefficient in the model's scaling, the amplitude of q there, and the kernel's further rows."""
        assert self.found.order
        leading, parts = self._leading(unknowns, critical)
        amplitude = self._amplitude(critical.q)
        coefficient = leading / amplitude ** (self.found.order - 1)
        if self._has_kinks:
            coefficient = self._first_nonzero(coefficient, leading, unknowns, critical)
        return coefficient, amplitude, parts

    def _critical(self, unknowns: Array, fixed: Array, frequency: Array) -> Critical:
        point, extra = np.split(unknowns, [self.field.size + 1])
        return Critical(point, fixed, frequency, self.definition.eigenvector(extra))

    def _leading(self, unknowns: Array, critical: Critical) -> tuple[Array, Array]:
        """The coefficient along q as it is, and the real and imaginary parts of the kernel's determinants."""
        assert self.found.order
        rows = self._kernel(unknowns, critical.fixed) if self._kernel else np.full((1, unknowns.shape[1]), np.nan)
        leading = self._by_lapack(rows[0], ~np.isfinite(rows[0]), critical, self.found.order)
        return leading, rows[1:]

    def _first_nonzero(self, result: Array, leading: Array, unknowns: Array, critical: Critical) -> Array:
        """A term is 0 if moving the point and the parameters by their rounding changes it by as much as its size."""
        moved = unknowns + jitter(unknowns, self._homotopy.scale)
        trial = self._critical(moved, critical.fixed + jitter(critical.fixed, 0.0), critical.frequency)
        resting = np.abs(leading) <= CAUTION * np.abs(self._leading(moved, trial)[0] - leading)
        for order in self.found.orders[1:]:
            first, second = (self._by_lapack(0 * result, resting, own, order) for own in (critical, trial))
            result = np.where(resting, first / self._amplitude(critical.q) ** (order - 1), result)
            resting &= np.abs(first) <= CAUTION * np.abs(second - first)
        return np.where(resting, 0.0, result)

    def _by_lapack(self, values: Array, lanes: Array, critical: Critical, order: int) -> Array:
        if not lanes.any():
            return values
        values = values.copy()
        values[lanes] = np.real(
            manifold_at(self.field, Critical(*(part[..., lanes] for part in critical))).leading(order)
        )
        return values

    def _amplitude(self, q: Array) -> Array:
        """The size of q in the model's scaling."""
        amplitude = np.abs(q[self.found.state]) if np.iscomplexobj(q) else q[self.found.state]
        return np.asarray(np.copysign(np.linalg.norm(q, axis=0), amplitude) if self.unit_scaling else amplitude)

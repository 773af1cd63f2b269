"""The normal form's numbers for a batch of realisations, by carrying the nominal point to each."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from symbif.continuation.field import VectorField
from symbif.continuation.homotopy import Arrival, Homotopy
from symbif.continuation.special import PERFECT, SpecialPoint, traced_definition
from symbif.expressions.floats import Array
from symbif.expressions.graph import Node
from symbif.expressions.kernel import Kernel
from symbif.model.probes import Probes
from symbif.numerics.fixed_pivots import NotWorthTracing
from symbif.reduction.classify import Classification
from symbif.reduction.numeric.coefficient import Critical, coefficient_kernel, manifold_at
from symbif.reduction.numeric.scan import fixed_values
from symbif.reduction.table import Table, Wanted, stability_margin

_WORK_PER_BATCH = 20_000
"""About 20 ms, so that Ctrl-C is prompt and threads share the work evenly."""
_SOLVED = 1e-12
"""Of its scale: the error that Newton's method leaves in a concentration that rests at 0."""
_NEGLIGIBLE = 1e-11
"""Of the coefficient's usual size: what rounding leaves where it rests at zero."""


class Realiser:
    """It can be sent to another process."""

    def __init__(
        self, field: VectorField, special: SpecialPoint, found: Classification, probes: Probes, unit_scaling: bool
    ) -> None:
        self.field = field
        self.definition = special.definition
        self.found = found
        self.unit_scaling = unit_scaling
        self._special = special
        nominal = fixed_values(field, probes)

        def residuals(unknowns: Sequence[Node], fixed: Sequence[Node]) -> list[Node]:
            references = [unknowns[0].graph.number(entry) for entry in special.references.tolist()]
            return traced_definition(field, special.definition, unknowns, fixed, references)

        spreads = np.array([probes.spread(symbol) for symbol in field.fixed])
        self._homotopy = Homotopy(residuals, special.unknowns, special.scale, nominal, spreads, self._is_nonnegative)
        self._kernel: Kernel | None = None
        with suppress(NotWorthTracing):
            self._kernel = coefficient_kernel(field, special, nominal, found.order) if found.order else None
        self._negligible = 0.0
        self.work = self._homotopy.work + (self._kernel.work if self._kernel else 5 * field.equilibria.work)
        """Of a typical realisation."""
        # The careful solver holds a dense matrix for each lane, in at most 100 MB.
        self.batch_size = int(np.clip(min(_WORK_PER_BATCH / self.work, 4e6 / len(special.unknowns) ** 2), 16, 8192))

    def allow_for_zeros(self, probes: Probes) -> None:
        """Where a kink makes the coefficient rest at zero, the next order takes its place. Call this before use."""
        sizes = np.abs(
            self((np.array([probes.values[symbol] for symbol in self.field.fixed]), Wanted.COEFFICIENT)).quantity
        )
        sizes = sizes[np.isfinite(sizes)]
        threshold = _NEGLIGIBLE * (np.quantile(sizes, 0.95) if len(sizes) else 0.0)
        self._negligible = float(threshold) + 1e-300 if (sizes <= threshold).sum() > 1 else 0.0

    @np.errstate(all="ignore")
    def __call__(self, batch: tuple[Array, Wanted]) -> Table:
        fixed, wanted = batch
        size, definition = self.field.size, self.definition
        unknowns, arrival, room, work = self._homotopy.carry(fixed)
        point = unknowns[: size + 1]
        extra = unknowns[size + 1 :]
        extra_scale = self._homotopy.scale[size + 1 :]
        margins = self._margins(unknowns, fixed)
        is_perfect = np.abs(definition.imperfection(extra)) <= PERFECT * definition.imperfection(extra_scale)
        is_inside = (margins > 0).all(axis=0)
        exists = (arrival == Arrival.REACHED) & is_inside & is_perfect
        frequency = np.sqrt(definition.squared_frequency(extra))
        quantity = np.full(len(arrival), np.nan)
        if exists.any():
            lanes = slice(None) if exists.all() else exists
            quantity[lanes] = self._quantity(wanted, unknowns[:, lanes], fixed[:, lanes], frequency[lanes])
        # A path that is lost after ω has fallen to 0, or a concentration below it, has ended all the same.
        failed = ((arrival == Arrival.LOST) & is_inside) | (exists & np.isnan(quantity))
        margins = np.vstack([np.where(arrival == Arrival.REACHED, margins, np.nan), room])
        exists &= ~failed
        return Table(
            np.where(exists, point, np.nan), np.where(exists, frequency, np.nan), quantity, failed, margins, work
        )

    def _margins(self, unknowns: Array, fixed: Array) -> Array:
        field = self.field
        rows = []
        if self._special.frequency:
            rows.append(self.definition.squared_frequency(unknowns[field.size + 1 :]) / self._special.frequency**2)
        if field.nonnegative:
            point = unknowns[: field.size + 1]
            scale = np.broadcast_to(self._homotopy.scale[: field.size + 1], point.shape)
            rows.append(field.positivity(point, field.unsided(fixed), scale) + _SOLVED)
        return np.array(rows).reshape(len(rows), fixed.shape[1])

    def _is_nonnegative(self, unknowns: Array, fixed: Array) -> Array:
        return self._margins(unknowns, fixed)[-1] > 0 if self.field.nonnegative else np.ones(fixed.shape[1], dtype=bool)

    def _quantity(self, wanted: Wanted, unknowns: Array, fixed: Array, frequency: Array) -> Array:
        field = self.field
        point = unknowns[: self.field.size + 1]
        if wanted is Wanted.VALUE:
            return point[-1]
        if wanted is Wanted.STABILITY:
            return stability_margin(
                field.eigenvalues(point, field.unsided(fixed)), frequency, bool(self._special.frequency)
            )
        if self.found.order is None:
            return np.zeros(len(frequency))
        critical = Critical(point, fixed, frequency, self.definition.eigenvector(unknowns[field.size + 1 :]))
        amplitude = self._amplitude(critical.q)
        leading = self._kernel(unknowns, fixed)[0] if self._kernel else np.full(len(frequency), np.nan)
        leading = self._by_lapack(leading, ~np.isfinite(leading), critical, self.found.order)
        result = leading / amplitude ** (self.found.order - 1)
        for order in self.found.orders[1:] if self._negligible else ():
            resting = np.abs(result) <= self._negligible
            result = np.where(
                resting, self._by_lapack(result, resting, critical, order) / amplitude ** (order - 1), result
            )
        return np.where(np.abs(result) <= self._negligible, 0.0, result)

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

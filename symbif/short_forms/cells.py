"""A law's probabilities in narrow cells, to which a formula is fitted and against which it is measured.

The cells follow the quantiles, close in geometrically on each knot and each tail, and are halved wherever the
distribution function is rough. Their differences from a formula's then add up to nearly all of ∫|formula − density|.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import special

from symbif.expressions.floats import Array
from symbif.short_forms.reference import Reference

_GAUSS_NODES, _GAUSS_WEIGHTS = np.polynomial.legendre.leggauss(6)
_WITHIN_CELLS = 1.1
"""A difference that changes sign within a cell cancels there. With five cells to a half-wave that hides 3%."""
_GROWTH = 1.3 ** np.arange(24).reshape(-1, 6)
_FIRST_STEP = 0.12
"""Of the steps into a tail, in rounds: the first is this share of the way from the median, and each next is longer."""
LIGHTEST = 1e-12
"""The tail down to which cells go at the ends of the support, so that its form shows."""
_BESIDE_A_KNOT = 3e-3
"""Of the tolerance: likewise at other knots."""
_ROUGH = 0.03
"""Of the tolerance: by how much the distribution function may lie off the quintic through its neighbours."""
_STEEP = 1.5
"""The change of its logit across a cell. In a steeper one a formula can have the right mass and the wrong shape."""
_MOST_HALVINGS = 6
_FEW_FLOATS = 1e5
"""In a cell. The steps towards a knot grow so fast that the last one stops about this far short of the last float."""
_SMALLEST = 1e-16
_LARGEST = 1e6
"""Of the finite edges' range: the sizes of x between which a formula must not end in 0·∞."""
_HALVINGS = 0.5 ** np.arange(53)
"""Of a distance, down to its last bit."""
_FARTHEST = 600.0
"""A coordinate whose exponential floats still hold."""


class CellStretch(NamedTuple):
    """From one knot to the next. Its coordinate y is the logarithm of the distance from each finite end."""

    low: float
    high: float

    @np.errstate(all="ignore")
    def y_of(self, x: Array) -> Array:
        near_low, near_high = (
            np.log(gap) if np.isfinite(end) else 0.0 for end, gap in zip(self, (x - self.low, self.high - x))
        )
        return np.asarray(near_low - near_high)

    @np.errstate(all="ignore")
    def x_of(self, y: Array) -> tuple[Array, Array]:
        """The points that have these coordinates, and dx/dy there."""
        if np.isinf(self.low):
            return self.high - np.exp(-y), np.exp(-y)
        if np.isinf(self.high):
            return self.low + np.exp(y), np.exp(y)
        above, below = (self.high - self.low) * special.expit([y, -y])
        return np.where(y < 0, self.low + above, self.high - below), above * below / (self.high - self.low)


@dataclass(frozen=True)
class Cells:
    """A law's probability in each cell between sorted `edges`, of which there is one more than of `masses`."""

    edges: Array
    masses: Array
    noise: Array
    """A bound on each mass's error."""
    doubt: float
    """And one on the sum of their sizes."""
    knots: Array
    """The edges at which the stretches end, the support's ends included."""
    rough: Array
    """Those at which the density seems to have a further knot."""

    @cached_property
    @np.errstate(all="ignore")
    def rule(self) -> tuple[Array, Array, Array]:
        """The nodes and weights of a Gauss rule in each cell, and the cell of each node."""
        nodes, weights, owners = [], [], []
        for stretch in map(CellStretch._make, pairwise(self.knots)):
            first, last = np.searchsorted(self.edges, stretch)
            y = stretch.y_of(self.edges[first + 1 : last])
            outwards = np.cumsum(1.5 ** np.arange(-6, 16))
            ends = np.concatenate([y[0] - outwards[::-1], y, y[-1] + outwards]).clip(-_FARTHEST, _FARTHEST)
            owner = first + np.searchsorted(y, ends[:-1], side="right")
            x, slope = stretch.x_of(ends[:-1, None] + np.diff(ends)[:, None] * (_GAUSS_NODES + 1) / 2)
            weight = slope * np.diff(ends)[:, None] * _GAUSS_WEIGHTS / 2
            is_inside = (
                (stretch.low < x) & (x < stretch.high) & (weight > 0) & (np.abs(x) < _LARGEST * self.width + self.size)
            )
            nodes.append(x[is_inside])
            weights.append(weight[is_inside])
            owners.append(np.broadcast_to(owner[:, None], x.shape)[is_inside])
        return np.concatenate(nodes), np.concatenate(weights), np.concatenate(owners)

    @property
    def size(self) -> float:
        """The largest absolute value of a finite edge."""
        return float(np.abs(self.edges[np.isfinite(self.edges)]).max())

    @property
    def width(self) -> float:
        """The range of the finite edges."""
        return float(np.ptp(self.edges[np.isfinite(self.edges)]))

    @np.errstate(all="ignore")
    def distance_to(self, density: Callable[[Array], Array], ends: list[float]) -> float:
        """A bound on ∫|formula − density|, with the law's own error. It is infinite if a value is negative or NaN.

        In a cell at a knot or at infinity the two may differ in any way, so both count in full.
        """
        nodes, weights, owners = self.rule
        values = np.broadcast_to(density(nodes), nodes.shape)
        beside = np.abs(nodes - self.knots[:, None]).min(axis=0)
        is_on_a_knot = beside < _SMALLEST * self.width + 4 * np.spacing(np.abs(nodes))
        values = np.where(~np.isfinite(values) & is_on_a_knot, 0.0, values)
        if not (np.isrealobj(values) and (values >= 0).all()):
            return np.inf
        masses = np.bincount(owners, weights * values, len(self.masses))
        is_open = _are_at_knots(self.edges, self.knots) & ~_are_unresolved(self.edges, self.knots)
        shared = 2 * np.minimum(masses, self.masses)[is_open].sum()
        return self.distance(masses) + float(shared) + self._spikes(density, ends) + self.doubt

    def _spikes(self, density: Callable[[Array], Array], ends: list[float]) -> float:
        """What the formula gains between each piece's end and the rule's nearest nodes, where it may have a pole."""
        nodes = np.sort(self.rule[0])
        places = np.array([end for end in ends if nodes[0] < end < nodes[-1] and end not in self.knots])
        nearest = nodes[np.searchsorted(nodes, places) - np.array([[1], [0]])]
        distances = (nearest - places)[..., None] * _HALVINGS
        points = places[:, None] + distances
        values = np.broadcast_to(density(points), points.shape)
        gains = np.where(points != places[:, None], (values - values[..., :1]).clip(min=0) * np.abs(distances), 0.0)
        return float(np.nan_to_num(gains, nan=np.inf, posinf=np.inf).sum())

    def distance(self, masses: Array, chosen: slice = slice(None)) -> float:
        """The L¹ distance of these masses from the chosen cells', with a margin but without the law's own error."""
        return float(_WITHIN_CELLS * np.abs(masses - self.masses[chosen]).sum())


def cells_of(reference: Reference, knots: Array, sample: Array, tolerance: float) -> Cells:
    """The cells that resolve a law to the tolerance. `knots` begin and end with the support, and one must be finite.

    Where the reference will not be asked again, a cell is also halved while it is too wide to be interpolated.
    """
    count = int(np.clip(reference.bulk_cells * (1e-3 / tolerance) ** 0.12, 12, 200))
    levels = special.ndtr(3.1 * np.sinh(1.3 * np.linspace(-1, 1, count)) / np.sinh(1.3))
    quantiles = np.quantile(sample, levels, method="nearest")
    stretches = list(map(CellStretch._make, pairwise(knots)))
    coordinates = [_inner(stretch, quantiles, sample) for stretch in stretches]
    edges = np.union1d(knots, np.concatenate([stretch.x_of(y)[0] for stretch, y in zip(stretches, coordinates)]))
    edges = _with_tails(reference, edges, stretches, coordinates, tolerance)
    for _ in range(_MOST_HALVINGS):
        middles, rough = _where_rough(reference, edges, stretches, tolerance)
        if not len(middles) or len(middles) > 2 * count:
            break
        edges = np.union1d(edges, middles)
    cells = _weighed(reference, edges, knots, rough)
    for _ in range(0 if reference.can_refine else _MOST_HALVINGS):
        finer, misplaced = _split(cells, _halved(cells))
        if not (is_wide := misplaced > _ROUGH * tolerance).any():
            break
        edges = np.union1d(cells.edges, np.append(finer.edges[:-1][is_wide], finer.edges[1:][is_wide]))
        cells = _weighed(reference, edges, knots, rough)
    return cells


def _weighed(reference: Reference, edges: Array, knots: Array, rough: Array) -> Cells:
    """What floats cannot resolve beside a knot may lie anywhere in its cell, so it counts twice in the doubt."""
    masses, noise, doubt = reference.masses(edges)
    return Cells(edges, masses, noise, doubt + 2 * float(masses[_are_unresolved(edges, knots)].sum()), knots, rough)


def _are_at_knots(edges: Array, knots: Array) -> Array:
    return np.asarray(np.isin(edges[:-1], knots) | np.isin(edges[1:], knots))


def _are_unresolved(edges: Array, knots: Array) -> Array:
    return np.asarray(_are_at_knots(edges, knots) & (np.diff(edges) < _FEW_FLOATS * np.spacing(np.abs(edges[1:]))))


def refined(cells: Cells, reference: Reference, ends: list[float]) -> Cells:
    """The cells halved, and with these edges too. A formula may swing unseen in the cells to which it was fitted.

    A reference that is noisy or slow is not asked again. Its cells are split by interpolation, whose own error shows
    in the difference between two degrees, as far as that is more than noise.
    """
    inner = [end for end in ends if cells.edges[0] < end < cells.edges[-1]]
    edges = np.union1d(_halved(cells), inner)
    if reference.can_refine:
        return _weighed(reference, edges, cells.knots, cells.rough)
    finer, misplaced = _split(cells, edges)
    return replace(finer, doubt=cells.doubt + float(misplaced.sum()))


def _halved(cells: Cells) -> Array:
    middles = [cells.edges]
    for stretch in map(CellStretch._make, pairwise(cells.knots)):
        y = stretch.y_of(cells.edges[(stretch.low < cells.edges) & (cells.edges < stretch.high)])
        middles.append(stretch.x_of((y[1:] + y[:-1]) / 2)[0])
    return np.unique(np.concatenate(middles))


def _split(cells: Cells, edges: Array) -> tuple[Cells, Array]:
    """Also how much of each part's probability may belong to another part of its cell."""
    owners = np.searchsorted(cells.edges, edges[:-1], side="right") - 1
    shares, others = (_interpolated_shares(cells, edges, owners, degree) for degree in (3, 5))
    masses, noise = (shares * part[owners] for part in (cells.masses, cells.noise))
    misplaced = (np.abs(others - shares) * cells.masses[owners] - noise).clip(min=0)
    return replace(cells, edges=edges, masses=masses, noise=noise), misplaced


@np.errstate(all="ignore")
def _interpolated_shares(cells: Cells, edges: Array, owners: Array, degree: int) -> Array:
    """Each part's share of its cell, from a spline through the logit of each stretch's distribution function."""
    from scipy.interpolate import make_interp_spline

    masses = np.zeros(len(owners))
    for stretch in map(CellStretch._make, pairwise(cells.knots)):
        first, last = np.searchsorted(cells.edges, stretch)
        y = stretch.y_of(cells.edges[first + 1 : last])
        logits = _logits(cells.masses[first:last])
        is_known = np.isfinite(logits) & (np.diff(y, prepend=-np.inf) > 0)
        if (count := is_known.sum()) > 1:
            first, last = np.searchsorted(edges, stretch)
            spline = make_interp_spline(y[is_known], logits[is_known], k=min(degree, count - 1))
            own = spline(stretch.y_of(edges[first : last + 1]), extrapolate=False)
            masses[first:last] = np.where(own[1:] < 0, np.diff(special.expit(own)), -np.diff(special.expit(-own)))
    # Where the spline does not reach or does not rise, a cell is shared by length.
    is_sound = np.bincount(owners, ~(masses > 0))[owners] == 0
    masses = np.where(is_sound, masses, np.diff(edges.clip(-_LARGEST * cells.size, _LARGEST * cells.size)))
    return np.asarray(masses / np.bincount(owners, masses)[owners])


def _logits(masses: Array) -> Array:
    """Of the distribution function at the inner edges of these cells. It is nearly straight in every tail."""
    return np.asarray(np.log(np.cumsum(masses[:-1]) / np.cumsum(masses[:0:-1])[::-1]))


def _inner(stretch: CellStretch, quantiles: Array, sample: Array) -> Array:
    """The coordinates of the first edges. A stretch with few quantiles gets a grid."""
    y = stretch.y_of(np.unique(quantiles[(stretch.low < quantiles) & (quantiles < stretch.high)]))
    if len(y) >= 6:
        return y
    if np.isfinite(stretch).all():
        return np.linspace(-2.5, 2.5, 9)
    distances = np.log(np.ptp(np.quantile(sample, [0.25, 0.75]))) + np.linspace(-4, 0, 9)
    return distances if np.isinf(stretch.high) else -distances[::-1]


def _with_tails(
    reference: Reference, edges: Array, stretches: list[CellStretch], coordinates: list[Array], tolerance: float
) -> Array:
    """With edges towards both ends of each stretch, until the cell that is left there is light or is only noise."""
    sides = [(stretch, y, side) for stretch, y in zip(stretches, coordinates) for side in (0, -1)]
    for steps in np.cumsum(_GROWTH).reshape(_GROWTH.shape):
        masses, noise, _ = reference.masses(edges)
        more = []
        for stretch, y, side in sides:
            end = stretch[side]
            cell = np.searchsorted(edges, end) + side
            is_outermost = end in (edges[0], edges[-1])
            if masses[cell] > max(LIGHTEST if is_outermost else _BESIDE_A_KNOT * tolerance, noise[cell]):
                x = stretch.x_of(
                    (y[side] + _FIRST_STEP * (y[side] - np.median(y)) * steps).clip(-_FARTHEST, _FARTHEST)
                )[0]
                more.append(x[np.abs(x - end) > 64 * np.spacing(np.abs(x))])
        if not more:
            break
        edges = np.union1d(edges, np.concatenate(more))
    return edges


@np.errstate(all="ignore")
def _where_rough(
    reference: Reference, edges: Array, stretches: list[CellStretch], tolerance: float
) -> tuple[Array, Array]:
    """The middles of the cells that are steep or beside a rough edge, and each stretch's roughest edge, if any."""
    masses, noise, _ = reference.masses(edges)
    middles, roughest = [np.zeros(0)], []
    for stretch in stretches:
        first, last = np.searchsorted(edges, stretch)
        y = stretch.y_of(edges[first + 1 : last])
        if len(y) < 7:
            continue
        logits = _logits(masses[first:last])
        places, heights = (sliding_window_view(part, 7) for part in (y, logits))
        gaps = places[:, :, None] - places[:, None] + np.eye(7)
        weights = np.prod(gaps[:, [3]], axis=2) / np.prod(gaps, axis=2)
        surplus = np.abs((weights * heights).sum(axis=1)) / np.linalg.norm(weights, axis=1)
        surplus *= masses[first:last].sum() * (special.expit(logits) * special.expit(-logits))[3:-3]
        own = 3 + np.flatnonzero(np.isfinite(surplus) & (surplus > _ROUGH * tolerance + noise[first + 3 : last - 4]))
        is_steep = (np.diff(logits) > _STEEP) & (masses[first + 1 : last - 1] > tolerance + noise[first + 1 : last - 1])
        cells = np.union1d(np.append(own, own - 1), np.flatnonzero(is_steep)).astype(int)
        middles.append(stretch.x_of((y[cells] + y[cells + 1]) / 2)[0])
        inner = np.nan_to_num(surplus, posinf=0)
        roughest += [edges[first + 4 + inner.argmax()]] * bool(len(own))
    return np.concatenate(middles), np.array(roughest)

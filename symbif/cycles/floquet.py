"""The Floquet multipliers of a batch of cycles, from the variational equation y′ = J(x(t))y.

Each interval is cut into pieces short enough to resolve its modes, and Radau's nodes give each piece's transition
matrix. The flow maps f to itself. In frames whose first axis lies along f each matrix is therefore

    ⎡ a  · ⎤
    ⎣ 0  B ⎦

The product of the a is the trivial multiplier, whose distance from 1 shows the error. The others are the eigenvalues of
the product of the B. Setting that 0 exactly is what keeps them right on a canard or beside a saddle, where the smallest
error in the direction of f would grow to swamp it. Reference: Lust, doi 10.1142/S0218127401003486.
"""

from typing import NamedTuple

import numpy as np

from symbif.continuation.points import Points
from symbif.cycles.collocation import Collocation, rates_at
from symbif.cycles.profiles import Profiles, of_next, of_previous
from symbif.cycles.stages import GAUSS, RADAU
from symbif.expressions.floats import Array
from symbif.numerics import matrices, periodic_schur

_REACH = 3.0
"""Of a piece's duration times its fastest rate. That mode's factor then errs by 1e-4, and one half as fast by 1e-7."""
LARGEST_TURN = 1.2
"""Of a lasting mode within a piece. Its size then errs by 1e-8, which a fast oscillation adds up many times."""
TO_UNDERFLOW = 256
"""Pieces. A mode that these do not resolve has shrunk by e⁻³ in each, which is 0 in floats."""
_MOST_PIECES = 8000
_NEGLIGIBLE = 30.0
"""A mode that decays by so many powers of e in a period decides no stability, and need not be resolved."""
_DECAY_FOR_GROWTH = 3.0
"""Pieces. A mode that decays by far more than it has grown leaves a tiny multiplier, whatever its digits."""
_AMPLIFYING = 1e3
"""Within an interval the direction of f is carried by the flow, unless that magnifies its error by more."""
_MERGED = 4
"""Pieces whose product is still well conditioned."""


class Floquet(NamedTuple):
    """Complex logarithms of multipliers. The first axis runs over the batch."""

    exponents: Array
    """Of all but the trivial one, by falling size."""
    trivial: Array


class _Pieces(NamedTuple):
    """Of all lanes, one after another."""

    lane: Array
    interval: Array
    rank: Array
    """Within its interval."""
    share: Array
    """Of its interval."""


@np.errstate(all="ignore")
def floquet(
    collocation: Collocation, points: Points, has_all: bool = True, allowance: int = TO_UNDERFLOW, cuts: int = 1
) -> Floquet:
    """The multipliers of each lane's cycle.

    Unless it `has_all`, only the largest multipliers are right, which is enough where a cycle is stable.

    `allowance` is the number of pieces for a stiff model's fast modes. With none, their multipliers are merely tiny.
    Each piece is cut into `cuts`.
    """
    field, size = collocation.field, collocation.field.size
    orbits = collocation.profiles(points.point)
    units = collocation.profiles(points.scale).values[:, :, 0]
    at_nodes = rates_at(field, orbits.values, orbits.free, points.parameters)
    counts = cuts * _counts(orbits, at_nodes.derivatives[..., :size], allowance)
    pieces = _pieces(counts)
    own = pieces.lane, pieces.interval
    shares = (pieces.rank[:, None] + RADAU.shares) * pieces.share[:, None]
    offsets = orbits.offsets[own]
    states = orbits.values[own][:, :1] + GAUSS.values(shares[:, 1:]) @ offsets
    jacobians = rates_at(field, states, orbits.free[pieces.lane], points.parameters[:, pieces.lane]).derivatives
    rows = ((orbits.durations[own] * pieces.share)[:, None] / units[own])[:, None, :, None]
    transitions = RADAU.responses(rows * jacobians[..., :size] * units[own][:, None, None])[:, -1]
    lasts = counts.cumsum() - 1
    transitions[lasts] *= (units / of_next(units)).reshape(-1, size, 1)

    rough = (GAUSS.slopes(shares[:, :1]) @ offsets)[:, 0] / units[own]
    frames = _frames(_directions(transitions, pieces, counts, at_nodes.values[:, :, 0] / units, rough))
    totals = counts.sum(axis=1)
    firsts = totals.cumsum() - totals
    following = np.arange(1, len(frames) + 1)
    following[firsts + totals - 1] = firsts
    blocks = np.tile(np.eye(size), (len(points), -(-totals.max() // _MERGED) * _MERGED, 1, 1))
    blocks[pieces.lane, np.arange(len(frames)) - firsts[pieces.lane]] = frames[following] @ transitions @ frames
    trivial = np.log(blocks[:, :, 0, 0] + 0j).sum(axis=1)
    collocation.count(counts.size / 2 + len(frames))
    return Floquet(_exponents(blocks[:, :, 1:, 1:], has_all), trivial.real + 1j * np.angle(np.exp(trivial)))


def _exponents(blocks: Array, has_all: bool) -> Array:
    count, _, size, _ = blocks.shape
    if not size:
        return np.zeros((count, 0), dtype=complex)
    if size == 1 or not has_all:
        return periodic_schur.leading_logarithms(blocks)
    merged, sizes = periodic_schur.product(blocks.reshape(count, -1, _MERGED, size, size))
    return np.array([periodic_schur.logarithms(own) for own in merged * np.exp(sizes)[..., None, None]])


def _counts(orbits: Profiles, jacobians: Array, allowance: int) -> Array:
    """Of pieces in each interval. In a stiff model, the modes that only decay get about the allowance in all."""
    # The root of Σ|JᵢⱼJⱼᵢ| is about the fastest rate, in any units.
    fastest = np.sqrt(np.abs(jacobians * jacobians.swapaxes(-1, -2)).sum(axis=(-1, -2)).max(axis=2))
    wanted = np.nan_to_num(np.abs(orbits.durations) * fastest / _REACH, posinf=0.0)
    totals = wanted.sum(axis=1, keepdims=True)
    if (stiff := np.flatnonzero(totals[:, 0] > 2 * wanted.shape[1])).size:
        modes, lasting = _modes(jacobians[stiff], orbits.period[stiff])
        speeds = np.maximum(np.abs(lasting) / _REACH, np.abs(lasting.imag) / LARGEST_TURN)
        needed = np.nan_to_num(orbits.durations[stiff] * speeds.max(axis=2))
        # What has grown must be seen to decay again. That mode is the second, since the first is the flow's own.
        second = np.nan_to_num(orbits.durations[stiff] * np.abs(modes[..., :2][..., -1]) / _REACH)
        share = np.fmin(_DECAY_FOR_GROWTH * needed.sum(axis=1) / second.sum(axis=1), 1)[:, None]
        wanted[stiff] = np.maximum(
            np.maximum(needed, share * second), wanted[stiff] * np.minimum(allowance / totals[stiff], 1)
        )
    wanted = np.nan_to_num(wanted).clip(0, _MOST_PIECES)  # a failed guess may have any duration
    wanted *= np.minimum(_MOST_PIECES / wanted.sum(axis=1, keepdims=True), 1)
    return np.asarray(np.ceil(np.nan_to_num(wanted)).clip(min=1).astype(int))


def _modes(jacobians: Array, period: Array) -> tuple[Array, Array]:
    """The eigenvalues in the middle of each interval, and the same with 0 for each that decays to nothing."""
    middles = jacobians[:, :, len(GAUSS.shares) // 2]
    modes = matrices.eigenvalues(middles.reshape(-1, *middles.shape[2:])).T.reshape(middles.shape[:3])
    return modes, modes * (modes.real * period[:, None, None] > -_NEGLIGIBLE)


def largest_turn(jacobians: Array, orbits: Profiles) -> float:
    """The angle by which a lasting mode turns within one interval, at most. The orbit itself need not show it."""
    lasting = _modes(jacobians, orbits.period)[1]
    return float(np.nan_to_num(orbits.durations * np.abs(lasting.imag).max(axis=2)).max())


def _pieces(counts: Array) -> _Pieces:
    flat = counts.ravel()
    owner = np.repeat(np.arange(len(flat)), flat)
    lane, interval = np.divmod(owner, counts.shape[1])
    return _Pieces(lane, interval, np.arange(len(owner)) - (flat.cumsum() - flat)[owner], 1 / flat[owner])


def _directions(transitions: Array, pieces: _Pieces, counts: Array, rates: Array, rough: Array) -> Array:
    """Of the flow at each piece's start. `rates` are f at the intervals' starts, and `rough` the polynomials' slopes.

    Stiffness magnifies the error of f, and carrying it through one interval damps that again.
    """
    size = rates.shape[-1]
    so_far = np.tile(np.eye(size), (len(transitions), 1, 1))
    for rank in range(1, counts.max()):
        later = np.flatnonzero(pieces.rank == rank)
        so_far[later] = transitions[later - 1] @ so_far[later - 1]
    lasts = counts.cumsum() - 1
    whole = (transitions[lasts] @ so_far[lasts]).reshape(*counts.shape, size, size)
    carried = (whole @ rates[..., None])[..., 0]
    following = of_next(rates)
    gain = np.abs(whole).max(axis=(2, 3)) * np.abs(rates).max(axis=2) / np.abs(following).max(axis=2)
    is_calm = gain < _AMPLIFYING
    starts = of_previous(np.where(is_calm[..., None], carried, following))
    own = pieces.lane, pieces.interval
    inner = (so_far @ starts[own][..., None])[..., 0]
    return np.where((is_calm[own] | (pieces.rank == 0))[:, None], inner, rough)


def _frames(directions: Array) -> Array:
    """Householder's reflections, each of which exchanges a direction with the first axis."""
    normal = directions / np.abs(directions).max(axis=1, keepdims=True)
    normal[:, 0] += np.copysign(np.linalg.norm(normal, axis=1), normal[:, 0])
    normal /= np.linalg.norm(normal, axis=1, keepdims=True)
    return np.asarray(np.eye(directions.shape[1]) - 2 * normal[:, :, None] * normal[:, None, :])

"""The sign and the range of an expression on a box, by interval branch and bound."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np
import sympy as sp

from symbif.expressions.balls import sign_of_number
from symbif.expressions.cancellation import FloatProgram
from symbif.expressions.conditional import KINKS
from symbif.expressions.floats import FLOATS, Array
from symbif.expressions.intervals import Interval, enclose
from symbif.expressions.program import Program, by_name, derivative

Box = Mapping[sp.Symbol, tuple[float, float]]

_MOST_BOXES = 4000
"""A fraction of a second. A sign that so many leave open is treated as unknown."""
_MOST_OPERATIONS = 4000
"""On intervals, which each take up to 0.1 ms however few the boxes. A long formula thus gets only a few halvings."""
_FOR_AN_EXTREME = 5 * _MOST_OPERATIONS
"""That takes more halvings than a sign does, and is asked for far less often."""
_TIGHT = 1e-6
"""Relative. A bound so near the greatest value so far, as 1 is for a sine, is kept."""
_SETTLING = 4
"""Halvings over which the greatest value so far is watched."""
_CLUSTER = 200
"""So many boxes around one extreme survive by their loose bounds alone, and are worth the bounds on their slopes."""


def middle(low: Array, high: Array) -> Array:
    """A point that halves an interval: by length, or by order of magnitude where it spans many."""
    with np.errstate(all="ignore"):
        mirrored = high <= 0
        near = np.where(mirrored, -high, low)
        far = np.where(mirrored, -low, high)
        point = np.where((near > 0) & (far > 100 * near), np.sqrt(near) * np.sqrt(far), near / 2 + far / 2)
        point = np.where(np.isinf(far), np.minimum(np.maximum(1, 4 * near) ** 1.5, 1e300), point)
        return np.where((near < 0) & np.isinf(far - near), 0.0, np.where(mirrored, -point, point))


class Boxes:
    """The boxes of a branch and bound. `low` and `high` have shape (symbols, boxes)."""

    def __init__(self, box: Box) -> None:
        self.symbols = by_name(box)
        self.low, self.high = (
            np.array([box[symbol] for symbol in self.symbols], dtype=float).reshape(-1, 2).T[..., None]
        )
        self._splits = 0
        self.operations = 0
        """On intervals, so far."""

    def __len__(self) -> int:
        return int(self.low.shape[1])

    def enclose(self, program: Program) -> list[Interval]:
        """Bounds on each of the program's expressions, with an entry for each box."""
        self.operations += len(program.steps)
        return enclose(program, {s: Interval(*ends) for s, *ends in zip(self.symbols, self.low, self.high)})

    def at(self, program: Program, point: Array) -> list[Array]:
        """The values of each of the program's expressions, at points of shape (symbols, boxes)."""
        with np.errstate(all="ignore"):
            return [np.broadcast_to(row, len(self)) for row in program.run(FLOATS, dict(zip(self.symbols, point)))]

    def keep(self, chosen: Array) -> None:
        self.low = self.low[:, chosen]
        self.high = self.high[:, chosen]

    def flatten_where_monotone(self, slopes: Program, is_regular: Array) -> None:
        """Where a function rises all along a side of a box, its greatest value lies on the face at that side's end."""
        bounds = self.enclose(slopes)
        is_smooth = is_regular & np.all([np.isfinite(slope.high - slope.low) for slope in bounds], axis=0)
        is_smooth &= np.isfinite(self.high - self.low).all(axis=0)
        for low, high, slope in zip(self.low, self.high, bounds):
            low[:] = np.where(is_smooth & (slope.low > 0), high, low)
            high[:] = np.where(is_smooth & (slope.high < 0), low, high)

    def split(self) -> None:
        """Halve every box, across each side in turn from call to call."""
        side = self._splits % len(self.symbols)
        count = len(self)
        cut = middle(self.low[side], self.high[side])
        self.low = np.tile(self.low, 2)
        self.high = np.tile(self.high, 2)
        self.high[side, :count] = self.low[side, count:] = cut
        self.keep(np.append(np.ones(count, dtype=bool), self.low[side, :count] < self.high[side, count:]))
        self._splits += 1


def fixed_sign(expression: sp.Expr, box: Box) -> int:
    """The sign that the expression provably has almost everywhere on the box where it is real, or 0."""
    if not expression.free_symbols:
        return sign_of_number(expression)
    program = FloatProgram([expression])
    boxes = Boxes({symbol: box[symbol] for symbol in expression.free_symbols})
    may_rest_at_zero = expression.has(*KINKS) and not isinstance(expression, sp.Abs | sp.sign)
    signs: set[float] = set()
    for _ in range(40):
        (bound,), (sample,) = boxes.enclose(program), boxes.at(program, middle(boxes.low, boxes.high))
        above, below = (bound.low > 0, bound.high < 0) if may_rest_at_zero else (bound.low >= 0, bound.high <= 0)
        signs |= {*np.sign(sample[np.abs(sample) > 0]), *np.where(above, 1, -1)[above ^ below]}
        boxes.keep(~(above | below | np.isnan(bound.low)))
        if len(signs) > 1 or len(boxes) > _MOST_BOXES:
            return 0
        if not len(boxes):
            return int(signs.pop()) if signs else 0
        if boxes.operations > _MOST_OPERATIONS:
            return 0
        boxes.split()
    return 0


def outer_range(expression: sp.Expr, box: Box) -> tuple[float, float]:
    """Bounds from one pass of interval arithmetic: quick, and often wide."""
    (bound,) = enclose(
        FloatProgram([expression]), {symbol: Interval(*map(np.float64, ends)) for symbol, ends in box.items()}
    )
    return float(bound.low), float(bound.high)


def value_range(expression: sp.Expr, box: Box, conditions: Sequence[sp.Expr] = ()) -> tuple[float, float]:
    """The least and the greatest value where the conditions are positive. If they are not pinned down, wider ones."""
    if not expression.free_symbols:
        return float(expression), float(expression)
    return -_greatest(-expression, box, conditions) + 0.0, _greatest(expression, box, conditions) + 0.0


def _greatest(expression: sp.Expr, box: Box, conditions: Sequence[sp.Expr]) -> float:
    program = FloatProgram([expression, *conditions])
    boxes = Boxes({symbol: box[symbol] for part in (expression, *conditions) for symbol in part.free_symbols})
    best = -np.inf
    ceiling = np.inf
    slopes = cache(lambda: FloatProgram([derivative(expression, symbol) for symbol in boxes.symbols]))
    is_clustered = False
    history = []
    for _ in range(60 * len(boxes.symbols)):
        for point in (boxes.low, boxes.high, middle(boxes.low, boxes.high)):
            value, *holds = boxes.at(program, np.clip(point, -1e300, 1e300))
            best = max(
                best, value[np.all([~np.isnan(value), *(held >= 0 for held in holds)], axis=0)].max(initial=-np.inf)
            )
        bound, *possible = boxes.enclose(program)
        beaten = best + 1e-13 * abs(best) if np.isfinite(best) else best
        promising = np.all([bound.high > beaten, *(condition.high > 0 for condition in possible)], axis=0)
        promising &= (boxes.low < boxes.high).any(axis=0)  # a point has just been tried
        if not promising.any():
            ceiling = best
            break
        ceiling = min(ceiling, bound.high[promising].max())
        history.append(best)
        boxes.keep(promising)
        if len(boxes) > _MOST_BOXES:
            break
        if len(boxes) > _CLUSTER and np.isinf(ceiling) and 0 < 2 * history[-_SETTLING] < best:
            return np.inf  # it is still growing, and no bound is in sight
        if boxes.operations > _FOR_AN_EXTREME:
            return np.inf if ceiling > 1e100 else float(ceiling)
        is_clustered |= len(boxes) > _CLUSTER and np.isfinite(ceiling) and not expression.has(*KINKS)
        if is_clustered:
            is_regular = np.all([np.isfinite(bound.high - bound.low), *(held.low > 0 for held in possible)], axis=0)
            boxes.flatten_where_monotone(slopes(), is_regular[promising])
        boxes.split()
    # Towards infinity a bound such as that of x/(1 + x) never tightens, although the values have long settled.
    far_out = len(boxes) and np.maximum(np.abs(boxes.low), np.abs(boxes.high)).max() > 1e30
    is_loose = not float(ceiling) - float(best) < _TIGHT * abs(best)
    if far_out and is_loose and len(history) > _SETTLING and history[-_SETTLING] == best:
        ceiling = best
    return np.inf if ceiling > 1e100 else float(ceiling)

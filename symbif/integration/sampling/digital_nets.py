"""Scrambled Sobol' points: Joe and Kuo's direction numbers, with Matoušek's linear scrambling and a digital shift.

That is what `scipy.stats.qmc.Sobol` gives, but importing it takes as long as a whole integration. So only its table is
read. References: Joe and Kuo, doi 10.1137/070709359; Matoušek, doi 10.1006/jcom.1998.0489.
"""

from collections.abc import Iterator
from functools import cache
from pathlib import Path

import numpy as np
import scipy

from symbif.expressions.floats import Array

_BITS = 53
"""Of a float."""
_MOST_POWER = 24
"""Of two, of the points in a sequence."""
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"


def doubling_blocks(dimensions: int, generators: list[np.random.Generator], first: int) -> Iterator[Array]:
    """Uniform points, of shape (generators, points, dimensions): 2^first of them, and then as many again each time."""
    if not _TABLE.exists():
        from scipy.stats import qmc

        engines = [qmc.Sobol(dimensions, bits=_BITS, rng=generator) for generator in generators]
        for power in (first, *range(first, _MOST_POWER)):
            yield np.stack([engine.random(2**power) for engine in engines])
        return
    noise = np.stack([own.integers(1 << _BITS, size=(_MOST_POWER + 1, dimensions)) for own in generators])
    directions = _scrambled(direction_numbers(dimensions), noise[:, :-1])
    points = noise[:, -1:]
    for power in range(_MOST_POWER):
        if power == first:
            yield points * 2.0**-_BITS
        new = points ^ directions[:, power, None]
        if power >= first:
            yield new * 2.0**-_BITS
        points = np.concatenate([points, new], axis=1)


def _scrambled(directions: Array, noise: Array) -> Array:
    """Each digit that is set flips itself and, at random, those after it."""
    result = np.zeros_like(noise)
    for digit in range(_MOST_POWER):
        place = 1 << (_BITS - 1 - digit)
        flips = place | (noise[:, digit, None] & (place - 1))
        result ^= np.where(directions & place, flips, 0)
    return result


@cache
def direction_numbers(dimensions: int) -> Array:
    """Sobol's direction numbers as 53-bit integers, with a column for each dimension. The first is van der Corput's."""
    polynomials, initial = _table()
    columns = [[1] * _MOST_POWER]
    for polynomial, row in zip(polynomials[1:dimensions].tolist(), initial[1:dimensions].tolist()):
        degree = polynomial.bit_length() - 1
        numbers = row[:degree]
        while len(numbers) < _MOST_POWER:
            following = numbers[-degree]
            for back in range(1, degree + 1):
                following ^= ((polynomial >> (degree - back)) & 1) * (numbers[-back] << back)
            numbers.append(following)
        columns.append(numbers)
    return np.array(columns, dtype=np.int64).T << (_BITS - 1 - np.arange(_MOST_POWER))[:, None]


@cache
def _table() -> tuple[Array, Array]:
    with np.load(_TABLE) as table:
        return table["poly"], table["vinit"]

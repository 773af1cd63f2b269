"""The joint law of a model's random inputs."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import product

import numpy as np
import sympy as sp
from scipy import special

from symbif.core.errors import SymbifError
from symbif.distributions.draws import Draws
from symbif.distributions.marginal import Foreign, Marginal
from symbif.expressions.floats import Array
from symbif.expressions.program import by_name


@dataclass(frozen=True)
class Inputs:
    """The joint law of the random inputs.

    Independent marginals, except for those tied by a Gaussian copula or given as joint draws.
    """

    marginals: Mapping[sp.Symbol, Marginal]
    correlation: Mapping[frozenset[sp.Symbol], float] = field(default_factory=dict)
    draws: Draws | None = None

    @property
    def symbols(self) -> list[sp.Symbol]:
        return list(self.marginals)

    @property
    def drawn(self) -> list[sp.Symbol]:
        """The inputs that are columns of the draws."""
        return [symbol for symbol in self.marginals if self.draws and symbol in self.draws.columns]

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set().union(*(marginal.free_symbols for marginal in self.marginals.values()))

    @property
    def ties(self) -> list[set[sp.Symbol]]:
        """Sets of inputs that depend on each other."""
        return [set(pair) for pair in self.correlation] + ([set(self.drawn)] if self.drawn else [])

    def is_independent(self, symbol: sp.Symbol) -> bool:
        """Whether this input is independent of all the others."""
        return not any(symbol in tie for tie in self.ties)

    def only(self, symbols: Iterable[sp.Symbol]) -> "Inputs":
        """The law of some of the inputs, in the order given. A set is taken in the inputs' own order."""
        chosen = [s for s in self.marginals if s in symbols] if isinstance(symbols, set) else list(symbols)
        correlation = {pair: r for pair, r in self.correlation.items() if pair <= set(chosen)}
        draws = self.draws if set(self.drawn) & set(chosen) else None
        return Inputs({symbol: self.marginals[symbol] for symbol in chosen}, correlation, draws)

    def used_by(self, *expressions: sp.Expr) -> "Inputs":
        """The law of the inputs that occur in these expressions."""
        return self.only(set().union(*(expression.free_symbols for expression in expressions)))

    def adding(self, symbol: sp.Symbol, marginal: Marginal) -> "Inputs":
        """The law with one more input, which is independent of the others."""
        return Inputs({**self.marginals, symbol: marginal}, self.correlation, self.draws)

    @cached_property
    def cholesky(self) -> Array:
        """The Cholesky factor (inputs, inputs) of the correlations. It maps independent scores to correlated ones."""
        symbols = self.symbols
        matrix = np.eye(len(symbols))
        for pair, r in self.correlation.items():
            i, j = map(symbols.index, pair)
            matrix[i, j] = matrix[j, i] = r
        try:
            return np.linalg.cholesky(matrix)
        except np.linalg.LinAlgError:
            raise SymbifError(
                "These correlations contradict each other: their matrix is not positive definite. Pairs that are not "
                "listed count as 0, so list those too, or weaken the strongest."
            ) from None

    def from_scores(self, z: Array) -> dict[sp.Symbol, Array]:
        """The first inputs, as many as `z` has columns, at independent standard normal scores."""
        count = z.shape[-1]
        if self.correlation:
            z = z @ self.cholesky[:count, :count].T
        values = {s: self.marginals[s].from_sampled_scores(z[..., i]) for i, s in enumerate(self.symbols[:count])}
        drawn = [symbol for symbol in self.drawn if symbol in values]
        if self.draws and drawn:  # one score picks the whole row
            share = special.ndtr(z[..., self.symbols.index(drawn[0])])
            rows = self.draws.rows_at(share)
            values |= {symbol: self.draws.columns[symbol][rows] for symbol in drawn}
        return values

    def own_score(self, z: Array, score: Array) -> Array:
        """The independent score at which the input after those in `z` has this normal score."""
        place = z.shape[-1]
        return (score - z @ self.cholesky[place, :place]) / self.cholesky[place, place]

    def box(self, *expressions: sp.Expr) -> dict[sp.Symbol, tuple[float, float]]:
        """The range of each symbol used: an input's support, or what a free symbol's assumption allows."""
        ranges = {}
        for symbol in set().union(*(expression.free_symbols for expression in expressions)):
            allowed = (0 if symbol.is_nonnegative else -np.inf, 0 if symbol.is_nonpositive else np.inf)
            knots = self.marginals[symbol].knots if symbol in self.marginals else allowed
            ranges[symbol] = knots[0], knots[-1]
        return ranges

    @property
    def are_quick(self) -> bool:
        """Whether all are our own. Another library may solve an equation for each quantile."""
        return not any(isinstance(marginal, Foreign) for marginal in self.marginals.values())

    @property
    def are_bounded(self) -> bool:
        """Whether every input has a bounded support."""
        return all(np.isfinite(marginal.knots).all() for marginal in self.marginals.values())

    def nominal(self) -> dict[sp.Symbol, float]:
        """Each input's median."""
        return {symbol: marginal.median for symbol, marginal in self.marginals.items()}

    def probes(self) -> dict[sp.Symbol, Array]:
        """A fixed set of points from the middle outwards, far corners included."""
        count = len(self.marginals)
        generator = np.random.default_rng(0)
        shells = [spread * generator.standard_normal((64, count)) for spread in (0.3, 1, 2, 3)]
        corners = (
            np.array(list(product((-1, 1), repeat=count))) if count <= 6 else generator.choice((-1, 1), (64, count))
        )
        return self.from_scores(np.clip(np.concatenate([*shells, 6.0 * corners]), -6, 6))

    def describe(self, symbols: Iterable[sp.Symbol]) -> list[str]:
        """A line such as "a ~ Uniform(0, 1)" for each of these inputs, in the order of their names."""
        return [f"{symbol} ~ {self.marginals[symbol]}" for symbol in by_name(symbols)]


def connected(groups: Iterable[set[sp.Symbol]]) -> list[set[sp.Symbol]]:
    """The unions of the sets that are linked by shared members."""
    merged: list[set[sp.Symbol]] = []
    for group in filter(None, groups):
        touching = [other for other in merged if other & group]
        place = merged.index(touching[0]) if touching else len(merged)
        merged = [other for other in merged if not other & group]
        merged.insert(place, group.union(*touching))
    return merged

"""From a user's table to joint draws: which column is which parameter, and which holds the weights."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any, NamedTuple, Protocol

import numpy as np

from symbif.core.errors import SymbifError
from symbif.core.greek import spelt_out
from symbif.distributions.draws import walker_count
from symbif.expressions.floats import Array

FEWEST_DRAWS = 10
"""With fewer, the error of a probability would span nearly all of 0 to 1."""
_WEIGHTS = {("weight",), ("weights",)}
_LOG_WEIGHTS = {("log", "weight"), ("log", "weights"), ("logweight",), ("logweights",), ("logwt",)}
_CHAINS = {(word, *suffix) for word in ("chain", "chains", "walker", "walkers") for suffix in ((), ("id",))}
_DIAGNOSTICS = (
    "lp logp lnp log_prob logprob lnprob log_prior log_likelihood log_density draw iter iteration step sample energy "
    "diverging divergent tree_depth step_size n_steps acceptance_rate"
)
"""What ArviZ, PyMC, emcee and Turing write beside the parameters. Stan's end in __, and R's begin with a point."""


class DrawsTable(Protocol):
    """A DataFrame, a mapping from headings to arrays, or a file that has been split into cells."""

    def keys(self) -> Any:
        """The headings."""

    def __getitem__(self, heading: Any, /) -> Any: ...


class DrawsSource(ABC):
    """A file of draws. Its row of headings can only be found by knowing the names to look for."""

    @abstractmethod
    def open(self, wanted: Collection[str]) -> tuple[DrawsTable, list[str]]:
        """The table, and remarks on what was skipped."""


class ReadDraws(NamedTuple):
    """A column (rows,) for each parameter, weights (rows,) that add up to 1, and remarks on how they were read."""

    columns: dict[str, Array]
    weights: Array
    remarks: list[str]


def words_of(heading: Any) -> tuple[str, ...]:
    """A heading's words and numbers in lower case: what `theta.1`, `theta[1]`, `Theta_1` and `θ1` have in common."""
    return tuple(re.findall(r"\d+|[^\W\d_]+", spelt_out(str(heading)).lower()))


def _is_samplers_own(heading: str) -> bool:
    is_marked = heading.endswith("__") or heading.startswith(".")
    return is_marked or heading in _DIAGNOSTICS.split() or words_of(heading) in _CHAINS | _WEIGHTS | _LOG_WEIGHTS


def read_draws(source: DrawsSource | DrawsTable, wanted: Collection[str], taken: Collection[str]) -> ReadDraws:
    """The draws in a table, one chain after the other, without the rows of weight 0.

    `wanted` are the names that a column may give, and `taken` the model's other names.
    """
    if not isinstance(source, DrawsSource) and not hasattr(source, "keys"):
        raise SymbifError("Give a CSV file, a DataFrame, or a mapping from names to arrays.")
    table, remarks = source.open(wanted) if isinstance(source, DrawsSource) else (source, [])
    headings = {str(key): key for key in table.keys()}  # noqa: SIM118
    names = _matched(list(headings), wanted, taken)
    if not names:
        raise SymbifError(f"No column is named after a parameter of the model ({', '.join(sorted(wanted))}).")
    columns = {name: _column(heading, table[headings[heading]]) for heading, name in names.items()}
    spare = [heading for heading in headings if heading and heading not in names]
    weighing = [heading for heading in spare if words_of(heading) in _WEIGHTS | _LOG_WEIGHTS]
    if len(weighing) > 1:
        raise SymbifError(f"The columns {' and '.join(weighing)} both look like weights. Remove one.")
    weights = np.ones(len(next(iter(columns.values()))))
    if weighing:
        weights = _weights(weighing[0], table[headings[weighing[0]]])
        remarks.append(f"The draws are weighted by the column {weighing[0]}.")
    if len({len(column) for column in (*columns.values(), weights)}) > 1:
        raise SymbifError("The columns differ in length. Each row must be one joint draw.")
    used = [heading if heading == name else f"{heading} (for {name})" for heading, name in names.items()]
    chains = [heading for heading in spare if words_of(heading) in _CHAINS]
    labels = {heading: getattr(table, "texts", table.__getitem__)(headings[heading]) for heading in chains}
    order, how = _chain_after_chain(list(columns.values()), labels)
    remarks += how
    remarks += [
        f"The column {heading} is taken for the sampler's own. If it holds {name}, give it that very name."
        for heading in filter(_is_samplers_own, spare)
        for name in sorted(set(wanted) - columns.keys())
        if words_of(heading) == words_of(name)
    ]
    unused = [heading for heading in spare if heading not in weighing + chains]
    summary = f"Columns of the draws that are used: {', '.join(used)}. Not used: {_listed(unused)}."
    kept = order[weights[order] > 0]
    columns = {name: column[kept] for name, column in columns.items()}
    return ReadDraws(columns, weights[kept] / weights.sum(), [summary, *remarks])


def _chain_after_chain(columns: list[Array], labels: dict[str, Any]) -> tuple[Array, list[str]]:
    """The order of the rows in which their autocorrelation shows, and remarks on how it was found."""
    order = np.arange(len(columns[0]))
    remarks = []
    for heading, cells in labels.items():
        names, chain = np.unique(np.asarray(cells).astype(str).ravel(), return_inverse=True)
        if len(chain) != len(order):
            raise SymbifError(f"The column '{heading}' differs from the others in length. Give each row its chain.")
        order = order[np.argsort(chain[order], kind="stable")]
        remarks.append(f"The column {heading} tells {len(names):,} chains apart.")
    if (walkers := walker_count([column[order] for column in columns])) > 1:
        order = order[np.argsort(np.arange(len(order)) % walkers, kind="stable")]
        remarks.append(f"The rows are read as those of {walkers:,} walkers in turns.")
    return order, remarks


def _listed(headings: list[str], most: int = 12) -> str:
    if len(headings) > most:
        return f"{', '.join(headings[:most])} and {len(headings) - most:,} more"
    return ", ".join(headings) or "none"


def _matched(headings: list[str], wanted: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """Each heading's parameter: the one of that very name, or else the only one that is spelt like it."""
    names = {heading: heading for heading in headings if heading in wanted}
    loose = [heading for heading in headings if not (heading in names or heading in taken or _is_samplers_own(heading))]
    missing = sorted(set(wanted) - names.keys())
    for name in missing:
        fitting = [heading for heading in loose if words_of(heading) == words_of(name)]
        rivals = [other for other in missing if words_of(other) == words_of(name)]
        if fitting and len(fitting) + len(rivals) > 2:
            raise SymbifError(
                f"It is not clear which of the columns {', '.join(fitting)} is which of {', '.join(rivals)}. "
                "Give the columns the parameters' exact names."
            )
        if fitting:
            names[fitting[0]] = name
    for heading in (heading for heading in loose if heading in names and words_of(heading)[-1].isdigit()):
        zeroth = [other for other in loose if words_of(other) == (*words_of(heading)[:-1], "0") and other not in names]
        if zeroth:
            raise SymbifError(
                f"The columns count from 0 ({zeroth[0]}) and the parameters do not, so {heading} may not be "
                f"{names[heading]}. Give the columns the parameters' exact names."
            )
    return {heading: names[heading] for heading in headings if heading in names}


def _numbers(heading: str, cells: Any) -> Array:
    try:
        column = np.array(cells, dtype=float)
    except (TypeError, ValueError):
        raise SymbifError(f"The column '{heading}' holds something that is not a number.") from None
    return column.ravel()  # an array of chains by draws runs one chain after the other


def _column(heading: str, cells: Any) -> Array:
    column = _numbers(heading, cells)
    if len(column) < FEWEST_DRAWS:
        raise SymbifError(f"The column '{heading}' has {len(column)} draws, and at least {FEWEST_DRAWS} are needed.")
    if not np.isfinite(column).all():
        row = int(np.argmin(np.isfinite(column)))
        raise SymbifError(f"Row {row + 1} of the column '{heading}' is {column[row]}. Mend or remove that row.")
    return column


@np.errstate(all="ignore")
def _weights(heading: str, cells: Any) -> Array:
    weights = _numbers(heading, cells)
    if words_of(heading) in _LOG_WEIGHTS:
        weights = np.exp(weights - weights.max())
    if not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise SymbifError(
            f"The weights in the column '{heading}' must be finite, not negative and not all 0. If they are "
            "logarithms, name the column log_weight."
        )
    return weights

"""The conserved sums of a reaction network: the left null space of its stoichiometric matrix."""

from collections.abc import Callable

import sympy as sp
from sympy.polys.matrices import DomainMatrix

from symbif.formats.draft import TIME, Draft, Table, refusal, written_out
from symbif.formats.sbml_events import SbmlEvent
from symbif.model.conservation import Weights, conserved_sums

Flows = dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]
"""For each species that reactions change, its stoichiometry in each."""


def eliminate_conserved_sums(draft: Draft, flows: Flows, volumes: Table, fresh: Callable[[str], sp.Symbol]) -> None:
    """Remove the conserved sums from the draft, in place.

    One species of each sum becomes a definition. The total stays a formula in whatever it came from.
    """
    varying = draft.depending_on(draft.equations)
    first = draft.first_values(*volumes.values())
    for weights in _conserved(draft, flows, varying):
        if changing := sorted(str(s) for weight in weights.values() for s in weight.free_symbols & varying):
            raise refusal(f"a stoichiometry that varies ({changing[0]}) among species that are otherwise conserved")
        amounts = {name: weight * volumes[name] for name, weight in weights.items()}
        *_, removed = amounts
        total = fresh(f"total_{removed}")
        conserved = sp.Add(*(weight * name for name, weight in amounts.items()))
        draft.definitions[total] = conserved.xreplace(first)
        draft.definitions[removed] = (total - conserved.xreplace({removed: 0})) / amounts[removed]
        draft.totals.append(total)
        draft.remarks.append(f"{total} is the conserved sum {conserved}, which gives {removed}.")
        del draft.equations[removed], draft.initial[removed]


def _conserved(draft: Draft, flows: Flows, varying: set[sp.Symbol]) -> list[Weights]:
    """Weights stay formulas in the stoichiometries, unless those have values at which the formulas divide by zero."""
    used = draft.used_by(count for row in flows.values() for count in map(sp.S, row.values())) - varying

    def with_constants(constants: Table) -> list[Weights]:
        meanings = written_out({name: value for name, value in constants.items() if name in used})
        return _null_space(
            {s: {flux: sp.S(n).xreplace(meanings) for flux, n in row.items()} for s, row in flows.items()}
        )

    sums = with_constants(draft.definitions)
    if not any(
        weight.xreplace(draft.parameters).has(sp.zoo, sp.nan) for weights in sums for weight in weights.values()
    ):
        return sums
    fixed = used & draft.parameters.keys()
    draft.certain |= fixed
    draft.remarks.append(f"The conserved sums hold only for these values of {', '.join(sorted(map(str, fixed)))}.")
    return with_constants(draft.definitions | draft.parameters)


def _null_space(flows: Flows) -> list[Weights]:
    """Each vector has a 1 for a species of its own, which is its last."""
    species = list(flows)
    rows: dict[sp.Symbol, dict[int, sp.Expr]] = {}
    for column, name in enumerate(species):
        for flux, count in flows[name].items():
            if count != 0:
                rows.setdefault(flux, {})[column] = count
    if not species:
        return []
    matrix = DomainMatrix.from_dict_sympy(len(rows), len(species), dict(enumerate(rows.values())))
    vectors = matrix.to_field().nullspace(divide_last=True).to_Matrix().tolist()
    return [{name: weight for name, weight in zip(species, vector) if weight != 0} for vector in vectors]


def _sums(draft: Draft, changing: list[sp.Symbol]) -> list[Weights]:
    """Those that hold at the parameters' values, whatever values the `changing` names take."""
    table = {name: value for name, value in (draft.definitions | draft.parameters).items() if name not in changing}
    needed = draft.needed()
    meanings = written_out({name: value for name, value in table.items() if name in needed})
    rates = [rate.xreplace(meanings) for rate in draft.equations.values()]
    return conserved_sums(rates, list(draft.equations), changing)


def count_conserved_sums(draft: Draft, events: list[SbmlEvent]) -> int:
    """The number of sums that are conserved at all times, before the events as well as after."""
    assigned = [name for event in events for name in event.assignments if name not in draft.equations]
    return len(_sums(draft, [TIME, *assigned]))


def require_known_totals(draft: Draft, count_before: int, overwritten: list[sp.Symbol]) -> None:
    """Refuse a conserved total that something has changed on the way: it no longer follows from initial values."""
    sums, needed = _sums(draft, []), draft.needed()
    if len(sums) > count_before:
        raise refusal("an event or a term in time that changes a total which is conserved afterwards")
    for state in overwritten:
        if state in needed and any(state in weights for weights in sums):
            raise refusal(f"events that reset {state}, and with it a conserved total")

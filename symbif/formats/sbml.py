"""Reading SBML: reactions and rules become an ODE, and conserved sums become parameters."""

from collections import Counter
from typing import Any

import libsbml
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.foreign import exact_number
from symbif.formats.draft import TIME, Draft, refusal, symbol
from symbif.formats.sbml_math import expression_of


def read_sbml(text: str, name: str) -> Draft:
    if "<!ENTITY" in text:
        raise SymbifError("XML entities are not read. Save the model as plain SBML.")
    document = libsbml.readSBMLFromString(
        '<?xml version="1.0" encoding="UTF-8"?>' + text.strip().partition("?>")[2]
        if text.lstrip().startswith("<?xml")
        else text
    )
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    fatal = next((error for error in errors if error.isFatal() or (error.isError() and error.isXML())), None)
    model = document.getModel()
    if fatal or model is None:
        raise SymbifError(
            f"This is not valid SBML{f' (line {fatal.getLine()}: {fatal.getShortMessage()})' if fatal else ''}."
        )
    _require_plain_ode(document, model)
    return _Reader(model, model.getName() or model.getId() or name).read()


def _require_plain_ode(document: Any, model: Any) -> None:
    if model.getNumEvents():
        raise refusal(f"events ({', '.join(event.getId() or 'unnamed' for event in model.getListOfEvents())})")
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise refusal("an algebraic rule")
    if any(reaction.getFast() for reaction in model.getListOfReactions()):
        raise refusal("a fast reaction")
    for package in ("comp", "qual", "multi", "spatial", "arrays"):
        if document.getLevel() > 2 and document.isPackageEnabled(package):
            raise refusal(f"parts in the SBML package '{package}'")


class _Reader:
    def __init__(self, model: Any, name: str) -> None:
        self.model, self.draft = model, Draft(name, is_chemical=model.getNumReactions() > 0)
        self.taken = {
            element.getId() for element in model.getListOfAllElements() if element.isSetId() and not _is_local(element)
        }

    def math(self, element: Any, local: dict[str, sp.Expr] | None = None) -> sp.Expr:
        return expression_of(element.getMath(), self.model, local or {})

    def fresh(self, name: str) -> sp.Symbol:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return symbol(name)

    def read(self) -> Draft:
        model, draft = self.model, self.draft
        values = self._stated_values() | {
            symbol(a.getSymbol()): self.math(a) for a in model.getListOfInitialAssignments()
        }
        for rule in model.getListOfRules():
            (draft.equations if rule.isRate() else draft.definitions)[symbol(rule.getVariable())] = self.math(rule)
        flows = self._flows()
        for species, row in flows.items():
            draft.equations[species] = self._rate_of_change(species, sp.Add(*(n * flux for flux, n in row.items())))
        draft.initial = {state: values.get(state, sp.S.Zero) for state in draft.equations}
        constants = {
            name: value
            for name, value in values.items()
            if name not in draft.equations and name not in draft.definitions
        }
        draft.parameters |= {name: value for name, value in constants.items() if value.is_number}
        derived = {name: value for name, value in constants.items() if not value.is_number}
        draft.definitions |= derived
        # An initial assignment holds at the start only, so what varies later enters it with its first value.
        varying = {TIME, *draft.equations}
        varying |= {
            name
            for name, value in draft.written_out(draft.definitions).items()
            if value.free_symbols & varying and name not in derived
        }
        start = draft.starting_values()
        draft.definitions |= {name: value.xreplace({v: start[v] for v in varying}) for name, value in derived.items()}
        self._require_fixed_volumes(varying)
        self._eliminate_conserved_sums(flows, start)
        return draft

    def _stated_values(self) -> dict[sp.Symbol, sp.Expr]:
        model = self.model
        values = {symbol(p.getId()): exact_number(p.getValue()) for p in model.getListOfParameters() if p.isSetValue()}
        for compartment in model.getListOfCompartments():
            values[symbol(compartment.getId())] = (
                exact_number(compartment.getSize()) if compartment.isSetSize() else sp.S.One
            )
        for species in model.getListOfSpecies():
            name, volume = symbol(species.getId()), symbol(species.getCompartment())
            if species.isSetInitialAmount():
                values[name] = exact_number(species.getInitialAmount()) / self._volume(name)
            elif species.isSetInitialConcentration():
                values[name] = exact_number(species.getInitialConcentration()) * volume / self._volume(name)
        return values

    def _volume(self, name: sp.Symbol) -> sp.Expr:
        """What turns the species' symbol into an amount."""
        species = self.model.getSpecies(name.name)
        compartment = self.model.getCompartment(species.getCompartment())
        is_amount = (
            species.getHasOnlySubstanceUnits() or compartment is None or compartment.getSpatialDimensionsAsDouble() == 0
        )
        return sp.S.One if is_amount else symbol(compartment.getId())

    def _flows(self) -> dict[sp.Symbol, dict[sp.Symbol, sp.Expr]]:
        """For each species that reactions change, its stoichiometry in each."""
        model, reactions = self.model, list(self.model.getListOfReactions())
        if bare := [reaction.getId() for reaction in reactions if not reaction.isSetKineticLaw()]:
            raise SymbifError(f"The reaction '{bare[0]}' has no kinetic law, so the model has no ODE.")
        counts = Counter(p.getId() for reaction in reactions for p in _local_parameters(reaction))
        flows: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]] = {symbol(s.getId()): {} for s in model.getListOfSpecies()}
        for reaction in reactions:
            local, flux = {}, symbol(reaction.getId())
            for parameter in _local_parameters(reaction):
                name = parameter.getId()
                local[name] = self.fresh(name if counts[name] == 1 and name not in self.taken else f"{flux}_{name}")
                self.draft.parameters[local[name]] = exact_number(parameter.getValue())
            self.draft.definitions[flux] = self.math(reaction.getKineticLaw(), local)
            for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in references:
                    species = model.getSpecies(reference.getSpecies())
                    if species is None:
                        raise SymbifError(
                            f"The reaction '{flux}' uses the species '{reference.getSpecies()}', which is not defined."
                        )
                    if not (species.getBoundaryCondition() or species.getConstant()):
                        factor = species.getConversionFactor() or model.getConversionFactor()
                        row = flows[symbol(species.getId())]
                        row[flux] = row.get(flux, 0) + sign * self._stoichiometry(reference) * (
                            symbol(factor) if factor else 1
                        )
        return {
            species: row
            for species, row in flows.items()
            if any(row.values()) and species not in self.draft.definitions
        }

    def _stoichiometry(self, reference: Any) -> sp.Expr:
        if reference.isSetStoichiometryMath():
            return self.math(reference.getStoichiometryMath())
        name = reference.getId()
        if name and (self.model.getRule(name) or self.model.getInitialAssignment(name)):
            return symbol(name)
        count = reference.getStoichiometry()
        value = exact_number(count) if count == count else sp.S.One  # NaN where it is not set
        if name:
            self.draft.parameters[symbol(name)] = value
        return value

    def _rate_of_change(self, species: sp.Symbol, inflow: sp.Expr) -> sp.Expr:
        volume = self._volume(species)
        return (inflow - species * self.draft.equations.get(volume, 0)) / volume

    def _require_fixed_volumes(self, varying: set[sp.Symbol]) -> None:
        for species in self.model.getListOfSpecies():
            name = symbol(species.getId())
            volume = self._volume(name)
            diluted = name in self.draft.equations and volume in self.draft.equations
            if volume in varying and not (diluted or species.getConstant() or self.model.getRule(name.name)):
                raise refusal(f"a concentration ({name}) in a compartment whose size varies ({volume})")

    def _eliminate_conserved_sums(
        self, flows: dict[sp.Symbol, dict[sp.Symbol, sp.Expr]], start: dict[sp.Symbol, sp.Expr]
    ) -> None:
        draft, species = self.draft, list(flows)
        fluxes = list(dict.fromkeys(flux for row in flows.values() for flux in row))
        if not species:
            return
        matrix = sp.Matrix([[flows[name].get(flux, 0) for name in species] for flux in fluxes])
        for weights in matrix.nullspace():  # each has a 1 for a species of its own, which is its last
            amounts = {name: weight * self._volume(name) for name, weight in zip(species, weights) if weight != 0}
            *_, removed = amounts
            if any(weight.free_symbols & draft.equations.keys() for weight in weights):
                continue
            total, conserved = (
                self.fresh(f"total_{removed}"),
                sp.Add(*(weight * name for name, weight in amounts.items())),
            )
            draft.parameters[total] = conserved.xreplace(start)
            draft.definitions[removed] = (total - conserved.subs(removed, 0)) / amounts[removed]
            draft.remarks.append(f"{total} is the conserved sum {conserved}, which gives {removed}.")
            del draft.equations[removed], draft.initial[removed]


def _local_parameters(reaction: Any) -> list[Any]:
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _is_local(element: Any) -> bool:
    return (
        element.getAncestorOfType(libsbml.SBML_KINETIC_LAW) is not None
        or element.getTypeCode() == libsbml.SBML_UNIT_DEFINITION
    )

"""Reading SBML: reactions and rules become an ODE, with the meaning that the specification gives them."""

import math
from collections import Counter

import libsbml
import sympy as sp

from symbif.core.errors import SymbifError
from symbif.distributions.foreign import exact_number
from symbif.formats.draft import TIME, Draft, Table, refusal, symbol
from symbif.formats.forcing import remove_time
from symbif.formats.sbml_events import SbmlEvent, apply_events
from symbif.formats.sbml_math import RATE_OF, expression_of
from symbif.formats.sbml_totals import Flows, count_conserved_sums, eliminate_conserved_sums, require_known_totals


def read_sbml(text: str, name: str, varied: str | None) -> Draft:
    """The autonomous ODE in an SBML text, without its conserved sums. `name` serves if the model has none."""
    if "<!ENTITY" in text:
        raise SymbifError("XML entities are not read. Save the model as plain SBML.")
    if text.lstrip().startswith("<?xml"):  # the text is already decoded, whatever its declaration says
        text = '<?xml version="1.0" encoding="UTF-8"?>' + text.strip().partition("?>")[2]
    document = libsbml.readSBMLFromString(text)
    errors = [document.getError(i) for i in range(document.getNumErrors())]
    fatal = next((error for error in errors if error.isFatal() or (error.isError() and error.isXML())), None)
    model = document.getModel()
    if fatal or model is None:
        raise SymbifError(
            f"This is not valid SBML{f' (line {fatal.getLine()}: {fatal.getShortMessage()})' if fatal else ''}."
        )
    _require_plain_ode(document, model)
    return _Reader(model, model.getName() or model.getId() or name, varied).read()


def _require_plain_ode(document: libsbml.SBMLDocument, model: libsbml.Model) -> None:
    if any(rule.isAlgebraic() for rule in model.getListOfRules()):
        raise refusal("an algebraic rule")
    if any(reaction.getFast() for reaction in model.getListOfReactions()):
        raise refusal("a fast reaction")
    for package in ("comp", "qual", "multi", "spatial", "arrays"):
        if document.getLevel() > 2 and document.isPackageEnabled(package):
            raise refusal(f"parts in the SBML package '{package}'")


class _Reader:
    def __init__(self, model: libsbml.Model, name: str, varied: str | None) -> None:
        self.model = model
        self.varied = varied
        self.draft = Draft(name)
        self.values: Table = {}
        """At time 0."""
        self.stand_ins: dict[sp.Symbol, str] = {}
        """What to say of each value that the file leaves out, if it is used."""
        self.volumes: Table = {}
        """What turns each species' symbol into an amount."""
        elements = model.getListOfAllElements()
        self.taken = {element.getId() for element in elements if element.isSetId() and not _is_local(element)}

    def math(self, element: libsbml.SBase, local: dict[str, sp.Expr] | None = None) -> sp.Expr:
        return expression_of(element.getMath(), self.model, local or {})

    def fresh(self, name: str) -> sp.Symbol:
        while name in self.taken:
            name += "_"
        self.taken.add(name)
        return symbol(name)

    def read(self) -> Draft:
        model, draft = self.model, self.draft
        self._read_values()
        for rule in model.getListOfRules():
            if rule.isSetMath():
                table = draft.equations if rule.isRate() else draft.definitions
                table[symbol(rule.getVariable())] = self.math(rule)
        flows = self._flows()
        draft.concentrations = list(flows)
        draft.ruled_species = [name for name in self.volumes if name in draft.equations]
        draft.equations |= dict.fromkeys(flows, sp.S.Zero)
        events = [self._event(event) for event in model.getListOfEvents() if _can_fire(event)]
        self._sort_values()
        flows = self._write_balances(flows, events)
        self._write_out_rates()
        is_timed = bool(events) or TIME in draft.needed()
        sums_before = count_conserved_sums(draft, events) if is_timed else 0
        overwritten = apply_events(draft, events)
        remove_time(draft, symbol(self.varied) if self.varied else None)
        if is_timed:
            require_known_totals(draft, sums_before, overwritten)
        self._name_stand_ins()
        eliminate_conserved_sums(draft, flows, self.volumes, self.fresh)
        return draft

    def _read_values(self) -> None:
        model, values = self.model, self.values
        for parameter in model.getListOfParameters():
            if parameter.isSetValue() and math.isfinite(parameter.getValue()):
                values[symbol(parameter.getId())] = exact_number(parameter.getValue())
        for compartment in model.getListOfCompartments():
            name = symbol(compartment.getId())
            self.draft.certain.add(name)
            if (compartment.isSetSize() or model.getLevel() == 1) and math.isfinite(compartment.getSize()):
                values[name] = exact_number(compartment.getSize())
            else:
                values[name] = sp.S.One
                self.stand_ins[name] = f"The size of {name} is not set in the source. 1 stands in for it."
        for species in model.getListOfSpecies():
            name = symbol(species.getId())
            volume = symbol(species.getCompartment())
            self.volumes[name] = self._volume_of(species)
            if species.isSetInitialAmount() and math.isfinite(species.getInitialAmount()):
                values[name] = exact_number(species.getInitialAmount()) / self.volumes[name]
            elif species.isSetInitialConcentration() and math.isfinite(species.getInitialConcentration()):
                values[name] = exact_number(species.getInitialConcentration()) * volume / self.volumes[name]
        for assignment in model.getListOfInitialAssignments():
            if assignment.isSetMath():
                values[symbol(assignment.getSymbol())] = self.math(assignment)
                self.stand_ins.pop(symbol(assignment.getSymbol()), None)

    def _volume_of(self, species: libsbml.Species) -> sp.Expr:
        compartment = self.model.getCompartment(species.getCompartment())
        if species.getHasOnlySubstanceUnits() or compartment is None or compartment.getSpatialDimensionsAsDouble() == 0:
            return sp.S.One
        return symbol(compartment.getId())

    def _flows(self) -> Flows:
        model = self.model
        reactions = list(self.model.getListOfReactions())
        if bare := [reaction.getId() for reaction in reactions if not reaction.isSetKineticLaw()]:
            raise SymbifError(f"The reaction '{bare[0]}' has no kinetic law, so the model has no ODE.")
        counts = Counter(p.getId() for reaction in reactions for p in _local_parameters(reaction))
        flows: Flows = {species: {} for species in self.volumes}
        for reaction in reactions:
            local = {}
            flux = symbol(reaction.getId())
            for parameter in _local_parameters(reaction):
                name = parameter.getId()
                local[name] = self.fresh(name if counts[name] == 1 and name not in self.taken else f"{flux}_{name}")
                if parameter.isSetValue() and math.isfinite(parameter.getValue()):
                    self.values[local[name]] = exact_number(parameter.getValue())
            self.draft.definitions[flux] = self.math(reaction.getKineticLaw(), local)
            for sign, references in ((-1, reaction.getListOfReactants()), (1, reaction.getListOfProducts())):
                for reference in references:
                    species = model.getSpecies(reference.getSpecies())
                    if species is None:
                        raise SymbifError(
                            f"The reaction '{flux}' uses '{reference.getSpecies()}', which is no species."
                        )
                    count = sign * self._stoichiometry(reference, flux)
                    if not (species.getBoundaryCondition() or species.getConstant()):
                        factor = species.getConversionFactor() or model.getConversionFactor()
                        row = flows[symbol(species.getId())]
                        row[flux] = row.get(flux, 0) + (count * symbol(factor) if factor else count)
        ruled = self.draft.definitions.keys() | self.draft.equations.keys()
        return {species: row for species, row in flows.items() if any(row.values()) and species not in ruled}

    def _stoichiometry(self, reference: libsbml.SpeciesReference, flux: sp.Symbol) -> sp.Expr:
        """A plain number, unless something may change it."""
        if reference.isSetStoichiometryMath():
            return self.math(reference.getStoichiometryMath())
        model = self.model
        name = reference.getId()
        count = reference.getStoichiometry()
        value = exact_number(count) / reference.getDenominator() if math.isfinite(count) else sp.S.One
        is_assigned = bool(name and (model.getRule(name) or model.getInitialAssignment(name)))
        if not (math.isfinite(count) or is_assigned):
            self.stand_ins[flux] = f"A stoichiometry of {flux} is not set in the source. 1 stands in for it."
        if not name:
            return value
        self.values.setdefault(symbol(name), value)
        self.draft.certain.add(symbol(name))
        is_variable = model.getLevel() > 2 and not reference.getConstant()
        return symbol(name) if is_assigned or is_variable or name == self.varied else value

    def _event(self, event: libsbml.Event) -> SbmlEvent:
        trigger = event.getTrigger()
        has_priority = event.isSetPriority() and event.getPriority().isSetMath()
        return SbmlEvent(
            name=event.getId() or event.getName() or "unnamed",
            trigger=self.math(trigger),
            holds_before_start=self.model.getLevel() < 3 or trigger.getInitialValue(),
            is_persistent=self.model.getLevel() < 3 or trigger.getPersistent(),
            uses_trigger_values=event.getUseValuesFromTriggerTime(),
            delay=self.math(event.getDelay()) if event.isSetDelay() and event.getDelay().isSetMath() else sp.S.Zero,
            priority=self.math(event.getPriority()) if has_priority else None,
            assignments={
                symbol(own.getVariable()): self.math(own)
                for own in event.getListOfEventAssignments()
                if own.isSetMath()
            },
        )

    def _sort_values(self) -> None:
        """Into initial values, parameters, and constants that follow from others."""
        draft = self.draft
        for state in draft.equations:
            if state not in self.values:
                self.stand_ins[state] = f"The initial value of {state} is not set in the source. 0 stands in for it."
            draft.initial[state] = self.values.get(state, sp.S.Zero)
        constants = {s: v for s, v in self.values.items() if s not in draft.equations and s not in draft.definitions}
        draft.parameters |= {name: value for name, value in constants.items() if value.is_number}
        derived = {name: value for name, value in constants.items() if not value.is_number}
        # An initial assignment holds at the start only, so what varies later enters it with its first value.
        first = draft.first_values(*derived.values())
        draft.initial = {state: first[state] for state in draft.equations}
        draft.definitions |= {name: value.xreplace(first) for name, value in derived.items()}
        draft.set_once |= derived.keys()

    def _write_balances(self, flows: Flows, events: list[SbmlEvent]) -> Flows:
        """Reactions change amounts. Where a compartment's size varies, so does each concentration in it."""
        draft = self.draft
        varying = draft.depending_on(
            [TIME, *draft.equations, *(name for event in events for name in event.assignments)]
        )
        first = draft.first_values(*self.volumes.values(), *self.values.values())
        for name, volume in list(self.volumes.items()):
            is_diluted = name in flows and volume in draft.equations
            if volume not in varying or is_diluted or self.model.getRule(name.name) or name not in self.values:
                continue
            if any(name in event.assignments for event in events):
                raise refusal(f"events that set a concentration ({name}) in a compartment whose size varies")
            amount = self.fresh(f"{name}_amount")
            start = sp.expand_mul((self.values[name] * volume).xreplace(first))
            self.volumes[amount] = sp.S.One
            draft.parameters.pop(name, None)
            draft.set_once.discard(name)
            draft.definitions[name] = amount / volume
            if name in flows:
                del draft.equations[name], draft.initial[name]
                flows[amount] = flows.pop(name)
                draft.initial[amount] = start
            else:
                draft.definitions[amount] = start
                draft.set_once.add(amount)
        for name, row in flows.items():
            volume = self.volumes[name]
            inflow = sp.Add(*(count * flux for flux, count in row.items()))
            if volume in varying and volume not in draft.equations:
                raise SymbifError(f"{name} has no initial value, and its compartment's size varies. Give it one.")
            draft.equations[name] = (inflow - name * draft.equations.get(volume, 0)) / volume
        return flows

    def _write_out_rates(self) -> None:
        """rateOf(x) is x's right-hand side, and 0 for a constant."""
        draft = self.draft
        for table in (draft.definitions, draft.equations):
            for name, value in table.items():
                for call in value.atoms(RATE_OF):
                    (argument,) = call.args
                    if argument in draft.equations or argument in draft.parameters:
                        table[name] = table[name].xreplace({call: draft.equations.get(argument, sp.S.Zero)})

    def _name_stand_ins(self) -> None:
        draft = self.draft
        used = draft.used_by([*draft.equations, *draft.equations.values(), *draft.initial.values()])
        ruled = draft.definitions.keys() - {symbol(reaction.getId()) for reaction in self.model.getListOfReactions()}
        draft.remarks += [remark for name, remark in self.stand_ins.items() if name in used and name not in ruled]


def _can_fire(event: libsbml.Event) -> bool:
    return bool(event.isSetTrigger() and event.getTrigger().isSetMath())


def _local_parameters(reaction: libsbml.Reaction) -> list[libsbml.SBase]:
    law = reaction.getKineticLaw()
    return list(law.getListOfLocalParameters() if law.getLevel() > 2 else law.getListOfParameters())


def _is_local(element: libsbml.SBase) -> bool:
    return (
        element.getAncestorOfType(libsbml.SBML_KINETIC_LAW) is not None
        or element.getTypeCode() == libsbml.SBML_UNIT_DEFINITION
    )

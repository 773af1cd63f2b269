"""Random SBML models, whose converted rates must be those of libRoadRunner once all events are over."""

import libsbml
import numpy as np
import roadrunner

import symbif
from symbif.expressions.floats import Vectorised
from symbif.formats.convert import Options, converted

FUNCTIONS = "sin cos tan sec csc cot sinh cosh tanh sech csch coth arctan arccot arcsinh arccsch exp ln abs sqrt log10"
TERMS = [
    *(f"{name}({{}})" for name in FUNCTIONS.split()),
    *(f"{name}({{}}/9)" for name in ("arcsin", "arccos", "arctanh", "arcsech")),
    *(f"{name}(1 + {{}})" for name in ("arccosh", "arcsec", "arccsc", "arccoth")),
    "{}^2", "root(3, {})", "log(2, {})", "hill({}, two)", "{}*pi*exponentiale", "min({}, two, 3)", "max({}, half)",
    "piecewise({}, two > 2, half)", "piecewise({}, two >= 2 && half < 1, 3)", "piecewise(3, two == 2, {})",
    "piecewise(sqrt(half - 1), half > 1, {})", "piecewise({}, xor(two > 1, half > 1), 2)", "{}*floor(two + half)",
]  # fmt: skip
TICK = 2.0**-14
"""So short that no state leaves its functions' ranges before the events are over."""


def with_math(element, text):
    element.setMath(libsbml.parseL3Formula(text))
    return element


def add_parameter(model, name, value, constant=True):
    parameter = model.createParameter()
    parameter.setId(name)
    parameter.setValue(value)
    parameter.setConstant(constant)


def add_species(rng, model, name):
    species = model.createSpecies()
    species.setId(name)
    species.setCompartment(rng.choice(["inner", "outer"]))
    rng.choice([species.setInitialAmount, species.setInitialConcentration])(rng.choice([0.6, 0.8, 1.1, 1.3]))
    species.setHasOnlySubstanceUnits(rng.random() < 0.3)
    species.setBoundaryCondition(name != "S0" and rng.random() < 0.2)
    species.setConstant(species.getBoundaryCondition() and rng.random() < 0.5)
    if rng.random() < 0.15:
        with_math(model.createInitialAssignment(), "half*two").setSymbol(name)


def add_reaction(rng, model, number, names):
    reaction = model.createReaction()
    reaction.setId(f"J{number}")
    reaction.setReversible(False)
    sides = [reaction.createReactant, reaction.createProduct]
    for place, name in enumerate(rng.sample(names, rng.randint(1, 2)) if number else names[:1]):
        reference = sides[(place + number) % 2]()
        reference.setSpecies(name)
        reference.setStoichiometry(rng.choice([1, 1, 2, 0.5]))
        reference.setConstant(True)
        if rng.random() < 0.2:
            reference.setId(f"n{number}_{place}")
            with_math(model.createInitialAssignment(), "3*half").setSymbol(reference.getId())
    for name in names:
        reaction.createModifier().setSpecies(name)
    term = rng.choice(TERMS).format(rng.choice(names))
    law = with_math(
        reaction.createKineticLaw(), f"k*inner*{rng.choice(names)}*({term}) + assigned*S0*(u + 2*v + 3*w + once)/5"
    )
    if number and rng.random() < 0.3:
        local = law.createLocalParameter()
        local.setId("half")
        local.setValue(0.75)


def add_events(rng, model):
    """They set the constants u, v and w, on a coarse grid of times so that many coincide."""
    for name, value in (("u", 0.3), ("v", 0.4), ("w", 0.9), ("ruled", 0)):
        add_parameter(model, name, value, constant=False)
    add_parameter(model, "once", 0)
    with_math(model.createAssignmentRule(), "2*u + w").setVariable("ruled")
    with_math(model.createInitialAssignment(), rng.choice(["ruled", "v", "ruled*v"])).setSymbol("once")
    priorities = rng.sample(range(9), 5)
    for number in range(rng.choice([0, 1, 3, 5])):
        event = model.createEvent()
        event.setId(f"e{number}")
        event.setUseValuesFromTriggerTime(rng.random() < 0.5)
        start = rng.choice([1, 1, 2])
        trigger = rng.choice([f"time >= {start}*TICK", f"time >= {start}*TICK && time < {start + 1.5}*TICK"])
        trigger = with_math(event.createTrigger(), trigger.replace("TICK", str(TICK)))
        trigger.setPersistent(rng.random() < 0.5)
        trigger.setInitialValue(True)
        if delay := rng.choice([0, 0, 0.25, 2.25]):
            with_math(event.createDelay(), str(delay * TICK))
        if rng.random() < 0.8:
            with_math(event.createPriority(), str(priorities[number]))
        for name in rng.sample("uvw", rng.randint(1, 2)):
            formula = rng.choice(["0.7", "u + 0.1", "v*w", "ruled/3", "once + w", f"time/{TICK}"])
            with_math(event.createEventAssignment(), formula).setVariable(name)
    # When a delayed event fires, libRoadRunner drops any other that is not persistent, though its trigger holds.
    delayed = [event for event in model.getListOfEvents() if event.isSetDelay()]
    for event in delayed if len(delayed) > 1 else ():
        event.getTrigger().setPersistent(True)


def problem(rng):
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, size in (("inner", rng.choice([1, 0.5])), ("outer", 2)):
        compartment = model.createCompartment()
        compartment.setId(name)
        compartment.setSize(size)
        compartment.setSpatialDimensions(3)
        compartment.setConstant(True)
    with_math(model.createFunctionDefinition(), "lambda(u, n, u^n/(1 + u^n))").setId("hill")
    for name, value in (("k", 0.7), ("two", 2), ("half", 0.5)):
        add_parameter(model, name, value)
    names = [f"S{i}" for i in range(rng.randint(2, 4))]
    add_parameter(model, "assigned", 0, constant=False)
    with_math(model.createAssignmentRule(), " + ".join(f"{name}^2" for name in names)).setVariable("assigned")
    add_events(rng, model)
    for name in names:
        add_species(rng, model, name)
    for number in range(rng.randint(2, 4)):
        add_reaction(rng, model, number, names)
    return libsbml.writeSBMLToString(document)


def faults(text, folder):
    (folder / "m.xml").write_text(text)
    try:
        (folder / "m.yaml").write_text(converted(folder / "m.xml", "k", Options()), encoding="utf-8")
    except symbif.SymbifError as error:
        return [], [] if "whose order matters" in str(error) else [str(error)]
    system = symbif.load(folder / "m.yaml").system
    peer, document = roadrunner.RoadRunner(text), libsbml.readSBMLFromString(text)
    if document.getModel().getNumEvents():
        peer.simulate(0, 6 * TICK, 25)
    values, expected = {system.parameter: 0.7}, {}
    for state in system.states:
        species = document.getModel().getSpecies(state.name)
        size = 1 if species.getHasOnlySubstanceUnits() else peer[species.getCompartment()]
        values[state], expected[state] = peer[state.name] / size, peer[f"{state.name}'"] / size
    ours = [float(Vectorised(rate)(values)) for rate in system.rates]
    is_same = np.allclose(ours, list(expected.values()), rtol=1e-9, atol=1e-11)
    return [] if is_same else [f"{ours}, not {expected}"], []

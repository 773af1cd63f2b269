"""Small SBML models, each with one feature, against the ODE that the specification gives them."""

import libsbml
import pytest
import sympy as sp
from support import formula, plain

import symbif


class Network:
    """S → P at the rate p·S and back at the rate P, from S = 3 and P = 1, in a cell of size 1."""

    def __init__(self, level=(3, 1)):
        self.document = libsbml.SBMLDocument(*level)
        self.model = self.document.createModel()
        self.cell = self.model.createCompartment()
        self.cell.setId("cell"), self.cell.setSize(1)
        for name, amount in (("S", 3), ("P", 1)):
            species = self.model.createSpecies()
            species.setId(name), species.setCompartment("cell"), species.setInitialAmount(amount)
        self.parameter("p", 1)
        self.reaction("forth", "S", "P", "p*S")
        self.back = self.reaction("back", "P", "S", "P")

    def parameter(self, name, value):
        parameter = self.model.createParameter()
        parameter.setId(name), parameter.setValue(value)

    def reaction(self, name, reactant, product, law):
        reaction = self.model.createReaction()
        reaction.setId(name)
        for reference, species in ((reaction.createReactant(), reactant), (reaction.createProduct(), product)):
            reference.setSpecies(species), reference.setStoichiometry(1), reference.setConstant(True)
        reaction.createKineticLaw().setMath(libsbml.parseL3Formula(law))
        return reaction

    def law(self, text):
        self.back.getKineticLaw().setMath(libsbml.parseL3Formula(text))

    def yields(self, name, value):
        """A turn forth makes so many P, and a turn back takes as many."""
        self.parameter(name, value)
        for reference in (self.model.getReaction("forth").getProduct(0), self.back.getReactant(0)):
            reference.setId(f"count{self.model.getNumRules()}")
            rule = self.model.createAssignmentRule()
            rule.setVariable(reference.getId()), rule.setMath(libsbml.parseL3Formula(name))

    def rule(self, name, text):
        rule = self.model.createRateRule()
        rule.setVariable(name), rule.setMath(libsbml.parseL3Formula(text))

    def event(self, trigger, name, value, delay="0", is_persistent=True):
        event = self.model.createEvent()
        event.setUseValuesFromTriggerTime(True)
        event.createTrigger().setMath(libsbml.parseL3Formula(trigger))
        event.getTrigger().setPersistent(is_persistent)
        event.createDelay().setMath(libsbml.parseL3Formula(delay))
        assignment = event.createEventAssignment()
        assignment.setVariable(name), assignment.setMath(libsbml.parseL3Formula(value))

    def load(self, folder):
        libsbml.writeSBMLToFile(self.document, str(folder / "source.xml"))
        return symbif.load(folder / "source.xml", parameter="p")


def assert_rates(model, **expected):
    rates = {state.name: sp.expand(plain(rate)) for state, rate in zip(model.system.states, model.system.rates)}
    assert rates == {name: sp.expand(formula(rate)) for name, rate in expected.items()}


REFUSED = {
    "an algebraic rule": lambda n: n.model.createAlgebraicRule().setMath(libsbml.parseL3Formula("S - 1")),
    "a fast reaction": lambda n: n.back.setFast(True),
    "package 'comp'": lambda n: n.document.enablePackage(libsbml.CompExtension.getXmlnsL3V1V1(), "comp", True),
    "no kinetic law": lambda n: n.back.unsetKineticLaw(),
    "'Q', which is no species": lambda n: n.back.getProduct(0).setSpecies("Q"),
    "formula is missing": lambda n: n.back.getKineticLaw().setMath(None),
    "stoichiometry that varies": lambda n: (n.yields("n", 1), n.rule("n", "1 - n"), n.model.removeReaction("back")),
    "noise": lambda n: n.law("P*normal(0, 1)"),
    "'q' has no value": lambda n: n.law("q*P"),
    "NaN or infinity": lambda n: n.law("P*INF"),
    "time of the event unnamed has no value": lambda n: n.event("time > q", "p", "2"),
    "delay of the event unnamed has no value": lambda n: n.event("time > 1", "p", "2", "-1"),
    "that recur": lambda n: n.event("sin(time) > 0", "p", "2"),
    "not persistent": lambda n: n.event("time > 1 && time < 2", "p", "2", "1", is_persistent=False),
    "reset S, and with it a conserved total": lambda n: n.event("time > 1", "S", "0"),
    "conserved afterwards": lambda n: n.reaction("leak", "S", "S", "S*exp(-time)").removeProduct(0),
    "a compartment whose size varies": lambda n: (n.event("time > 1", "cell", "2"), n.event("time > 2", "S", "1")),
}


@pytest.mark.parametrize("words", REFUSED)
def test_what_is_no_plain_ode_is_refused(words, tmp_path):
    network = Network()
    REFUSED[words](network)
    with pytest.raises(symbif.SymbifError, match=words):
        network.load(tmp_path)


def test_xml_entities_are_refused(tmp_path):
    (tmp_path / "source.xml").write_text('<!DOCTYPE sbml [<!ENTITY name "cell">]><sbml/>')
    with pytest.raises(symbif.SymbifError, match="entities are not read"):
        symbif.load(tmp_path / "source.xml", parameter="p")


CHANGED = {
    "no size": (lambda n: n.cell.unsetSize(), "4 - S - p*S"),
    "no initial value": (lambda n: n.model.getSpecies("P").unsetInitialAmount(), "3 - S - p*S"),
    "no stoichiometry": (lambda n: n.back.getProduct(0).unsetStoichiometry(), "4 - S - p*S"),
    "a total's name is taken": (lambda n: (n.parameter("total_P", 5), n.law("total_P*P")), "5*(4 - S) - p*S"),
    "a yield": (lambda n: n.yields("n", 2), "7 - 2*S - p*S"),
    "a fraction": (lambda n: n.law("(1/3)*P"), "(4 - S)/3 - p*S"),
    "a dose": (lambda n: n.event("time > 1", "S", "S + 2"), "6 - S - p*S"),
    "a quotient": (lambda n: n.law("P*quotient(-7, 2)*rem(-7, 4)"), "9*(4 - S) - p*S"),
    "the rate of a constant": (lambda n: n.law("P + rateOf(p)"), "4 - S - p*S"),
}


@pytest.mark.parametrize("case", CHANGED)
def test_one_change_to_the_network(case, tmp_path):
    network = Network((3, 2))
    change, rate = CHANGED[case]
    change(network)
    assert_rates(network.load(tmp_path), S=rate)


def test_the_rate_of_a_state(tmp_path):
    network = Network((3, 2))
    network.parameter("u", 0)
    network.rule("u", "rateOf(S) - u")
    assert_rates(network.load(tmp_path), S="4 - S - p*S", u="4 - S - p*S - u")


def test_a_stoichiometry_that_is_a_formula(tmp_path):
    network = Network((2, 4))
    network.back.getProduct(0).createStoichiometryMath().setMath(libsbml.parseL3Formula("1 + 1"))
    assert_rates(network.load(tmp_path), S="2*P - p*S", P="p*S - P")


def test_a_cell_that_doubles_keeps_its_amounts(tmp_path):
    network = Network()
    network.event("time > 1", "cell", "2")
    assert_rates(network.load(tmp_path), S_amount="(4 - S_amount)/2 - p*S_amount/2")

import libsbml
import pytest
import sympy as sp
from scipy import stats
from support import formula, plain

import symbif
from symbif.formats.convert import Options, converted

MORRIS_LECAR = """# Morris and Lecar
" a remark
dV/dt = (I + stim - gl*(v-vl) - gca*MINF(v)*(V-vca) \\
   - gk*w*(v-vk))/c
w' = phi*(winf(v)-w)/tauw(v)
minf(v)=sig(v,v1,v2)
winf(V)=sig(V,v3,v4)
sig(v,w,s)=.5*(1+tanh((v-w)/s))
tauw(v)=1/cosh((v-v3)/(2*v4))
stim=amp*if(mod(t,per)<dur&(t>5))then(1)else(0)
p i=80, gl=2 gca = 4.4,gk=8
param vl=-60,vca=120,vk=-84 amp=0 per=100 dur=5
number c=20, v1=-1.2 v2=18
par v3=2,v4=30,phi=.04
init v=-30
W(0)=0.1
aux ica=gca*minf(v)*(v-vca)
set snic {v3=12}
@ total=200, meth=cvode
done
this is not read
"""


@pytest.fixture
def convert(tmp_path, load_text):
    def run(text, parameter, **options):
        (tmp_path / "source").write_text(text)
        return load_text(converted(tmp_path / "source", parameter, Options(**options)))

    return run


def rates_of(model):
    return {state.name: plain(rate) for state, rate in zip(model.system.states, model.system.rates)}


def test_xppaut_model_gives_matconts_hopf_point(convert):
    numbers = symbif.normal_form(convert(MORRIS_LECAR, "I")).at({})
    assert (numbers.value, numbers.coefficient) == pytest.approx((93.857618373725, 0.0005220142), rel=1e-6)


def test_xppaut_conditions_and_arrays(convert):
    model = convert("u[1..2]'=if(u[j]>1|u[j]<=-a)then(a)else(u[j-1])\nu0=2*b\n!b=a+1\npar a=1", "a")
    assert [rates_of(model)["u1"].subs({"u1": u, "a": 3}) for u in (2, 0, -4)] == [3, 8, 3]


def test_xppaut_array_blocks_sums_and_shifts(convert):
    text = "%[1..2]\nu[j]'=[j]*a-u[j]\nv[j]'=u[j]-v[j]\n%\nw'=sum(0,1)of(shift(u1,2*i'))-w*u[2]\npar a=1"
    rates = rates_of(convert(text, "a"))
    assert rates == {
        name: formula(rate)
        for name, rate in {
            "u1": "a - u1",
            "v1": "u1 - v1",
            "u2": "2*a - u2",
            "v2": "u2 - v2",
            "w": "u1 + u2 - w*u2",
        }.items()
    }


def test_xppaut_odd_lines_mean_what_the_program_takes_them_to(convert):
    """The values are those of `xppaut -silent`."""
    text = """A model of nothing
    par a=1,b=2
    !c=10*a
    par d=4
    x[3..1]'=[j]*a-x[j]
    please see the paper (1999)
    y'=shift(b,1)+shift(b,2)-y
    x1(0)=1/2
    x2(0)=b"""
    model = convert(text, "a")
    assert list(rates_of(model)) == ["x3", "x2", "x1", "y"]
    assert rates_of(model)["y"] == formula("10*a + 4 - y")
    start = {state.name: value for state, value in (model.system.near | model.system.initial).items()}
    assert (start["x1"], start["x2"]) == (1, 0)


def test_without_a_parameter_they_are_listed(tmp_path):
    (tmp_path / "source").write_text("x'=a-b*x\npar a=1.5 b=2 unused=3")
    assert converted(tmp_path / "source", None, Options()).split()[-4:] == ["a", "1.5", "b", "2"]


def test_kind_and_near_pick_a_point(convert):
    text = "x'=p+3*x-x^3\npar p=0"
    assert symbif.normal_form(convert(text, "p", kind="fold", near={"x": 0.9})).value == -2
    with pytest.raises(symbif.SymbifError, match="--near takes p or a state"):
        convert(text, "p", near={"y": 1})


def test_uncertain_parameters_keep_their_median_and_sign(convert):
    """The fold of x' = p + k + xⁿ lies at p = −k. The exponent stays fixed."""
    model = convert("x'=p+k+x^n\npar p=0 k=-3 n=2", "p", uncertain="5%")
    critical = symbif.analyze(model).critical_value
    assert critical.cdf([3, 3.2]) == pytest.approx(stats.lognorm(0.05, scale=3).cdf([3, 3.2]), rel=1e-8)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("y'=delay(x,1)", "a delay"),
        ("y'=0*z+normal(0,1)\npar z=0", "noise"),
        ("wiener n", "noise"),
        ("tabular w % 3 0 2 t", "tabular"),
        ("global 1 x-1 {x=0}", "events"),
        ("y'=sin(t)", "depends on time"),
        ("y(t+1)=y", "a map"),
        ("y'=flr(x)", "flr is not supported"),
        ("y'=f(y)\nf(u)=f(u)", "calls itself"),
        ("y'=q", "line 3: 'q' is not defined"),
    ],
)
def test_xppaut_refusals(line, name, convert):
    with pytest.raises(symbif.SymbifError, match=name):
        convert(f"x'=a*x\npar a=1\n{line}\n", "a")


def enzyme(level=(3, 2)):
    """S + E ⇌ C in a cell of volume 2, fed by a boundary species."""
    document = libsbml.SBMLDocument(*level)
    model = document.createModel()
    cell = model.createCompartment()
    cell.setId("cell"), cell.setSize(2), cell.setConstant(True)
    for name, amount, as_amount, boundary in (
        ("feed", 6, False, True),
        ("S", 0, True, False),
        ("E", 4, False, False),
        ("C", 2, False, False),
    ):
        species = model.createSpecies()
        (
            species.setId(name),
            species.setCompartment("cell"),
            species.setInitialAmount(amount),
            species.setConstant(False),
        )
        species.setHasOnlySubstanceUnits(as_amount), species.setBoundaryCondition(boundary)
    for name, value in (("p", 1), ("twice", 0), ("gain", 0), ("r", 0)):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(name in ("p", "twice"))
    function = model.createFunctionDefinition()
    function.setId("action"), function.setMath(libsbml.parseL3Formula("lambda(S, u, S*u^2)"))
    assignment, rule, rate = model.createInitialAssignment(), model.createAssignmentRule(), model.createRateRule()
    assignment.setSymbol("twice"), rule.setVariable("gain"), rate.setVariable("r")
    for element, text in ((assignment, "2*p + C"), (rule, "twice*r"), (rate, "S - r")):
        element.setMath(libsbml.parseL3Formula(text))
    for name, left, right, text, k in (
        ("supply", {"feed": 1}, {"S": 1}, "k*feed*gain", 5),
        ("bind", {"S": 2, "E": 1}, {"C": 1}, "cell*k*action(E, S)", 7),
        ("release", {"C": 1}, {"E": 1}, "cell*p*C", 9),
    ):
        reaction = model.createReaction()
        reaction.setId(name), reaction.setReversible(False)
        for side, create in ((left, reaction.createReactant), (right, reaction.createProduct)):
            for species, count in side.items():
                reference = create()
                reference.setSpecies(species), reference.setStoichiometry(count), reference.setConstant(True)
        law = reaction.createKineticLaw()
        local = law.createLocalParameter() if level[0] > 2 else law.createParameter()
        local.setId("k"), local.setValue(k), law.setMath(libsbml.parseL3Formula(text))
    return document, model


@pytest.mark.parametrize("level", [(3, 2), (2, 4)])
def test_sbml_becomes_the_ode_on_paper(level, convert):
    document, _ = enzyme(level)
    rates = rates_of(convert(libsbml.writeSBMLToString(document), "p"))
    expected = {"r": "S - r", "S": "15*(2*p + 1)*r - 28*E*S**2", "E": "-7*E*S**2 + p*(3 - E)"}  # E + C = 3
    assert {name: sp.expand(rate) for name, rate in rates.items()} == {
        name: sp.expand(formula(rate)) for name, rate in expected.items()
    }


def test_sbml_refusals(convert):
    document, model = enzyme()
    with pytest.raises(symbif.SymbifError, match="supply_k, bind_k"):
        convert(libsbml.writeSBMLToString(document), "k")
    model.getRule("r").setMath(libsbml.parseL3Formula("delay(S, 1)"))
    with pytest.raises(symbif.SymbifError, match="a delay"):
        convert(libsbml.writeSBMLToString(document), "p")
    model.getRule("r").setMath(libsbml.parseL3Formula("S - r"))
    event = model.createEvent()
    event.setId("dose"), event.createTrigger().setMath(libsbml.parseL3Formula("S > 1"))
    reset = event.createEventAssignment()
    reset.setVariable("S"), reset.setMath(libsbml.parseL3Formula("0"))
    with pytest.raises(symbif.SymbifError, match=r"events \(dose\)"):
        convert(libsbml.writeSBMLToString(document), "p")
    with pytest.raises(symbif.SymbifError, match="not valid SBML"):
        convert("<sbml><model>", "p")


def with_event(model, trigger, variable, value):
    event = model.createEvent()
    event.setId(f"sets_{variable}")
    event.createTrigger().setMath(libsbml.parseL3Formula(trigger))
    assignment = event.createEventAssignment()
    assignment.setVariable(variable)
    assignment.setMath(libsbml.parseL3Formula(value))


def test_sbml_events_that_switch_once_or_only_count(convert):
    document, model = enzyme()
    for name in ("dose", "spikes"):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(0), parameter.setConstant(False)
    model.getRule("r").setMath(libsbml.parseL3Formula("dose*S + 1 - exp(-time) - r"))
    with_event(model, "time > 10", "dose", "4")
    with_event(model, "S > 1", "spikes", "spikes + 1")
    assert rates_of(convert(libsbml.writeSBMLToString(document), "p"))["r"] == formula("4*S + 1 - r")


def test_sbml_events_whose_order_is_undefined_are_refused(convert):
    document, model = enzyme()
    model.getRule("r").setMath(libsbml.parseL3Formula("twice - r"))
    with_event(model, "time > 10", "twice", "4")
    with_event(model, "time >= 10", "twice", "5")
    with pytest.raises(symbif.SymbifError, match="simultaneous events"):
        convert(libsbml.writeSBMLToString(document), "p")


def test_an_uncertain_total_follows_the_parameter_that_it_starts_from(convert):
    """E starts at p, and C at 1, so E + C = p + 1 whatever p is."""
    document, model = enzyme()
    start = model.createInitialAssignment()
    start.setSymbol("E"), start.setMath(libsbml.parseL3Formula("p"))
    rate = rates_of(convert(libsbml.writeSBMLToString(document), "bind_k", uncertain="5%"))["E"]
    assert sp.expand(rate - formula("-bind_k*E*S**2 + p*(p + 1 - E)")) == 0

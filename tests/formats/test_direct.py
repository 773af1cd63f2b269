"""A published file serves wherever a model file does."""

import json

import numpy as np
import pytest
from scipy import stats
from support import ROOT, run

import symbif

RISK = stats.lognorm(0.05, scale=2).cdf(1.9)


@pytest.fixture
def source(tmp_path):
    (tmp_path / "fold.ode").write_text("x' = a - p - x^2 + amp*sin(t)\npar a=2, p=0, amp=0\ninit x=1\ndone\n")
    return tmp_path / "fold.ode"


def test_load_takes_the_options_of_convert(source):
    model = symbif.load(source, parameter="p", uncertain=0.05, from_=0, to=1.9)
    assert symbif.risk(model).probability["tipped"].value == pytest.approx(RISK, abs=1e-8)
    assert any("Forcing" in remark for remark in model.remarks)


def test_one_command_gives_the_risk(source):
    done = run("risk", source, "--parameter", "p", "--from", 0, "--to", 1.9, "--uncertain", "5%", "--json")
    assert json.loads(done.stdout)["probability"]["tipped"]["value"] == pytest.approx(RISK, abs=1e-8)
    assert "Forcing" in done.stderr


def test_a_diagram_takes_its_parameter_from_the_range(source):
    (point,) = json.loads(run("diagram", source, "--over", "p", 0, 3, "--json").stdout)["points"]
    assert point["at"]["p"] == pytest.approx(2)


def test_convert_writes_the_scenario(source, load_text):
    model = load_text(run("convert", source, "--parameter", "p", "--from", -1, "--to", "Uniform(1, 5)").stdout)
    assert symbif.risk(model).probability["tipped"].value == pytest.approx(0.75)


@pytest.mark.parametrize(
    ("options", "advice"),
    [({}, "--parameter NAME"), ({"parameter": "p", "to": 1}, "both"), ({"parameter": "p", "range": 3}, "two numbers")],
)
def test_what_is_missing_is_named(source, options, advice):
    with pytest.raises(symbif.SymbifError, match=advice):
        symbif.load(source, **options)


def test_a_model_file_takes_no_options():
    with pytest.raises(symbif.SymbifError, match="into the file"):
        symbif.load(ROOT / "models" / "lorenz.yaml", uncertain="5%")


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
def test_an_imported_epidemic_sets_in_gently_although_its_first_state_falls(route, tmp_path):
    path = tmp_path / "sir.ode"
    path.write_text("s'=0.1*(1-s)-beta*s*i\ni'=beta*s*i-0.5*i\npar beta=0.4\ninit s=1, i=0\ndone\n", encoding="utf-8")
    model = symbif.load(path, parameter="beta", range=(0.1, 1))
    # The eigenvector is (−5, 1), and with s = 1 − 5i the second equation is i′ = −2.5i².
    assert symbif.normal_form(model, route=route).at().coefficient == pytest.approx(-2.5 / 26**0.5)
    assert [point.outcome for point in symbif.diagram(model).points] == ["supercritical"]


def ruled_sbml(rate):
    return f"""<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
    <listOfCompartments><compartment id="cell" size="1" constant="true"/></listOfCompartments>
    <listOfSpecies><species id="x" compartment="cell" initialConcentration="1" hasOnlySubstanceUnits="false"
    boundaryCondition="true" constant="false"/></listOfSpecies>
    <listOfParameters><parameter id="p" value="1" constant="true"/></listOfParameters>
    <listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">{rate}</math></rateRule>
    </listOfRules></model></sbml>"""


@pytest.mark.parametrize(("window", "listed"), [((0, 2), ["x"]), ((-1, 2), None)])
def test_a_species_with_a_rate_rule_is_nonnegative_if_its_rate_keeps_it_so(window, listed, tmp_path):
    path = tmp_path / "ruled.xml"
    path.write_text(ruled_sbml("<apply><minus/><ci>p</ci><ci>x</ci></apply>"), encoding="utf-8")
    assert symbif.load(path, parameter="p", range=window).to_dict()["bifurcation"].get("nonnegative") == listed


def test_tips_may_use_a_quantity_that_no_rate_uses(tmp_path):
    """y = gain·√a at p = 0, so its logarithm is normal."""
    lines = ["x' = a - p - x^2", "par a=2, p=0, gain=3", "z=gain*x", "aux y=z", "aux z=z", "aux late=delay(x, 1)"]
    (tmp_path / "m.ode").write_text("\n".join([*lines, "aux clock=t*x", "aux broken=x+", "init x=1"]))
    model = symbif.load(tmp_path / "m.ode", parameter="p", uncertain="5%")
    assert model.to_dict()["definitions"].keys() == {"y", "z"}
    assert model.remarks[-1].endswith("sigma = 0.05: a, gain.")
    found = symbif.risk(model, symbif.Scenario(-1, 0, tips="y < 4")).probability["tipped"]
    assert found.value == pytest.approx(stats.lognorm(np.hypot(0.05, 0.025), scale=3 * np.sqrt(2)).cdf(4), abs=1e-5)


def test_advice_on_a_published_file_names_the_options(source, tmp_path):
    assert "'start:' is --start" in run("risk", source, "--parameter", "p", "--from", 3, "--to", 4).stderr
    (tmp_path / "m.yaml").write_text(run("convert", source, "--parameter", "p").stdout)
    said = run("risk", tmp_path / "m.yaml", "--from", 3, "--to", 4).stderr
    assert "no stable start" in said
    assert "For this file" not in said

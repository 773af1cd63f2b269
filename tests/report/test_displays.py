"""What the public objects show, draw and refuse."""

import inspect

import numpy as np
import pytest
import sympy as sp
from matplotlib import pyplot
from matplotlib.figure import Figure
from numpy.linalg import LinAlgError
from support import X, coefficient, law, ode

import symbif
from symbif.api.public import public
from symbif.api.risk import RiskMap
from symbif.report.analysis.document import law_blocks
from symbif.report.analysis.exact_form import form_latex
from symbif.report.output.blocks import Display, equation
from symbif.report.output.latex import text_latex
from symbif.report.output.layout import point_text
from symbif.report.output.notebook import markdown
from symbif.studies.analysis.records import LawRecord

DRAWS = dict(zip("ab", np.random.default_rng(0).random((2, 200))))


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def analysis():
    return symbif.analyze(coefficient("a", "U(-1, 3)"))


@pytest.fixture(scope="module")
def risk():
    model = ode("x: p - a*k + m*x^2", {"a": "U(1, 5)", "k": 1, "m": 1}, "p")
    return symbif.risk(model, symbif.Scenario(0, 2))


def test_the_model_shows_its_arguments():
    assert list(inspect.signature(symbif.Model).parameters)[:3] == ["equations", "parameters", "bifurcation"]
    assert "correlation:" in inspect.getdoc(symbif.Model)


def test_a_law_and_its_formula(analysis):
    assert repr(analysis.law).startswith("Law of c      mean 1, sd 1.1547")
    assert analysis.law.plot().get_ylabel() == "density"
    formula = analysis.law.formula()
    assert formula._repr_markdown_() == f"$${formula.latex()}$$"
    assert "-1 < x < 3" in formula.latex()


def test_an_analysis_is_compared_and_drawn(analysis):
    compared = analysis.compare()
    assert compared["auto"] is analysis
    assert compared["exact"].probability["subcritical"].exact == sp.Rational(3, 4)
    assert [ax.get_ylabel() for ax in analysis.plot().axes] == ["density", "distribution function"]


def test_sensitivity(analysis):
    indices = analysis.sensitivity("coefficient")
    assert "indices of the coefficient" in repr(indices)
    assert "| $a$ |" in indices._repr_markdown_()
    assert indices.plot().axes[0].get_ylabel() == "mean of $c$"


@pytest.mark.parametrize(
    ("model", "label"),
    [
        (lambda: coefficient("a + b", "U(1, 2)", "U(1, 2)"), "$c$ (all subcritical)"),
        (lambda: coefficient("a - b", "N(0, 1)", "N(0, 1)", correlation={"a, b": 0.5}), "50%, 90% of inputs"),
        (
            lambda: symbif.Model(coefficient="a - b", draws=DRAWS),
            "draws",
        ),
    ],
)
def test_the_map_of_outcomes(model, label):
    axes = symbif.analyze(model()).plot(Figure().subplots(1, 3))
    assert label in [text.get_text() for text in axes[2].get_legend().get_texts()]


def test_a_risk_is_shown_and_drawn(risk, tmp_path):
    assert r"| tipped | $0.25 = \frac{1}{4}$ |" in risk._repr_markdown_()
    assert risk.causes["bifurcation"].value == 0.25
    assert len(risk.plot().axes) == 2
    assert risk.plot(Figure().subplots()).get_xlim() == (0, 2)
    risk.report(tmp_path / "risk.tex")
    assert "Fixed parameters: $k = 1$, $m = 1$." in (tmp_path / "risk.tex").read_text()


def test_a_path_is_reported_and_drawn(tmp_path):
    risk = symbif.risk(ode("x: p + x - x^3", {}, "p"), symbif.Scenario(path="t/10", until=20, start={"x": -1}))
    risk.report(tmp_path / "path.tex")
    assert "tips as $p$ follows its path from the time 0 to 20 is $1" in (tmp_path / "path.tex").read_text()
    assert "is then held" in risk._repr_markdown_()
    assert risk.plot(Figure().subplots(2))[1].get_xlim()[0] == 0
    with pytest.raises(symbif.SymbifError, match="belongs to a slow drift"):
        assert risk.events


def test_a_long_piece_of_a_density_stands_alone():
    density = sp.Piecewise((0, X < 0), (1 / sum(sp.exp(k * X) for k in range(1, 60)), X < 1), (0, True))
    record = LawRecord("X", "exact", False, True, X, density, None)
    assert next(law_blocks(record)).latex == r"f(x) = \frac{1}{Q_{1}}, \qquad 0 < x < 1"
    assert next(law_blocks("No law.")).parts == ("No law.",)


def test_a_map_in_two_parameters():
    k, m = np.linspace(0, 1, 6), np.linspace(1, 2, 6)
    risks = RiskMap({"k": k, "m": m}, np.outer(k, m / 2), np.zeros((6, 6)), "quadrature")
    assert repr(risks).splitlines()[2].split()[2:] == ["1", "0.0%", "10.0%", "20.0%", "30.0%", "40.0%", "50.0%"]
    assert [ax.get_ylabel() for ax in risks.plot().axes] == ["$m$", "P(tipped)"]


def test_refusals(analysis, risk):
    form = symbif.normal_form(ode("x: p*x + a*k*x^3", {"a": "U(0, 1)", "k": 2}, "p"))
    for call, words in [
        (lambda: analysis.law.latex("sf"), "pdf or cdf"),
        (lambda: analysis.critical_value, "no critical value"),
        (lambda: analysis.overshoot, "belongs to a fold"),
        (lambda: analysis.sensitivity("law"), "not of 'law'"),
        (lambda: law("2").plot(), "does not vary"),
        (lambda: symbif.law("a", ["U(0, 1)"]), "one 'name: value' entry"),
        (lambda: risk.tipped_by("late"), "takes one value"),
        (lambda: form.at({"a": 1, "k": 1}), "not random"),
        (lambda: form.at(), "Give a value for a"),
        (lambda: form.at({"a": "one"}), "must be numbers"),
    ]:
        with pytest.raises(symbif.SymbifError, match=words):
            call()


def test_a_failure_of_linear_algebra_is_our_own_error():
    @public
    def singular():
        raise LinAlgError("Singular matrix")

    with pytest.raises(symbif.SymbifError, match="Singular matrix"):
        singular()


def test_a_convolution_keeps_its_integral_and_names_a_long_constant():
    t = sp.Symbol("t")
    density = sp.exp(-X) * sp.Integral(sp.exp(t**3), (t, 0, X)) / 123456
    latex = form_latex(density, X)
    assert latex.startswith(r"f(x) = C\,\mathrm{e}^{- x}\int_{0}^{x} \mathrm{e}^{t^{3}}\,dt \qquad \text{Here }C = 8.1")


def test_what_is_too_long_is_named_or_left_out():
    long = sum(power * X**power for power in range(2, 40))
    head, meaning = equation("c", 1 / long)
    assert (head.latex, meaning.parts[0]) == (r"c = \frac{1}{P_{1}}", "with ")
    (running,) = equation("c", long)
    assert running.parts[0].latex.count("+") == 37
    assert "too long" in markdown([Display("x" * 2000)])
    assert point_text({f"x{k}": "0" for k in range(9)}) == "(x0, x1, x2, …) = (0, 0, 0, …)"


def test_greek_and_raised_letters_in_text():
    assert text_latex("μ²") == r"\ensuremath{\mu}\textsuperscript{2}"


def test_no_label_of_a_contour_is_cut_at_the_frame():
    figure = Figure()
    axes = figure.subplots(1, 3)
    symbif.analyze(symbif.Model(coefficient="-a*b", parameters=dict.fromkeys("ab", "Uniform(1, 2)"))).plot(axes)
    assert axes[2].texts
    assert not any(label.get_clip_on() for label in axes[2].texts)

"""A report shows the model as it was typed."""

import shutil
import subprocess

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import ROOT, example, ode
from sympy.stats import Normal

import symbif
from symbif.report.analysis.statement import model_blocks
from symbif.report.output.blocks import Heading
from symbif.report.output.files import write_report
from symbif.report.output.typed import typed_latex, typed_text

LONG_SUM = " + ".join(f"0.{power}*x^{power}" for power in range(1, 40))
SBML = """<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2"><model>
<listOfParameters>
  <parameter id="x" value="1" constant="false"/>
  <parameter id="p" value="1" constant="true"/>
  <parameter id="k_off" value="0.35" constant="true"/>
</listOfParameters>
<listOfRules><rateRule variable="x"><math xmlns="http://www.w3.org/1998/Math/MathML">
  <apply><minus/><ci>p</ci><apply><times/><ci>k_off</ci><ci>x</ci></apply></apply>
</math></rateRule></listOfRules>
</model></sbml>"""


def odd_text():
    return symbif.Model(
        {"x": f"mu*x(t) + f(x, 2) + g + h + ({LONG_SUM})/P1"},
        {"P1": "8/3", "a": "Normal(P1, 0.1)", "b": "U(0, 1)", "g": "2*a", "mu": 3},
        symbif.Bifurcation("mu"),
        definitions={"f(u, v)": "u^(v + 1)/(1 + u²)", "h": "if(1, x, never read)"},
        correlation={("a", "b"): 0.5},
        initial={"x": 0.5},
    )


def from_sympy():
    t, mu, k, w = sp.symbols("t mu k w")
    x = sp.Function("x")(t)
    rate = mu * x + 0.15 * Normal("a", 1, 2) * x**3 - k * w * sp.Max(x, 1) + sp.Heaviside(x - 2)
    parameters = {k: np.float64(0.55), "q": stats.gamma(2)}
    return symbif.Model([sp.Eq(x.diff(t), rate)], parameters, symbif.Bifurcation(mu), definitions={w: sp.exp(-x)})


@pytest.fixture
def imported(tmp_path):
    (tmp_path / "m.ode").write_text("x' = p - k_off*x\npar p=1, k_off=0.35\ndone\n")
    (tmp_path / "m.xml").write_text(SBML)
    return [symbif.load(tmp_path / name, parameter="p") for name in ("m.ode", "m.xml")]


@pytest.mark.parametrize(
    ("typed", "text", "latex"),
    [
        ("z - 0.50*a", "z − 0.50·a", r"z - 0.50\, a"),
        ("a*b/c/d*e", "a·b/c/d·e", r"\frac{a\, b}{c\, d}\, e"),
        ("a/(b/c)", "a/(b/c)", r"\frac{a}{\frac{b}{c}}"),
        ("a - (b - c)", "a − (b − c)", r"a - \left(b - c\right)"),
        ("-a/b - -c*-2", "−a/b − −c·−2", r"-\frac{a}{b} - \left(-c \left(-2\right)\right)"),
        ("-x**-2*3", "−x⁻²·3", r"-x^{-2} \cdot 3"),
        ("(a^b)^(c + 1)", "(a^b)^(c + 1)", r"\left(a^{b}\right)^{c + 1}"),
        ("1E-3^2", "(1E-3)²", r"\left(1 \times 10^{-3}\right)^{2}"),
        ("√(x + 1)*abs(zeta)", "√(x + 1)·abs(ζ)", r"\sqrt{x + 1}\, \left|\zeta\right|"),
        ("if(x>=1, x, 0)", "if(x ≥ 1, x, 0)", r"\mathrm{if}\left(x \ge 1, x, 0\right)"),
    ],
)
def test_a_formula_keeps_its_order_and_its_meaning(typed, text, latex):
    assert (typed_text(typed), typed_latex(typed, ())) == (text, latex)


def test_nothing_is_substituted():
    model = example("ice-albedo")
    assert repr(model).splitlines()[1:4] == [
        "  T' = (Q·(1 − albedo) − (A + B·T))/C",
        "  albedo = 0.45 − 0.15·tanh((T + 10)/width)",
        "  C = 10",
    ]
    assert r"\mathit{albedo} = 0.45 - 0.15\, \mathrm{tanh}" in model._repr_markdown_()


def test_functions_derived_parameters_and_long_sums():
    model = odd_text()
    assert {"  f(u, v) = u^(v + 1)/(1 + u²)", "  g = 2·a", "  P1 = 8/3", "  a ~ Normal(P1, 0.1)"} <= {
        *repr(model).splitlines()
    }
    shown = model._repr_markdown_()
    for part in (r"\frac{P_{2}}{P_{1}}", r"0.39\, x^{39}", r"Fixed parameters: $P_{1} = \frac{8}{3}$.", "copula"):
        assert part in shown


def test_sympy_and_imported_models_keep_their_names_and_decimals(imported):
    assert [part in repr(from_sympy()) for part in ("0.15·a·x³", "k = 0.55", "w = exp(−x)")] == [True] * 3
    assert ["k_off = 0.35" in repr(model) for model in imported] == [True, True]


def test_draws_and_many_states():
    drawn = symbif.Model(coefficient="a - 0.5", parameters={"a": 7}, draws={"a": np.linspace(0, 1, 200)})
    assert "c = a − 0.5" in repr(drawn)
    assert "The columns a of the draws" in drawn._repr_markdown_()
    assert "Fixed" not in drawn._repr_markdown_()
    assert "… and 2 more" in repr(ode("; ".join(f"x{k}: p - x{k}" for k in range(10)), {}, "p"))


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_every_model_compiles(imported, tmp_path):
    models = [*map(symbif.load, (ROOT / "models").glob("*.yaml")), odd_text(), from_sympy(), *imported]
    blocks = [block for model in models for block in (Heading("Model"), *model_blocks(model))]
    write_report(tmp_path / "all.tex", "Models", blocks)
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=False)
    assert (done.returncode, b"Overfull" in done.stdout) == (0, False)


def test_names_that_print_alike_are_named():
    alike = ode("x: p - k1*x + k_1*x^2", {"k1": 2, "k_1": 3}, "p")._repr_markdown_()
    apart = ode("x: p - k1*x + k_2*x^2", {"k1": 2, "k_2": 3}, "p")._repr_markdown_()
    assert ("share the symbol $k_{1}$" in alike, "share" in apart) == (True, False)


def test_a_capital_that_would_look_latin_stays_spelt_out():
    text = repr(symbif.Model({"x": "Beta*x - Gamma*x^2"}, {"Gamma": 1}, symbif.Bifurcation("Beta")))
    assert "Beta·x" in text
    assert "Γ" in text

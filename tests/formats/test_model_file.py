import contextlib
import json
import subprocess
import sys
from fractions import Fraction

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import ROOT, example
from sympy import stats as random

import symbif

CLEAN = """name: Café
equations:
  x: mu*x - a*x^3 - y*x
  y: -y + x^2/4
parameters:
  a: Uniform(-1, 3)
bifurcation:
  parameter: mu
  near: {x: 0, y: 0}
"""
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("x^3", "x³").replace("a*", "a·").replace("\n", "\r\n").encode("cp1252"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace("  y:", "\ty:"),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "letter case": CLEAN.replace("equations", "Equations")
    .replace("parameter:", "PARAMETER:")
    .replace("Uniform", "uNIFORM"),
    "short name": CLEAN.replace("Uniform", "U"),
    "named arguments": CLEAN.replace("(-1, 3)", "(max=3, min=−1)"),
    "derivatives as keys": CLEAN.replace("  x:", "  x':").replace("  y:", "  dy/dt:"),
    "equals signs": CLEAN.replace("  x:", "  x' =").replace("  a:", "  a ="),
    "space after a minus": CLEAN.replace("-y +", "- y +"),
    "no space after a colon": CLEAN.replace("  a: ", "  a:").replace("{x: 0, y: 0}", "{x:0, y:0}"),
    "one line": CLEAN.replace("\n  a: Uniform(-1, 3)", " {a: Uniform(-1, 3), unused: Beta(2, 2, low=1, high=2)}"),
    "YAML's words": CLEAN.replace("a*", "no*").replace("  a:", "  no:").replace("mu", "on").replace("y", "null"),
    "Greek": CLEAN.replace("mu", "μ").replace("a*", "α*").replace("  a:", "  α:").replace("^", "**"),
    "code fence": f"```yaml\n{CLEAN}```\n",
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_file_as_people_write_it(name, load_text):
    model = load_text(VARIANTS[name])
    assert model.name == "Café"
    assert symbif.analyze(model).probability["subcritical"].exact == sp.Rational(3, 16)  # a + 1/4 < 0


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("a*x^3", "2x^3", 3, r"write 2\*x"),
        ("/4", "*0,25", 4, "decimal comma"),
        ("{x: 0,", "{x: 0,5,", 9, "decimal comma"),
        ("Uniform(-1, 3)", "Gamma(8, 2)", 6, "rate=.*scale="),
        ("Uniform(-1, 3)", "LogNormal(5, 2)", 6, "mu=.*mean="),
        ("Uniform(-1, 3)", "Exponential(2)", 6, "rate=.*mean="),
        ("Uniform(-1, 3)", "Uniform(3, 1)", 6, "low < high"),
        ("Uniform(-1, 3)", "Normal(0, -1)", 6, "positive 'sd'"),
        ("Uniform", "Unifrom", 6, "Did you mean 'Uniform'"),
        ("  y: -y", "  x: -y", 4, "twice.*line 3"),
        ("x^2/4", "sin(t)", 4, "autonomous"),
        ("a*x^3", "aa*x^3", 3, "'aa' is not defined"),
        ("parameters:", "paramters:", 5, "Did you mean 'parameters'"),
        ("parameter: mu", "parameter: muu", 8, "Did you mean 'mu'"),
        ("near: {x: 0, y: 0}", "kind: hopff", 9, "Did you mean 'hopf'"),
        ("near: {x: 0, y: 0}", "range: [1, 0]", 9, "low < high"),
        ("Uniform(-1, 3)", "b\n  b: a", 6, "circular"),
        ("Uniform(-1, 3)", "1\n  mu: Normal(0, 1)", 7, "cannot be random"),
        ("Uniform(-1, 3)", "Normal(b, 1)\n  b: Normal(0, 1)", 6, "must be fixed"),
        ("  y: -y", "    y: -y", 4, "not valid YAML"),
    ],
)
def test_a_fault_is_named_with_its_line(old, new, line, words, load_text):
    with pytest.raises(symbif.SymbifError, match=rf"model\.yaml, line {line}: .*{words}"):
        load_text(CLEAN.replace(old, new))


HUGE = {
    "size": "#" * 2_000_000,
    "nesting": "coefficient: " + "[" * 100_000,
    "aliases": "a0: &a0 [x, x]\n" + "".join(f"a{i}: &a{i} [*a{i - 1}, *a{i - 1}, *a{i - 1}]\n" for i in range(1, 19)),
    "a loop of aliases": "coefficient: &a [*a]",
    "definitions": "coefficient: d60\nparameters: {d0: U(0, 1)}\ndefinitions:\n"
    + "".join(f"  d{i}: sin(d{i - 1}) + cos(d{i - 1})\n" for i in range(1, 61)),
    "exponent": "coefficient: 9^9^9^9",
    "states": "bifurcation: mu\nequations:\n" + "".join(f"  x{i}: mu\n" for i in range(1001)),
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs resource limits")
def test_limits_refuse_under_a_cap_on_memory_and_time(tmp_path):
    for name, text in HUGE.items():
        (tmp_path / f"{name}.yaml").write_text(text)
    script = """
import pathlib, resource, symbif
resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))
resource.setrlimit(resource.RLIMIT_CPU, (60, 60))
for path in pathlib.Path().glob("*.yaml"):
    try:
        symbif.load(path)
    except symbif.SymbifError as error:
        print(error)
"""
    result = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert ["limit" in line for line in result.stdout.splitlines()] == [True] * len(HUGE)


@settings(max_examples=300)
@given(st.integers(0, len(CLEAN)), st.integers(0, 12), st.text("{}[]:,-#&*!|>'\"\n \t?%@xa1=", max_size=5))
def test_any_damage_gives_a_model_or_our_error(tmp_path_factory, place, length, text):
    path = tmp_path_factory.getbasetemp() / "damaged.yaml"
    path.write_text(CLEAN[:place] + text + CLEAN[place + length :], encoding="utf-8")
    with contextlib.suppress(symbif.SymbifError):
        assert symbif.load(path).to_dict()["equations"]


@pytest.mark.parametrize("path", sorted((ROOT / "models").glob("*.yaml")), ids=lambda path: path.stem)
def test_a_model_reads_back_from_its_dictionary(path, load_text):
    model = example(path.stem)
    again = load_text(json.dumps({"format": 1, "model": model.to_dict()}))
    assert (again.system, again.inputs) == (model.system, model.inputs)


def test_python_symbols_of_every_sort():
    u, a, k = sp.symbols("u a k")
    r1, r2 = random.Uniform("r1", -1, 3), random.Gamma("r2", 3, 1)
    equations = {u: -k * r1 * r2 * u**3 - a * u - a**2 * u}
    analysis = symbif.analyze(symbif.Model(equations, {k: Fraction(1)}, symbif.Bifurcation(a, near={a: 0})))
    assert analysis.normal_form.coefficient == -r1 * r2
    assert analysis.probability["subcritical"].exact == sp.Rational(1, 4)
    assert analysis.model.to_dict()["equations"] == {"u": "-a^2*u - a*u - k*r1*r2*u^3"}


@pytest.mark.parametrize(
    ("variable", "frozen"),
    [
        (random.Gamma("v", 3, 2), stats.gamma(3, scale=2)),
        (random.Weibull("v", 2, 1.5), stats.weibull_min(1.5, scale=2)),
        (random.Pareto("v", 2, 3), stats.pareto(3, scale=2)),
        (random.Triangular("v", 1, 5, 2), stats.triang(0.25, 1, 4)),
        (random.LogNormal("v", 0, 0.5), stats.lognorm(0.5)),
        (random.GammaInverse("v", 3, 2), stats.invgamma(3, scale=2)),
        (random.Exponential("v", 4), stats.expon(scale=0.25)),
        (random.Reciprocal("v", 1, 9), stats.loguniform(1, 9)),
    ],
)
def test_other_libraries_conventions(variable, frozen):
    points = frozen.ppf([0.1, 0.6])
    for law in (symbif.law(variable), symbif.law("v", {"v": frozen})):
        assert law.method == "exact Mellin"
        assert law.cdf(points) == pytest.approx([0.1, 0.6], rel=1e-10)


def test_any_continuous_scipy_family():
    frozen = stats.gumbel_r(1, 2)
    estimate = symbif.analyze(symbif.Model(coefficient="a - 3", parameters={"a": frozen})).probability["subcritical"]
    assert estimate.value == pytest.approx(frozen.sf(3), rel=1e-12)
    with pytest.raises(symbif.SymbifError, match="discrete"):
        symbif.law("a", {"a": stats.poisson(3)})


@pytest.mark.parametrize("text", ["LogNormal(mean=10, sd=4)", "Gamma(2, scale=0.7)", "Exponential(mean=0.7)"])
def test_a_distribution_is_shown_as_it_was_stated(text):
    assert text in str(symbif.Model(coefficient="a", parameters={"a": text}))

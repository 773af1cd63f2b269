"""Correlation, posterior draws and sensitivity."""

import numpy as np
import pandas as pd
import pytest
from scipy import signal, special, stats
from support import assert_honest, coefficient, example

import symbif

N = "Normal(0, 1)"


@pytest.mark.parametrize("r", [-0.9, 0.3])
def test_correlated_normals(r):
    model = coefficient("a*b*c", N, N, "Gamma(2, 1)", correlation={("a", "b"): r})
    analysis = symbif.analyze(model, check=True)
    assert_honest(analysis.probability["subcritical"], 0.5 + np.arcsin(r) / np.pi, 1e-10)
    assert [list(branch.inputs) for branch in analysis.branches] == [["c"], ["a", "b"]]
    assert analysis.law.mean() == pytest.approx(2 * r, rel=1e-8)
    assert analysis.warnings == []


def test_the_density_of_a_correlated_product():
    own = symbif.analyze(coefficient("a*b", N, N, correlation={"a, b": 0.6})).law
    x = np.array([-0.7, 2])
    assert own.pdf(x) == pytest.approx(np.exp(0.6 * x / 0.64) * special.k0(np.abs(x) / 0.64) / (0.8 * np.pi), rel=1e-8)


def test_a_copula_keeps_the_marginals(load_text):
    model = load_text(
        "coefficient: (a - 1/2)*log(b)\nparameters: {a: U(0, 1), b: LogNormal(mu=0, sigma=2)}\n"
        "correlation:\n  a, b: 0.5"
    )
    assert_honest(symbif.analyze(model).probability["subcritical"], 2 / 3, 1e-10)


def test_correlations_that_cannot_hold():
    with pytest.raises(symbif.SymbifError, match="not positive definite"):
        coefficient("a*b*c", N, N, N, correlation={"a, b": 0.9, "b, c": 0.9})


ROWS = [(0.5 * i - 2.25, 1.5 + i) for i in range(20)]  # a > 0 in 15 of them
LINES = [f"{a},{b}" for a, b in ROWS]
TABLES = {
    "plain": "a,b\n" + "\n".join(LINES),
    "CmdStan": "# model = m\nlp__,a,b\n# Adaptation terminated\n"
    + "\n".join(f"-1,{line}" for line in LINES)
    + "\n# Elapsed\n",
    "spreadsheet": "\ufeffFit of a and b;;\r\n;;\r\na;b;note\r\n"
    + "\r\n".join(line.replace(",", ";").replace(".", ",") + ";ok\r\n;;" for line in LINES),
    "R": '"","a","b"\n' + "\n".join(f'"{i}",{line}' for i, line in enumerate(LINES)),
    "NumPy": "# a b\n" + "\n".join(LINES).replace(",", " "),
    "tabs": "a\tb\n" + "\n".join(LINES).replace(",", "\t"),
}


@pytest.mark.parametrize("name", TABLES)
def test_draws_as_they_are_exported(name, load_text, tmp_path):
    (tmp_path / "posterior.csv").write_bytes(TABLES[name].encode())
    analysis = symbif.analyze(load_text("coefficient: a*b\ndraws: posterior.csv"))
    assert analysis.probability["subcritical"].value == 0.75
    assert analysis.law.mean() == pytest.approx(np.mean([a * b for a, b in ROWS]))


@pytest.mark.parametrize("cell", ["NA", "", "nan", "1.2.3"])
def test_a_bad_cell_is_an_error_with_its_row(cell, load_text, tmp_path):
    (tmp_path / "posterior.csv").write_text(TABLES["CmdStan"].replace("-1.25", cell))
    with pytest.raises(symbif.SymbifError, match="row 6, column 'a'"):
        load_text("coefficient: a*b\ndraws: posterior.csv")


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#WERT!", "#NAME?", "#####"])
def test_a_spreadsheet_error_is_not_a_comment(cell, load_text, tmp_path):
    (tmp_path / "posterior.csv").write_text(TABLES["plain"].replace("-1.25", cell))
    with pytest.raises(symbif.SymbifError, match="row 4, column 'a'"):
        load_text("coefficient: a*b\ndraws: posterior.csv")


def test_draws_stay_joint_and_mix_with_other_inputs():
    a = stats.norm.ppf((np.random.default_rng(0).permutation(4000) + 0.5) / 4000)
    frame = pd.DataFrame({"a": a, "b": -a, "other": 0 * a})
    joint = symbif.analyze(symbif.Model(coefficient="a*b", draws=frame)).probability["subcritical"]
    assert joint.value == 0 < joint.error
    mixed = symbif.analyze(symbif.Model(coefficient="a + c - 1", parameters={"c": N}, draws={"a": a}))
    assert_honest(mixed.probability["subcritical"], stats.norm.sf(0.5**0.5), 1e-3)


def test_the_error_allows_for_autocorrelation():
    generator, held = np.random.default_rng(0), []
    for _ in range(60):
        chain = signal.lfilter([np.sqrt(1 - 0.95**2)], [1, -0.95], generator.standard_normal(4200))[200:]
        estimate = symbif.analyze(symbif.Model(coefficient="a - 1/2", draws={"a": chain})).probability["subcritical"]
        miss = abs(estimate.value - stats.norm.sf(0.5))
        held.append((miss <= estimate.error, miss <= 3.3 * np.sqrt(0.21 / 4000)))
    ours, naive = np.mean(held, axis=0)
    assert ours == 1
    assert naive < 0.7


def test_ishigami_indices():
    model = coefficient("sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)", *["Uniform(-pi, pi)"] * 3)
    found = symbif.analyze(model, symbif.Sampling(100)).sensitivity(of="coefficient")
    first, second, joint = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 8 * 0.01 * np.pi**8 / 225
    variance = first + second + joint
    for name, own, total in (("a", first, first + joint), ("b", second, second), ("c", 0, joint)):
        for estimate, truth in ((found[name].first_order, own), (found[name].total, total)):
            assert abs(estimate.value - truth / variance) <= estimate.error < 0.005
    assert [index.inputs for index in found.indices] == [("a",), ("b",), ("c",)]


def test_theta_has_no_effect_on_the_lorenz_outcome():
    found = symbif.analyze(example("lorenz")).sensitivity()
    assert (found["theta"].total.value, found["zeta"].first_order.value) == (0, pytest.approx(1, abs=1e-3))
    assert found.curves["theta"].means == pytest.approx(57 / 64, abs=0.01)


def test_dependent_inputs_get_one_joint_index():
    found = symbif.analyze(coefficient("a + b + c", N, N, N, correlation={"a, b": 0.5})).sensitivity(of="coefficient")
    assert found["a"].inputs == ("a", "b")
    assert_honest(found["a"].total, 3 / 4, 1e-2)
    assert "depend on each other" in found.notes[0]

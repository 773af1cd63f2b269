"""The commands, run in this process on models that take no time."""

import json
import sys
from unittest.mock import MagicMock

import pytest
from numpy.linalg import LinAlgError
from typer.testing import CliRunner

import symbif
from symbif.cli import commands
from symbif.cli.runtime import workload_for
from symbif.core.digits import shown_digits

MODELS = {
    "pitchfork": "equations: {x: p*x + a*x^3}\nparameters: {a: 'Uniform(-1, 2)'}",
    "fold": "equations: {x: p - a + x^2}\nparameters: {a: 'Uniform(0, 4)'}\nscenario: {from: -1, to: 1}",
    "folds": "equations: {x: p + x - x^3/3}",
    "shifted": "equations: {x: (p - 1/3)*x - x^3/7}",
    "hopf": "equations: {x: p*x - 2*y + x^3, y: 2*x + p*y}",
    "flat": "equations: {x: p*x}",
    "none": "equations: {x: p - x}",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in MODELS.items():
        (tmp_path / name).write_text(f"{text}\nbifurcation: {{parameter: p}}\n")
    (tmp_path / "stated").write_text("coefficient: a\nparameters: {a: 'Uniform(-1, 2)'}\n")
    return tmp_path


def printed(line):
    result = CliRunner().invoke(commands.app, line.split(), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


@pytest.mark.parametrize(
    ("line", "usual", "longer"),
    [
        ("analyze pitchfork", "0.666667 ≈ 2/3", "0.666666667 ≈ 2/3"),
        ("risk fold --to 1/3", "0.0833333 ≈ 1/12", "0.0833333333 ≈ 1/12"),
        ("law a/3 --with a=Uniform(0,1)", "mean 0.166667,", "mean 0.166666667,"),
        ("find folds", "p = 0.666667,", "p = 0.666666667,"),
        ("reduce shifted", "= -0.142857\n", "= -0.142857143\n"),
        ("diagram folds --over p -1 1", " 0.666667 ", " 0.666666667 "),
    ],
)
def test_digits_hold_for_one_command(line, usual, longer):
    assert longer in printed(f"{line} --digits 9")
    assert usual in printed(line)


def test_json_keeps_all_digits_and_a_failure_leaves_none_behind():
    assert printed("analyze pitchfork --json --digits 2") == printed("analyze pitchfork --json")
    with pytest.raises(symbif.SymbifError, match="scenario"):
        printed("risk pitchfork --digits 2")
    assert shown_digits() == 6


@pytest.mark.parametrize("digits", ["0", "16", "many"])
def test_bad_digits_are_wrong_usage(digits):
    result = CliRunner().invoke(commands.app, ["find", "folds", "--digits", digits])
    assert (result.exit_code, "Invalid value" in result.output) == (2, True)


@pytest.mark.parametrize(
    ("line", "sentence"),
    [
        ("analyze pitchfork", r"bifurcation is subcritical, and so a tipping point, is $0.666667 \approx \frac{2}{3}$"),
        ("analyze stated --method sampling --samples 4096", r"\pm 0.0"),
        ("analyze fold --overshoot", "this fold exists is $1$ (an exact result)."),
        ("risk fold", r"the system tips as $p$ drifts from -1 to 1 is $0.25 = \frac{1}{4}$"),
        ("reduce shifted --order 3", "at $p = 0.333333$, which is supercritical, and so no tipping point."),
        ("reduce hopf", "a Hopf bifurcation at $p = 0$, which is subcritical, and so a tipping point."),
        ("reduce pitchfork", "where the coefficient $c$ below is positive."),
        ("reduce fold", "a fold, which is a tipping point wherever a stable state reaches it."),
        ("reduce flat", "which is degenerate."),
        ("reduce stated", "where $c > 0$."),
    ],
)
def test_a_report_opens_with_its_answer(line, sentence, folder):
    printed(f"{line} --report report.tex")
    opening = (folder / "report.tex").read_text().partition(r"\par}")[2].partition(r"\section")[0]
    assert sentence in opening


@pytest.mark.parametrize(
    ("line", "parts"),
    [
        ("reduce shifted --order 3", ["Transversal   always", "the offset from the critical value"]),
        ("reduce hopf", ["c = Re c₁", "ω = 2"]),
        ("reduce hopf --route numeric", ["(numeric)", "ω = 2"]),
        ("analyze pitchfork --check --sensitivity", ["check: P(subcritical)", "Sobol' indices of the outcome"]),
        ("analyze shifted --sensitivity", ["no sensitivity to measure"]),
        ("analyze fold --hysteresis", ["Critical value", "Allowance", "belongs to a subcritical Hopf point"]),
        ("law a+b --with a=U(0,1) --with b=U(0,1) --cdf", ["f(x) = 2 − x", "for 1 < x < 2", "F(x) = x²/2"]),
        ("law a --with a=Gamma(2+k,1) --series k", ["mean k + 2", "for x > 0", "Series"]),
        ("law 2", ["always 2"]),
        ("law a --with a=N(0,1) --code python", ["def ", "3.141592653589793"]),
        ("examples", ["ice-albedo", "A global energy balance"]),
        ("examples lorenz", ["name: Lorenz system"]),
    ],
)
def test_what_is_printed(line, parts):
    text = printed(line)
    assert [part for part in parts if part not in text] == []


def test_a_reduction_as_json():
    data = json.loads(printed("reduce shifted --order 3 --json"))
    assert (data["normal_form"]["coefficient"], data["conditions"]["transversality"]) == ("-1/7", "1")
    assert data["center_manifold"]["states"] == {"x": "u"}


def test_a_comparison_in_each_format(folder):
    text = printed("analyze stated --compare --plot plot.svg")
    assert [f"\n  {name} " in text for name in ("exact", "pce", "sigma", "sampling")] == [True] * 4
    assert "sigma points" in (folder / "plot.svg").read_text()
    data = json.loads(printed("analyze stated --compare --sensitivity --json --report report.tex"))
    assert data["comparison"]["quadrature"]["subcritical"]["value"] == pytest.approx(2 / 3)
    assert data["sensitivity"]["indices"][0]["inputs"] == ["a"]
    assert "Comparison of methods" in (folder / "report.tex").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("find none", "No bifurcation"),
        ("reduce fold --latex --json", "not both"),
        ("reduce fold --report report.doc", "must end in one of"),
        ("analyze fold --seed -1", "whole number"),
        ("analyze fold --workers 2 --scheduler anywhere", "not both"),
        ("risk fold --over a 1", "a name and two numbers"),
        ("risk fold --start x", "a name and a number"),
        ("risk fold --path t --to 1", "a path has its own ends"),
        ("risk folds --to 1", "has no scenario"),
        ("diagram folds --over p 0 1 --over p 0 2", "twice"),
        ("diagram folds --over p 0 1 --orbit 1 --no-cycles", "one of the two"),
        ("law a --code r --json", "Choose one"),
        ("law a --with a", "each name once"),
        ("law a --with a=U(0,1) --code fortran", "--code takes"),
    ],
)
def test_refusals(line, words):
    with pytest.raises(symbif.SymbifError, match=words):
        printed(line)


def test_a_failure_of_linear_algebra_is_a_message(monkeypatch):
    monkeypatch.setattr(commands, "app", MagicMock(side_effect=LinAlgError("Singular matrix")))
    monkeypatch.setattr(commands, "warnings", MagicMock())
    monkeypatch.setattr(commands, "sys", MagicMock(exit=sys.exit))
    with pytest.raises(SystemExit, match=r"Error: .*Singular matrix"):
        commands.main()


def test_a_scheduler_gives_its_executor_or_a_reason(monkeypatch):
    def executor():
        with workload_for(None, "somewhere") as workload:
            return workload.executor

    dask = MagicMock()
    client = dask.Client.return_value
    monkeypatch.setitem(sys.modules, "distributed", dask)
    assert executor() is client.get_executor.return_value
    client.wait_for_workers.side_effect = TimeoutError
    with pytest.raises(symbif.SymbifError, match="has no workers"):
        executor()
    dask.Client.side_effect = OSError
    with pytest.raises(symbif.SymbifError, match="No Dask scheduler answers"):
        executor()
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(symbif.SymbifError, match="needs Dask"):
        executor()


def test_a_parameter_with_a_letter_of_the_normal_form_is_told_apart():
    assert "a is the model's own" in printed("reduce pitchfork")
    assert "model's own" not in printed("reduce shifted")

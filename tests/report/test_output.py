import json
import os
import shutil
import signal
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import pytest
from matplotlib.figure import Figure
from support import ROOT, coefficient, example, law, ode, run

import symbif
from symbif.core.estimate import Estimate, estimate_text

LORENZ = ROOT / "models" / "lorenz.yaml"
NAME = "<script>x</script> \\input{a} $50% & #1 ~é\x1b[31m 中"
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def awkward():
    equations = {"a_b_c": "μ*a_b_c - größe*that*a_b_c^3"}
    parameters = {"größe": "Uniform(-1, 3)", "that": "Gamma(3, 1)"}
    return symbif.analyze(symbif.Model(equations, parameters, symbif.Bifurcation("μ"), name=NAME))


def compiles(path):
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "-no-shell-escape", path.name]
    return subprocess.run(command, cwd=path.parent, capture_output=True, check=False).returncode == 0


def test_help_and_version_do_not_import_sympy():
    for flag in ("--help", "--version"):
        result = subprocess.run(
            [sys.executable, "-X", "importtime", "-m", "symbif", flag], capture_output=True, text=True, check=True
        )
        assert "symbif" in result.stdout
        assert "sympy" not in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["analyze", "missing.yaml"], "no such file"),
        (["analyze", LORENZ, "--degree", 3], "--method pce"),
        (["analyze", LORENZ, "--plot", "nowhere/plot.png"], "folder does not exist"),
        (["law", "a*b", "--with", "a=Gamma(2, 1)"], "'b' is not defined"),
        (["examples", "lorentz"], "Did you mean 'lorenz'"),
    ],
)
def test_errors_go_to_standard_error(arguments, words):
    result = run(*arguments)
    assert (result.returncode, result.stdout) == (1, "")
    assert words in result.stderr
    assert "Traceback" not in result.stderr


def test_a_json_result_repeats_its_run(tmp_path):
    options = "--json", "--method", "sampling", "--samples", 4096, "--seed", 7
    first = run("analyze", LORENZ, *options).stdout
    result = json.loads(first, parse_constant=pytest.fail)
    assert [result[key] for key in ("format", "version", "method", "settings", "seed")] == [
        1,
        symbif.__version__,
        "sampling",
        {"samples": 4096},
        7,
    ]
    (tmp_path / "result.json").write_text(first)
    assert run("analyze", tmp_path / "result.json", *options).stdout == first


def test_json_has_no_bare_nan():
    data = symbif.analyze(coefficient("a/b", "N(0, 1)", "N(0, 1)")).to_dict()
    assert json.loads(json.dumps(data, allow_nan=False))["law"]["mean"] is None
    assert data["law"]["support"] == ["-inf", "inf"]


def test_shown_digits_stay_within_the_shown_error():
    assert estimate_text(Estimate(0.123456789, 1.01e-4, "")) == "0.12346 ± 0.00011"


@needs_latex
@pytest.mark.parametrize("name", ["awkward", "watt", "co-oscillator", "long"])
def test_the_tex_report_compiles(name, tmp_path):
    long = ode(
        "x: s*(y - x); y: r*x - y - x*z; z: x*y - b*z", {"s": "U(8, 12)", "b": "8/3"}, "r", kind="hopf", scaling="unit"
    )
    analysis = awkward() if name == "awkward" else symbif.analyze(long if name == "long" else example(name))
    analysis.report(tmp_path / "report.tex")
    assert compiles(tmp_path / "report.tex")
    assert r"\input" not in (tmp_path / "report.tex").read_text()


@needs_latex
def test_every_sort_of_formula_compiles(tmp_path):
    pairs = [
        ("Gamma(alpha, 1)", "Gamma(3, 1)"),
        ("U(-1, 3)", "U(1, 2)"),
        ("Beta(2.5, 1.2)", "Beta(1.3, 3.3)"),
        ("Beta(2.5, 1.5)", "U(0, 1)"),
        ("Weibull(sqrt(2), 1)", "Gamma(2, 1)"),
        ("N(0, 1)", "Exponential(rate=1)"),
        ("LogNormal(mu=0, sigma=1)", "U(0, 1)"),
        ("Gamma(2.5, 1)", "Pareto(3, 1)"),
        ("Gamma(900, 1)", "Gamma(99, 1)"),
    ]
    formulas = [law("a*b", *pair).latex(function) for pair in pairs for function in ("pdf", "cdf")]
    formulas.append(
        run(
            "law",
            "a*(b + c)",
            *(f"--with={n}=Gamma({s}, 1)" for n, s in zip("abc", ("alpha", "beta", "e"))),
            "--series",
            "e",
            "--latex",
        ).stdout.splitlines()[1]
    )
    body = (
        "\n".join(rf"\[ {formula} \]" for formula in formulas)
        + run("reduce", ROOT / "models" / "watt.yaml", "--order", 2, "--latex").stdout
    )
    (tmp_path / "all.tex").write_text(
        rf"\documentclass{{article}}\usepackage{{amsmath}}\begin{{document}}{body}\end{{document}}"
    )
    assert None not in formulas
    assert compiles(tmp_path / "all.tex")


def test_the_html_report_is_one_file_and_names_stay_text(tmp_path):
    analysis, tags, links = awkward(), set(), []

    class Page(HTMLParser):
        def handle_starttag(self, tag, attributes):
            tags.add(tag)
            links.extend(
                value for key, value in attributes if key.endswith(("href", "src")) and not value.startswith("#")
            )

    analysis.report(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    Page().feed(page)
    assert {"math", "svg"} <= tags
    assert ("script" in tags, links) == (False, [])
    assert "größe" in page
    assert "\x1b" not in repr(analysis)
    assert "<script>" not in analysis.model._repr_markdown_()


def test_a_failed_write_leaves_the_good_file(tmp_path, monkeypatch):
    analysis, target = awkward(), tmp_path / "report.tex"
    target.write_text("good")

    def half(path, content):
        with path.open("wb") as file:
            file.write(content[:10])
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half)
    with pytest.raises(symbif.SymbifError, match="No space"):
        analysis.report(target)
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("report.tex", "good")]


def test_the_shaded_part_has_the_subcritical_probability():
    axes = Figure().subplots(1, 3)
    symbif.analyze(example("pitchfork")).plot(axes)
    x, y = axes[0].collections[0].get_paths()[0].vertices.T
    assert abs((x[:-1] * y[1:] - x[1:] * y[:-1]).sum()) / 2 == pytest.approx(0.25, abs=0.002)
    assert [ax.get_ylabel() for ax in axes] == ["density", "distribution function", "$r_{2}$"]


def test_results_show_as_mathematics_and_as_short_text():
    analysis = symbif.analyze(example("lorenz"))
    for result in (analysis, analysis.model, analysis.normal_form, symbif.center_manifold(analysis.model)):
        assert r"\zeta" in result._repr_markdown_()
        assert "ζ" in repr(result) or "57/64" in repr(result)
        assert len(repr(result).splitlines()) < 10
    assert "$" in analysis.law._repr_markdown_()


def test_a_long_formula_is_shortened_on_screen_only():
    text = " + ".join(f"{k}*a^{k}" for k in range(2, 90)) + " + 1"
    analysis = symbif.analyze(coefficient(text, "U(0, 1)"))
    assert "[shortened]" in repr(analysis)
    assert analysis.to_dict()["normal_form"]["coefficient"].count("+") == 88


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_long_run_shows_progress_and_stops_on_ctrl_c():
    import pty

    reader, terminal = pty.openpty()
    arguments = [
        "analyze",
        ROOT / "models" / "hodgkin-huxley.yaml",
        "--method",
        "sampling",
        "--samples",
        "500000000",
        "--workers",
        "2",
    ]
    with subprocess.Popen(
        [sys.executable, "-m", "symbif", *arguments], stdout=subprocess.PIPE, stderr=terminal,
        start_new_session=True, env=os.environ | {"TERM": "xterm"},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits "ignore"
    ) as process:  # fmt: skip
        os.close(terminal)
        shown = b""
        while shown.count(b"Realisations") < 40:
            shown += os.read(reader, 4096)
        os.killpg(process.pid, signal.SIGINT)
        try:
            while True:
                shown += os.read(reader, 4096) or os.read(-1, 0)
        except OSError:  # the terminal has closed
            pass
        assert (process.wait(), process.stdout.read()) == (130, b"")
    assert b"Traceback" not in shown

"""`risk` against normal forms whose fate is known, and against the ODE itself."""

import json

import numpy as np
import pytest
from scipy import integrate, stats
from support import ROOT, assert_honest, ode, run

import symbif
from symbif import Scenario

U = "Uniform(0, 1)"


def test_the_safe_limit_is_the_quantile_of_the_fold():
    result = symbif.risk(ode("x: p - a + exp(x) - 1 - x", {"a": "Normal(1, 0.2)"}, "p"), Scenario(-2, 1.1))
    assert_honest(result.probability["tipped"], stats.norm.cdf(0.5), 1e-7)
    assert_honest(result.tipped_by(0.8), stats.norm.cdf(-1), 1e-7)
    assert result.safe_until(0.01) == pytest.approx(stats.norm(1, 0.2).ppf(0.01), rel=1e-6)
    assert result.safe_until(0.9) == np.inf


def test_a_rare_risk_on_a_falling_drift():
    result = symbif.risk(ode("x: a - p + cosh(x) - 1", {"a": "Normal(0, 1)"}, "p"), Scenario(12, 6))
    assert_honest(result.probability["tipped"], stats.norm.sf(6), 1e-3)


def test_a_gentle_pitchfork_is_passed():
    """The side branch p = x² − ax⁴ folds at p = 1/(4a)."""
    result = symbif.risk(ode("x: x*(p - x^2 + a*x^4)", {"a": U}, "p"), Scenario(-1, 1, {"x": 0}))
    assert_honest(result.events["fold"], 0.75, 1e-7)
    assert result.events["pitchfork"].value == 0


def test_a_corner_counts_as_a_fold():
    result = symbif.risk(ode("x: p - a + abs(x)", {"a": U}, "p"), Scenario(-1, 0.3))
    assert_honest(result.events["fold"], 0.3, 1e-7)


def test_no_stable_start():
    result = symbif.risk(ode("x: p - a + x^2", {"a": "Uniform(-1, 3)"}, "p"), Scenario(0, 1))
    assert [result.probability[fate].value for fate in ("unstable", "tipped", "steady")] == pytest.approx(
        [0.25, 0.25, 0.5]
    )


def test_a_fold_and_a_hopf_point_change_places():
    """x' = y, y' = p + x² + (x − b)y rests at x = −√−p, and meets x = b first if b < 0."""
    result = symbif.risk(ode("x: y; y: p + x^2 + (x - b)*y", {"b": "Uniform(-0.3, 0.7)"}, "p"), Scenario(-1, 0.5))
    assert_honest(result.events["fold"], 0.7, 1e-8)
    assert_honest(result.events["hopf"], 0.3, 1e-8)


def test_correlated_inputs_and_draws():
    equations, parameters = {"x": "p - a - b + exp(x) - 1 - x"}, {"a": "Normal(0, 0.3)", "b": "Normal(0, 0.3)"}
    tied = symbif.Model(equations, parameters, symbif.Bifurcation("p"), correlation={("a", "b"): 0.5})
    assert_honest(symbif.risk(tied, Scenario(-9, 0.3)).probability["tipped"], stats.norm.cdf(3**-0.5), 1e-6)
    drawn = symbif.Model(equations, {"b": 0}, symbif.Bifurcation("p"), draws={"a": np.linspace(0.005, 0.995, 100)})
    assert symbif.risk(drawn, Scenario(-9, 0.3)).probability["tipped"].value == pytest.approx(0.3)


def test_it_agrees_with_slow_sweeps_in_time():
    model, values = symbif.load(ROOT / "models" / "ocean-box.yaml"), np.random.default_rng(3).uniform(4, 9, 6)

    def jumps(m):
        def rate(t, y):
            return 0.5 + 0.7 * t / 2e4 - y * (1 + m * (1 - y) ** 2)

        return integrate.solve_ivp(rate, (0, 2e4), [0.1], "LSODA", rtol=1e-8).y[0, -1] > 0.8

    for m in values:
        fixed = ode("y: p - y*(1 + m*(1 - y)^2)", {"m": float(m)}, "p")
        assert symbif.risk(fixed, Scenario(0.5, 1.2)).probability["tipped"].value == jumps(m)
    check = symbif.risk(model, Scenario(0.5, 1.2), check=True).check
    assert check.agreeing + check.undecided == check.realisations > 2 * check.undecided


@pytest.mark.parametrize(
    ("equation", "scenario", "words"),
    [
        ("x: p + x - x^3", None, "scenario: {from"),
        ("x: p + x - x^3", Scenario(0, 0), "does not move"),
        ("x: p + (x - 3) - (x - 3)^3", Scenario(0, 1), "start: {x: "),
        ("x: p + x", Scenario(0, 1), "stable"),
    ],
)
def test_a_bad_scenario_says_what_to_add(equation, scenario, words):
    with pytest.raises(symbif.SymbifError) as refusal:
        symbif.risk(ode(equation, {}, "p"), scenario)
    assert words in str(refusal.value)


def test_the_command_writes_everything(tmp_path):
    files = {"--plot": tmp_path / "risk.png", "--report": tmp_path / "risk.html"}
    options = [part for pair in files.items() for part in pair]
    result = run(
        "risk",
        ROOT / "models" / "ocean-box.yaml",
        "--from",
        0.5,
        "--to",
        "Normal(1.1, 0.05)",
        "--json",
        "--sensitivity",
        *options,
    )
    data = json.loads(result.stdout)
    assert sum(estimate["value"] for estimate in data["probability"].values()) == pytest.approx(1)
    assert data["sensitivity"]["indices"][0]["inputs"] == ["m"]
    assert all(path.stat().st_size > 10_000 for path in files.values())
    (tmp_path / "stored.json").write_text(result.stdout, encoding="utf-8")
    again = symbif.risk(symbif.load(tmp_path / "stored.json")).probability["tipped"]
    assert again.value == pytest.approx(data["probability"]["tipped"]["value"])


@pytest.mark.parametrize("seed", range(3))
def test_two_boundaries_at_right_angles(seed):
    """It tips if p passes a and b is positive. Lines across one of these boundaries run along the other."""
    growth = "(tanh(p - a) + b*(x^2 + y^2))"
    model = ode(f"x: {growth}*x - y; y: x + {growth}*y", {"a": U, "b": "Normal(-0.754, 1)"}, "p")
    result = symbif.risk(model, Scenario(-2, "Normal(0.559, 0.086)", {"x": 0, "y": 0}), seed=seed)
    reached = integrate.quad(lambda a: stats.norm.sf(a, 0.559, 0.086), 0, 1)[0]
    assert_honest(result.probability["tipped"], reached * stats.norm.cdf(-0.754), 1e-3)


def test_rates_may_be_undefined_where_no_realisation_goes():
    """The fold lies at p = √a, and a is negative with a probability of 1e-23."""
    model = ode("x: p - sqrt(a) + x^2", {"a": "Normal(1, 0.1)"}, "p")
    assert_honest(symbif.risk(model, symbif.Scenario(-1, 1.1)).probability["tipped"], stats.norm.cdf(2.1), 1e-6)
    with pytest.raises(symbif.SymbifError, match="not real"):
        symbif.risk(ode("x: p - sqrt(a) + x^2", {"a": "Normal(1, 0.2)"}, "p"), symbif.Scenario(-1, 1.1))


def test_the_sampled_way_back(monkeypatch):
    """The upper fold lies at p = 2/3 + a + b + c, and the lower one at −2/3 + a + b + c, so half can come back."""
    monkeypatch.setattr("symbif.studies.risk.returns._BATCHES", np.inf)
    model = ode("x: p - a - b - c + x - x^3/3", dict.fromkeys("abc", "Normal(0, 0.1)"), "p")
    found = symbif.risk(model, Scenario(-2 / 3, 2, start={"x": -2})).to_dict()["reversible"]
    assert "samples" in found["method"] and abs(found["value"] - 0.5) <= found["error"] < 0.2

"""The risk along a path in time, against closed forms and Kolmogorov's equation."""

import json
import math
import shutil
import subprocess
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import random_paths
from scipy import optimize, stats
from support import assert_honest, ode, run

import symbif
from symbif import Scenario

STIFFNESS = stats.gamma(16, scale=1 / 16)
PULSE = Scenario(path="-1 + A*sech((t - 60)/w)^2", until=120)
RAMP = Scenario(path="t", until=3, tips="x > h")


def fold(**parameters):
    return ode("x: p + k*x^2", {"A": 1.3, "w": 3, "k": "Gamma(16, rate=16)"} | parameters, "p")


def pulse_risk(height, width):
    """It blows up if A > 1 + 1/(w√k)."""
    return STIFFNESS.sf((width * (height - 1)) ** -2.0)


def relaxing(threshold="Uniform(0, 4)"):
    """Behind p = t it has x = t − 1 + e⁻ᵗ."""
    return ode("x: p - x", {"h": threshold}, "p")


def test_an_overshoot_its_causes_and_its_highest_safe_peak():
    result = symbif.risk(fold(), PULSE)
    assert_honest(result.probability["tipped"], pulse_risk(1.3, 3), 1e-7)
    assert_honest(result.causes["bifurcation"], pulse_risk(1.3, 3), 1e-7)
    assert_honest(result.safe_overshoot, 1 - pulse_risk(1.3, 3), 1e-7)
    assert result.causes["rate"].value == result.causes["noise"].value == 0
    assert_honest(result.safe_value("A", (1, 2), 0.05), 1 + 1 / (3 * STIFFNESS.isf(0.05) ** 0.5), 1e-5)
    risks = result.over({"A": (1.1, 2)})
    assert (np.abs(risks.value - pulse_risk(risks.grids["A"], 3)) <= risks.error).all()
    assert risks.error.max() < 0.01


def test_a_map_and_a_safe_value_of_a_slow_drift():
    model = ode("x: p - a*b - c + x^2", {"a": "Uniform(0, 1)", "b": 2, "c": 0}, "p")
    result = symbif.risk(model, Scenario(-3, 1))
    risks = result.over({"b": (1, 4), "c": (-1, 1)})
    truth = np.clip((1 - risks.grids["c"]) / risks.grids["b"][:, None], 0, 1)
    assert (np.abs(risks.value - truth) <= risks.error).all()
    assert_honest(result.safe_value("b", (1, 8), 0.25), 4, 1e-4)
    assert result.safe_value("b", (2, 8), 0.9) == math.inf


def test_tipping_by_the_rate_alone():
    model = ode("x: (x + p)^2 - 1", {"r": "Uniform(1, 2)"}, "p")
    result = symbif.risk(model, Scenario(path="3*(1 + tanh(3*r*(t - 30)/2))/2", until=60))
    assert_honest(result.causes["rate"], 2 / 3, 1e-7)
    assert result.causes["bifurcation"].value == result.safe_overshoot.value == 0


def test_the_risk_by_a_time_and_the_time_of_a_risk():
    result = symbif.risk(relaxing(), RAMP)
    assert_honest(result.tipped_by(2), (1 + math.exp(-2)) / 4, 1e-7)
    assert_honest(result.safe_until((1 + math.exp(-2)) / 4), 2, 1e-5)
    assert result.safe_until(0.9) == math.inf


def test_without_tips_it_is_held_until_it_settles():
    """The origin has a supercritical Hopf point at p = a, which the path passes on its way to 1."""
    growth = "(p - a - x^2 - y^2)"
    model = ode(f"x: {growth}*x - y; y: x + {growth}*y", {"a": "Uniform(0, 4)"}, "p")
    found = symbif.risk(model, Scenario(path="-1 + 2*t + 9*t*(1 - t)", until=1), tolerance=1e-3).probability
    assert_honest(found["oscillating"], 1 / 4, 1e-2)
    assert found["tipped"].value == 0


def test_a_start_that_is_unstable_and_a_last_value_past_the_fold():
    model = ode("x: p - a + x^2", {"a": "Uniform(-1, 3)"}, "p")
    found = symbif.risk(model, Scenario(path="t", until=1)).probability
    assert_honest(found["unstable"], 1 / 4, 1e-6)
    assert_honest(found["tipped"], 1 / 4, 1e-6)


def test_a_narrow_resonance_is_found():
    """In the steady state x has the amplitude 0.01/|1 − w² + 0.02iw|, which takes some hundred periods."""
    model = ode("x: v; v: p - x - 0.02*v", {"w": "Uniform(0.3, 2)"}, "p")
    found = symbif.risk(model, Scenario(path="0.01*sin(w*t)", until=300, tips="x > 0.4"), tolerance=1e-4)
    t = np.linspace(0, 300, 60001)

    def highest(w):
        steady = 0.01 / (1 - w**2 + 0.02j * w)
        root = -0.01 + 1j * np.sqrt(1 - 1e-4)
        free = -steady.imag + 1j * (w * steady.real + 0.01 * steady.imag) / root.imag
        return ((steady * np.exp(1j * w * t)).imag + (free * np.exp(root * t)).real).max() - 0.4

    truth = (optimize.brentq(highest, 1, 1.1) - optimize.brentq(highest, 0.9, 1)) / 1.7
    assert found.probability["tipped"].value == pytest.approx(truth, rel=1e-3)


def test_a_narrow_band_is_not_stepped_over():
    scenario = Scenario(path="t", until=3, tips="abs(x - h) < 1e-7")
    assert_honest(symbif.risk(relaxing(), scenario).probability["tipped"], (2 + math.exp(-3) + 1e-7) / 4, 1e-7)


@pytest.mark.parametrize(("offset", "width"), [(101325, 5), (0, 1e-3), (0, 0.02)])
def test_a_pulses_own_height_decides_a_safe_overshoot(offset, width):
    """The state is too slow to tip. The last pulse shows only its far flank at evenly spaced times."""
    model = ode(f"x: (p - {offset} - x)/1000", {"A": "Normal(1, 0.1)"}, "p")
    scenario = Scenario(path=f"{offset} + A*exp(-((t - 77.55)/{width})^2)", until=100, tips="x > 1")
    result = symbif.risk(model, scenario)
    assert result.probability["tipped"].value == 0
    assert_honest(result.safe_overshoot, 0.5, 1e-7)


def test_noise_beside_a_tiny_imperfection_is_no_blow_up():
    scenario = Scenario(path=0, until=4, start={"x": -1}, tips="x > 0", noise={"x": 0.6, "y": 1})
    found = symbif.risk(ode("x: p + x - x^3; y: 1e-40 - y", {}, "p"), scenario, tolerance=0.05).probability
    assert_honest(found["tipped"], random_paths.escaped(0.6, 0, 4), 0.05)


def test_a_noisy_orbit_that_blows_up_has_tipped():
    scenario = Scenario(path="-1 + t", until=9, tips="x < -9", noise={"x": 0.1})
    assert symbif.risk(ode("x: p + x^2", {}, "p"), scenario).probability["tipped"].value == pytest.approx(1)


@pytest.mark.parametrize("rate", ["1 - p*x", "1 - p*x^2"])
def test_a_relaxation_too_fast_for_the_times_digits_is_no_blow_up(rate):
    model = ode(f"x: {rate}", {"a": "LogUniform(1e6, 1e14)"}, "p")
    found = symbif.risk(model, Scenario(path="if(t < 100, 1, a)", until=200, start={"x": 1}, tips="x > 2"))
    assert found.probability["steady"].value == pytest.approx(1)
    assert found.probability["steady"].error < 1e-9


@pytest.mark.parametrize(("since", "until"), [(1, 1e13), (5e8, 1e9)])
@pytest.mark.parametrize(
    ("pulse", "height"), [("(t < T + 1)", 1 - 1 / math.e), ("exp(-max(t - T, 0))", 1 / math.e)], ids=["box", "decay"]
)
def test_a_short_pulse_in_a_long_time(since, until, pulse, height):
    model = ode("x: p - x", {"a": "Uniform(0, 4)", "T": since}, "p")
    found = symbif.risk(model, Scenario(path=f"a*(t > T)*{pulse}", until=until, tips="x > 1")).probability
    assert_honest(found["tipped"], 1 - 1 / height / 4, 1e-4)


@pytest.mark.parametrize("equations", ["S: I - p*S*I; I: p*S*I - I", "I: p*S*I - I; S: I - p*S*I"])
def test_a_state_of_a_conserved_sum_keeps_its_digits_as_it_dies_out(equations):
    """Without transmission, I = e⁻ᵗ/2."""
    rates = dict(entry.strip().split(":") for entry in equations.split(";"))
    model = symbif.Model(rates, {"D": "Uniform(30, 70)"}, symbif.Bifurcation("p"), initial={"S": 0.5, "I": 0.5})
    scenario = Scenario(path="2 - 2*(t > 1)*(t < 1 + D)", until=100, start={"I": 0.5}, tips="I < 1e-20")
    assert_honest(symbif.risk(model, scenario).probability["tipped"], (70 - math.log(5e19)) / 40, 1e-7)


def test_a_boundary_at_the_nominal_values_does_not_upset_the_audit():
    result = symbif.risk(relaxing(f"Normal({2 + math.exp(-3)!r}, 0.1)"), RAMP)
    assert result.probability["tipped"].error < 1e-7


def test_a_weakly_damped_focus_is_no_cycle():
    model = ode("x: y; y: p - x - 2e-6*y", {}, "p")
    assert symbif.risk(model, Scenario(path="t", until=1)).probability["tipped"].value == 0


def test_a_time_at_which_the_risk_jumps():
    """Every pulse that lasts long enough carries x past 1 at the same time."""
    result = symbif.risk(relaxing(), Scenario(path="2*(t > 1)*(t < 1 + h)", until=10, tips="x > 1"))
    assert_honest(result.safe_until(0.05), 1 + math.log(2), 1e-7)
    assert result.sensitivity()["h"].total.value == pytest.approx(1, abs=0.02)


def test_a_pendulum_that_goes_on_turning_has_tipped():
    model = ode("x: v; v: p - sin(x) - 0.1*v", {}, "p")
    assert symbif.risk(model, Scenario(path="if(t < 1, 0.2, 0.95)", until=5, start={"x": 0.2})).probability[
        "tipped"
    ].value == pytest.approx(1)


def test_the_allowance_is_where_a_small_parabolic_overshoot_tips():
    """The fold of this pair lies at p = 0, with a = 1/(1 + 1/g) and c = ka."""
    model = ode("x: p + k*y^2 + y - x; y: g*(x - y)", {"k": "Gamma(16, rate=16)", "g": 2}, "p")
    allowance, duration = 9, 400
    truth = STIFFNESS.sf(4 * 1.5**2 / allowance)
    for route in ("symbolic", "numeric"):
        assert symbif.analyze(model, route=route).overshoot.cdf(allowance) == pytest.approx(truth, abs=1e-7)
    path = f"{allowance / duration**2}*(1 - (2*(t - 2000)/{duration})^2)"
    simulated = symbif.risk(model, Scenario(path=path, until=4000)).probability["tipped"]
    # The formula's own error is of the order of one over the duration.
    assert simulated.value == pytest.approx(truth, abs=1 / duration)


def test_an_escape_by_noise_is_the_same_for_any_workers():
    model = ode("x: p + x - x^3", {}, "p")
    scenario = Scenario(path=0, until=4, start={"x": -1}, tips="x > 0", noise={"x": 0.6})
    result = symbif.risk(model, scenario, tolerance=0.03)
    assert_honest(result.probability["tipped"], random_paths.escaped(0.6, 0, 4), 0.03)
    assert_honest(result.tipped_by(2.1), random_paths.escaped(0.6, 0, 2.1), 0.05)
    assert result.causes["noise"].value == pytest.approx(result.probability["tipped"].value)
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        assert symbif.risk(model, scenario, tolerance=0.03, executor=pool).probability == result.probability


@pytest.mark.parametrize("since", ["7.3", "Uniform(6, 9)"])
def test_a_narrow_pulse_with_noise(since):
    """x is Gaussian at the pulse's end, and then falls so fast against its noise that little more tips."""
    scenario = Scenario(path="100*(t > h)*(t < h + 0.01)", until=10, tips="x > 1", noise={"x": 0.01})
    result = symbif.risk(relaxing(since), scenario, tolerance=0.05)
    found = result.probability["tipped"]
    at_the_end = stats.norm.sf(1, -100 * math.expm1(-0.01), 0.01 / 2**0.5)
    assert found.value == pytest.approx(at_the_end, abs=found.error + 0.003)
    assert found.error < 0.02
    by_then = result.tipped_by(7.45)
    assert by_then.value == pytest.approx(at_the_end * (1 if since == "7.3" else 1.44 / 3), abs=by_then.error + 0.003)


def test_a_threshold_that_dips_briefly_into_the_noise():
    """It has tipped at least if the Gaussian x is beyond the dip's tip at that time."""
    scenario = Scenario(path="2 - 1.6*exp(-((t - 3)/0.01)^2)", until=5, tips="x > p", noise={"x": 0.3})
    found = symbif.risk(ode("x: 1e-9*p - x", {}, "p"), scenario).probability["tipped"]
    at_the_tip = stats.norm.sf(0.4, 0, 0.3 * (-math.expm1(-6) / 2) ** 0.5)
    assert at_the_tip < found.value + found.error < at_the_tip + 0.01


def test_draws_and_the_share_of_each_input():
    rows = np.random.default_rng(0).uniform(0, 4, 4000)
    model = symbif.Model({"x": "p - x"}, {}, symbif.Bifurcation("p"), draws={"h": rows}, scenario=RAMP)
    assert symbif.risk(model).probability["tipped"].value == pytest.approx((rows < 2 + math.exp(-3)).mean())
    model = ode("x: p - x; y: u - y", {"h": "Uniform(0, 4)", "u": "Normal(0, 1)"}, "p")
    totals = {index.inputs: index.total.value for index in symbif.risk(model, RAMP).sensitivity().indices}
    assert totals == pytest.approx({("h",): 1, ("u",): 0}, abs=0.02)


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (Scenario(0, path="t", until=1), "Remove 'from'"),
        (Scenario(path="t"), "until: 100"),
        (Scenario(path="t", until=1, noise={"x": 1}), "tips: x > 1"),
        (Scenario(path="x*t", until=1), "must not depend on x"),
        (Scenario(path="sqrt(1 - t)", until=2), "no value at the time"),
        (Scenario(path=[[0, 0], [1, 1]], until=2), "ends at the time 1"),
        (Scenario(path=[[0, 0], [1, 1], [1, 2]]), "row 3"),
        (Scenario(path="sin(1e6*t)", until=100), "limit of 200,000 steps"),
        (Scenario(0, 1, until=2), "needs a 'path'"),
    ],
)
def test_a_mistaken_scenario_is_named(scenario, words):
    with pytest.raises(symbif.SymbifError, match=words):
        symbif.risk(relaxing(), scenario)


def test_the_command_and_a_result_that_outlives_its_table(tmp_path):
    (tmp_path / "m.yaml").write_text(
        "equations: {x: p - x}\nparameters: {h: 'Uniform(0, 4)', s: 1}\nbifurcation: {parameter: p}"
    )
    (tmp_path / "p.csv").write_text("Run 7\nyear;value;remark\n2000;0;start\n2001,5;1,5;\n2004;4;end\n")
    options = "--path p.csv --until 2003 --over s 0.5 2 --json --report r.tex --report r.html --plot p.png"
    done = run("risk", "m.yaml", *options.split(), "--tips", "low: x > s*h", "--tips", "high: x > 2*h", cwd=tmp_path)
    data = json.loads(done.stdout)
    reached = (2 + math.exp(-3)) / 4
    assert {name: own["value"] for name, own in data["elements"].items()} == pytest.approx(
        {"low": reached, "high": reached / 2}
    )
    assert data["over"]["safe_value"]["0.5"]["value"] == pytest.approx(2 * reached, rel=0.01)
    (tmp_path / "p.csv").unlink()
    (tmp_path / "r.json").write_text(done.stdout)
    assert symbif.risk(symbif.load(tmp_path / "r.json")).to_dict()["probability"] == data["probability"]
    assert "tips first" in (tmp_path / "r.html").read_text(encoding="utf-8")
    if shutil.which("pdflatex"):
        subprocess.run(["pdflatex", "-halt-on-error", "r.tex"], cwd=tmp_path, capture_output=True, check=True)

"""`analyze` with no formula, where a region is too narrow or too far out to show in the coefficient's values."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import assert_honest, ode

import symbif
from symbif.continuation.carrying.homotopy import Homotopy
from symbif.integration.lines import hiding_places
from symbif.integration.lines import labels as lines

AT_ORIGIN = {"near": {"x": 0, "y": 0, "p": 0}}
RESONANCE = (
    "x: p*x - y + x*u + y*v - x*(x^2 + y^2); y: x + p*y + x*v - y*u - y*(x^2 + y^2); "
    "u: -d*u - W*v + 2*d*(x^2 - y^2); v: W*u - d*v + 4*d*x*y"
)
"""c is 2d²/(d² + (W − 2)²) − 1, up to a positive factor."""
BRUSSELATOR = "x: a - (b + 1)*x + x^2*y; y: b*x - x^2*y"


def numeric(model):
    return symbif.analyze(model, route="numeric")


@pytest.mark.parametrize("residue", [1e-2, 1e-6])
@pytest.mark.parametrize("equations", ["x: p*x + x*y - x^3; y: -a*y + r*x^2", "x: p*x + (r/a - 1)*x^3; y: -y"])
def test_the_window_beside_a_pole(equations, residue):
    a = stats.norm(1, 0.7)
    found = numeric(ode(equations, {"a": "Normal(1, 0.7)", "r": residue}, "p", **AT_ORIGIN)).probability
    assert_honest(found["subcritical"], a.cdf(residue) - a.cdf(0), 1e-4)


def test_the_window_beside_a_pole_in_two_inputs():
    model = ode("x: p*x + x*y - x^3; y: -a*y + r*x^2", {"a": "Normal(1, 1)", "r": "Uniform(0, 1e-4)"}, "p", **AT_ORIGIN)
    truth = quad(lambda r: stats.norm.cdf(r - 1) - stats.norm.cdf(-1), 0, 1e-4)[0] / 1e-4
    assert_honest(numeric(model).probability["subcritical"], truth, 1e-4)


@pytest.mark.parametrize("damping", [3e-3, 1e-6])
def test_a_narrow_resonance(damping):
    model = ode(RESONANCE, {"W": "Uniform(1.2, 3.3)", "d": damping}, "p", kind="hopf", **AT_ORIGIN)
    assert_honest(numeric(model).probability["subcritical"], 2 * damping / 2.1, 1e-5)
    drift = symbif.Scenario(-1, 1, dict.fromkeys("xyuv", 0))
    assert_honest(symbif.risk(model, drift).probability["tipped"], 2 * damping / 2.1, 1e-3)


def test_a_point_that_leaves_for_infinity():
    lorenz = "x: s*(y - x); y: r*x - y - x*z; z: x*y - 8/3*z"
    model = ode(lorenz, {"s": "Uniform(2, 12)"}, "r", kind="hopf", near={"x": 8, "y": 8, "z": 24})
    assert_honest(numeric(model).probability["absent"], 1 / 6, 1e-6)


def test_an_input_that_spans_orders_of_magnitude():
    analysis = numeric(ode(BRUSSELATOR, {"a": "LogNormal(mu=0, sigma=3)"}, "b", kind="hopf"))
    assert analysis.probability["absent"].value == 0
    assert analysis.critical_value.cdf(10) == pytest.approx(stats.norm.cdf(np.log(9) / 6), abs=2e-5)


@pytest.mark.parametrize("inputs", ["a", "ab"])
def test_a_fold_that_exists_three_standard_deviations_out(inputs):
    slope = f"({' - '.join(inputs)})/sqrt({len(inputs)}) - 3"
    model = ode(f"x: p + ({slope})*x - x^3", dict.fromkeys(inputs, "Normal(0, 1)"), "p", near={"x": 0.5})
    assert_honest(numeric(model).probability["fold"], stats.norm.sf(3), 1e-4)


def test_the_audit_sees_a_window_that_the_lines_miss(monkeypatch):
    for module in (hiding_places, lines):
        monkeypatch.setattr(module, "turns", lambda probes: (np.zeros(0, dtype=int), np.zeros(0)))
    monkeypatch.setattr(lines, "_ROUNDS_FOR_DIPS", 0)
    monkeypatch.setattr("symbif.integration.lines.quadrature.grid", lambda *_: np.array([-7.5, -3, 0, 3, 7.5]))
    analysis = numeric(ode("x: p*x + (0.1/a - 1)*x^3; y: -y", {"a": "Normal(1, 1.1)"}, "p", **AT_ORIGIN))
    found = analysis.probability["subcritical"]
    assert found.value == 0 and found.error > np.diff(stats.norm(1, 1.1).cdf([0, 0.1]))[0]
    assert "check disagrees" in " ".join(analysis.warnings)


def test_the_audit_sees_a_point_that_is_wrongly_called_absent(monkeypatch):
    monkeypatch.setattr(Homotopy, "_has_escaped", lambda self, before, after: after.point[0] > 3)
    analysis = numeric(ode(BRUSSELATOR, {"a": "LogNormal(mu=0, sigma=2)"}, "b", kind="hopf"))
    assert 0.05 < analysis.probability["absent"].value < analysis.probability["absent"].error
    assert "audit" in " ".join(analysis.warnings)


@pytest.mark.parametrize(("near", "is_far"), [({"x": 0.9}, False), ({"x": 30}, True), ({"x": 1, "p": 40}, True)])
def test_a_point_far_from_near_is_remarked_on(near, is_far):
    analysis = symbif.analyze(ode("x: p + x - x^3/3", {}, "p", near=near))
    assert any("close to 'near'" in note for note in analysis.warnings) == is_far


def test_an_equilibrium_that_is_left_out_as_negative_is_named():
    model = ode("x: -1 - p - x", {}, "p", range=(0, 1), nonnegative=["x"])
    with pytest.raises(symbif.SymbifError, match="left out for being negative"):
        symbif.risk(model, symbif.Scenario(0, 1))
    with pytest.warns(symbif.SymbifWarning, match="left out for being negative"):
        symbif.find(model, "numeric")


def test_a_branch_with_a_window_of_instability_is_not_called_stable():
    square = "(u^2 + v^2)"
    equations = (
        f"u: -u/200 + (1.02 - w^2 + 3*{square}/4)*v/(2*w) - 0.0375*{square}*u; "
        f"v: -v/200 - (0.98 - w^2 + 3*{square}/4)*u/(2*w) - 0.0375*{square}*v"
    )
    points = symbif.find(ode(equations, {}, "w", range=(0.95, 1.05)), "numeric")
    assert points.notes[0].count("stable") == points.notes[0].count("partly stable") == 2
    # On the zero branch the determinant is 1/200² + (1.02 − w²)(0.98 − w²)/4w².
    squares = np.sort(np.roots([1, 1e-4 - 2, 1.02 * 0.98]))
    assert [point.value for point in points if point.kind == "pitchfork"] == pytest.approx(np.sqrt(squares))


def test_a_point_behind_a_bend_in_its_regions_edge():
    equations = "v: v - v^3/3 - w + p; w: e*(v + 0.7 - b*w)"
    inputs = {"e": "LogNormal(mu=-2.5, sigma=1.5)", "b": "Uniform(0.3, 0.95)"}
    form = symbif.normal_form(ode(equations, inputs, "p", kind="hopf", near={"v": -1, "p": 0.1}), "numeric")
    frequency = form.at({"b": 0.3, "e": np.array([0.999, 1.001]) / 0.3}).frequency
    np.testing.assert_allclose(frequency, [np.sqrt(3.33 * (1 - 0.999 * 0.3)), np.nan])


def test_a_crossing_in_awkward_units_is_carried_far():
    equations = "T: 1e4 - 0.01*T - b*T*V; I: b*T*V - 0.7*I; V: k*I - 13*V"
    form = symbif.normal_form(ode(equations, {"k": "LogNormal(mu=4.6, sigma=2)"}, "b"), "numeric")
    k = np.logspace(-2, 6, 9)
    assert form.at({"k": k}).value == pytest.approx(9.1e-6 / k, rel=1e-9, abs=0)


def test_a_point_beyond_the_search_at_nominal_values_is_not_said_to_be_absent_there():
    model = ode("B: r*B*(1 - B/2e9) - H", {"r": "Beta(0.5, 3)"}, "H", kind="fold")
    assert not any("nominal" in note for note in numeric(model).warnings)


def test_a_rare_window_beside_a_pole_in_three_inputs():
    inputs = {"a": "Normal(1, 0.4)", "r": "LogNormal(mu=-12, sigma=1)", "g": "LogNormal(mu=0, sigma=1)"}
    found = numeric(ode("x: p*x + (r/a - g)*x^3; y: -y", inputs, "p", **AT_ORIGIN)).probability["subcritical"]
    truth = stats.norm(1, 0.4).pdf(0) * np.exp(-11)  # the density at the pole, times the window's mean width
    assert abs(found.value - truth) <= found.error < truth


def test_the_law_sees_a_narrow_resonance_too():
    model = ode(RESONANCE, {"W": "Uniform(1.2, 3.3)", "d": 1e-5}, "p", kind="hopf", **AT_ORIGIN)
    law = numeric(model).law
    assert abs(law.sf(0) - 2e-5 / 2.1) <= law.error(0, "sf") < 1e-6

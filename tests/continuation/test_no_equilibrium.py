"""Where no isolated equilibrium is reached, the message says what the model does in time."""

import pytest
from support import ode

import symbif


@pytest.mark.parametrize(
    ("equations", "behaviour"),
    [
        ("x: p + 1/(1 + x^2 + y^2); y: -y - 1/(1 + x^2)", "x grows without bound"),
        ("x: -p - exp(x)", "x falls without bound"),
        ("x: p + x^2", "x grows without bound"),
        ("x: -p*x*y; y: p*x*y - y", "y is used up, and it comes to rest where the Jacobian is singular"),
        ("x: y; y: -x + y*z; z: p - y^2", "oscillate"),
    ],
)
@pytest.mark.parametrize("route", ["auto", "numeric"])
def test_find_says_what_the_model_does(equations, behaviour, route):
    """The last is the Nosé-Hoover oscillator, which has no equilibrium."""
    model = symbif.Model(
        dict(line.strip().split(":") for line in equations.split(";")),
        bifurcation=symbif.Bifurcation("p", near={"p": 1, "x": 0.9}, range=(0.5, 2)),
    )
    with pytest.warns(symbif.SymbifWarning, match=behaviour):
        assert not symbif.find(model, route=route)


def test_risk_says_why_there_is_no_start():
    with pytest.raises(symbif.SymbifError, match="with p = 1, x grows without bound"):
        symbif.risk(ode("x: p + exp(-x)", {}, "p"), symbif.Scenario(1, 2, {"x": 0}))


def test_diagram_says_why_it_is_empty():
    assert "x grows without bound" in str(symbif.diagram(ode("x: p + exp(-x)", {}, "p"), {"p": (1, 2)}))


def test_a_drift_with_no_stable_start_says_what_the_model_does():
    model = ode("x: p*x - y - x*(x^2 + y^2); y: x + p*y - y*(x^2 + y^2)", {}, "p")
    with pytest.raises(symbif.SymbifError, match=r"unstable.*x and y oscillate"):
        symbif.risk(model, symbif.Scenario(1, 2))


@pytest.mark.parametrize(
    ("equations", "words"),
    [
        ("x: 0.01*p*x - y; y: x + 0.01*p*y", "x and y oscillate, and the swings still grow at time"),
        ("x: p*x - x*y/(1 + x/50); y: x*y/(2 + x/25) - y/2", "x and y oscillate, and the swings still grow at time"),
        ("x: y; y: -x - 0.02*p*y + exp(-c); c: 1", "x and y oscillate, while c keeps moving"),
        ("x: p*x - x*y/1.05; y: x*y - 0.9*y", "x and y oscillate[.]"),
        ("x: p*x - y/4; y: x/4 + p*y", "without bound in size, with changes of sign"),
        ("x: p*y; y: -x + exp(-c); c: 1", "x and y oscillate, while c keeps moving"),
    ],
)
def test_an_oscillation_with_a_trend(equations, words):
    with pytest.raises(symbif.SymbifError, match=words):
        symbif.risk(ode(equations, {}, "p"), symbif.Scenario(1, 2))


def test_a_start_that_attracts_from_one_side_is_not_stable():
    model = symbif.Model({"x": "-p*k*x^2"}, {"k": "Uniform(1, 2)"}, symbif.Bifurcation("p"), initial={"x": 1})
    with pytest.raises(symbif.SymbifError, match="no stable start"):
        symbif.risk(model, symbif.Scenario(1, 2))


def test_a_culture_that_uses_up_its_substrate_abruptly_does_not_grow_without_bound():
    """X + 1e12·S never rises."""
    equations = {"S": "-p*S*X/(1e-6 + S)/1e12", "X": "p*S*X/(1e-6 + S) - 1e-9*X"}
    model = symbif.Model(equations, {}, symbif.Bifurcation("p"), initial={"S": 1e-2, "X": 1e3})
    with pytest.raises(symbif.SymbifError, match="S and X are used up"):
        symbif.risk(model, symbif.Scenario(1e-4, 2e-4))


@pytest.mark.parametrize("route", ["auto", "numeric"])
def test_a_batch_culture_comes_to_rest_on_a_line(route):
    """Monod's model without inflow: any amount of substrate is an equilibrium once the cells have died."""
    model = symbif.Model(
        {"S": "-2*mu*S*X/(0.004 + S)", "X": "mu*S*X/(0.004 + S) - 0.001*X"},
        bifurcation=symbif.Bifurcation("mu", near={"S": 20, "X": 0.01, "mu": 0.5}),
    )
    with pytest.warns(symbif.SymbifWarning, match="S and X are used up, and it comes to rest where the Jacobian"):
        assert not symbif.find(model, route=route)


def test_a_state_that_is_set_aside_is_named_if_it_grows():
    """A body falls at its terminal speed, so the speed has an equilibrium and the height has none."""
    falling = symbif.Model(
        {"h": "-v", "v": "9.81 - c*v^2"}, bifurcation=symbif.Bifurcation("c", near={"h": 4000, "v": 0, "c": 0.003})
    )
    with pytest.raises(symbif.SymbifError, match="h falls without bound"):
        symbif.normal_form(falling)
    braking = symbif.Model(
        {"h": "-v", "v": "-(1 + c^2)*v"}, bifurcation=symbif.Bifurcation("c", near={"h": 4000, "v": 1, "c": 0.003})
    )
    with pytest.raises(symbif.SymbifError, match=r"this is the parameter to vary[.]$"):
        symbif.normal_form(braking)


def test_a_linear_crossing_is_listed_as_degenerate():
    with pytest.raises(symbif.SymbifError, match="# pitchfork, degenerate"):
        symbif.normal_form(symbif.Model({"x": "p*x"}, bifurcation=symbif.Bifurcation("p", range=(1, 2))))


@pytest.mark.parametrize(
    ("rate", "start", "words"),
    [("p*x", 0, "rests in an equilibrium that is not stable"), ("x*(p + x)", -0.5, "under 'nonnegative' is negative")],
)
def test_a_rest_that_cannot_start_a_drift_is_not_called_singular(rate, start, words):
    with pytest.raises(symbif.SymbifError, match=words):
        symbif.risk(ode(f"x: {rate}", {}, "p", nonnegative=["x"]), symbif.Scenario(1, 2, {"x": start}))


def test_a_runaway_is_referred_to_risk():
    with pytest.raises(symbif.SymbifError, match="`symbif risk` counts it as tipping"):
        symbif.normal_form(ode("x: p - tanh(x)", {}, "p", range=(0, 2)), route="numeric")


def test_a_drift_that_comes_to_rest_names_the_counter_that_is_left_out():
    with pytest.raises(symbif.SymbifError, match=r"Set aside[^.]*: c\. In time.*comes to rest"):
        symbif.risk(ode("x: -p*x^2; y: 1 - y; c: y", {}, "p", near={"x": 1}), symbif.Scenario(1, 2))


@pytest.mark.parametrize("current", [1e-5, 1e-3, 0.1, 0.25, 3])
def test_a_phase_that_keeps_turning_has_no_equilibrium(current):
    """The theta neuron's rate is at least 2·min(p, 1)."""
    model = ode("x: 1 - cos(x) + (1 + cos(x))*p", {}, "p", near={"x": 0})
    with pytest.raises(symbif.SymbifError, match=r"No isolated equilibrium .* x keeps going round"):
        symbif.risk(model, symbif.Scenario(current, 5))


@pytest.mark.parametrize("limit", [1e3, 1e9, 1e15])
def test_a_state_that_saturates_is_not_said_to_grow_without_bound(limit):
    model = ode(f"x: p*x; y: x*(1 - y/{limit}) - 0.4*y", {}, "p", near={"x": 1, "y": 0})
    with pytest.raises(symbif.SymbifError, match=", x grows without bound"):
        symbif.risk(model, symbif.Scenario(0.1, 0.2))


@pytest.mark.parametrize("offset", [1e-6, 1e-3])
def test_a_start_beside_an_unstable_focus_does_not_rest_there(offset):
    """The Brusselator's equilibrium (1, p) is unstable for p > 2, and a cycle surrounds it."""
    model = ode("x: 1 - (p + 1)*x + x^2*y; y: p*x - x^2*y", {}, "p", near={"x": 1, "y": 2.1 + offset})
    with pytest.raises(symbif.SymbifError, match="x and y oscillate"):
        symbif.risk(model, symbif.Scenario(2.1, 3))

"""`find` on models as people write them, with no starting guess."""

import warnings

import numpy as np
import pytest
from support import ode

import symbif


def found(model):
    return [(point.kind, pytest.approx(point.value, abs=1e-7)) for point in symbif.find(model, "numeric")]


def test_a_crossing_away_from_zero():
    assert found(ode("x: (x - exp(p))*(3 - x)", {}, "p", range=(0, 2))) == [("transcritical", np.log(3))]


def test_a_branch_that_is_not_connected():
    model = ode("x: -x*(1 - (x - 5)^2 - (p - 2)^2)", {}, "p", range=(0, 4))
    assert found(model) == [("fold", 1), ("fold", 3)]


def test_states_of_very_different_sizes():
    model = ode(
        "x: 1e-9*(1 - (b + 1)*1e9*x + 1e12*x^2*y); y: 1e6*(b*1e9*x - 1e12*x^2*y)",
        {},
        "b",
        range=(1, 3),
        near={"x": 1e-9, "y": 1e6},
    )
    assert found(model) == [("hopf", 2)]


def test_a_pole_is_no_point_and_the_empty_answer_says_what_was_searched():
    points = symbif.find(ode("x: p - x - tanh(x) + 1/(x + 4)", {}, "p", range=(-1, 1)), "numeric")
    assert points == []
    assert "stable for p from" in points.notes[0]


def test_an_angle_is_followed_through_one_turn():
    assert found(ode("x: p - sin(x)", {}, "p", range=(-2, 2)))[-1] == ("fold", 1)
    assert len(symbif.diagram(ode("x: p - sin(x)", {}, "p"), {"p": (-2, 2)}).points) == 2


def test_negative_concentrations_are_left_out():
    equations = "x: p - (x + 2)^2*(1 - x)^2 + 0.1*x"
    everything, positive = (symbif.find(ode(equations, {}, "p", range=(-1, 9), nonnegative=n)) for n in (None, ["x"]))
    assert (len(everything), [point.equilibrium["x"] > 0 for point in positive]) == (3, [True])


def test_a_conserved_sum_takes_its_total_from_the_start():
    equations = {"S": "-b*S*I + I", "I": "b*S*I - I", "cases": "b*S*I"}
    model = symbif.Model(equations, {"N": "Uniform(1, 2)"}, symbif.Bifurcation("b"), initial={"S": "N", "I": 0})
    analysis = symbif.analyze(model)
    assert analysis.normal_form.at({"N": 1.6}).value == pytest.approx(1 / 1.6)
    assert analysis.probability["supercritical"].value == 1
    assert all(word in " ".join(analysis.warnings) for word in ("conserved", "cases"))
    with pytest.raises(symbif.SymbifError, match="initial"):
        symbif.find(symbif.Model(equations, {}, symbif.Bifurcation("b")))


@pytest.mark.parametrize("route", ["auto", "numeric"])
def test_a_point_that_nominal_values_lack(route):
    model = ode("x: p + a*x - x^3", {"a": "Normal(-0.5, 1)"}, "p", near={"x": 0.5})
    fold = symbif.analyze(model, route=route).probability["fold"]
    assert abs(fold.value - 0.3085375387259869) <= fold.error + 1e-12 < 1e-5


def test_functions_time_arguments_and_greek_letters():
    equations = {"x(t)": "mu*x(t) - cubed(x, ζ)*max(1, 2, 3)"}
    model = symbif.Model(equations, {"zeta": 2}, symbif.Bifurcation("mu"), definitions={"cubed(u, k)": "k*u^3"})
    assert symbif.normal_form(model).coefficient == -6
    with pytest.raises(symbif.SymbifError, match="delay"):
        symbif.Model({"x": "mu*x(t - 1)"}, {}, symbif.Bifurcation("mu"))


def test_a_line_of_equilibria_is_no_list_of_points():
    """Every state with a = f = 0 is at rest, whatever h is."""
    uptake, split = "9*a/(1 + h^2)", "p*a*h/(1 + h)"
    equations = {"h": f"{uptake} - {split}", "f": f"{split} - f", "a": f"4*f - {uptake} - {split} - 3*a"}
    bifurcation = symbif.Bifurcation("p", range=[0, 20], nonnegative=["h", "f", "a"])
    model = symbif.Model(equations, bifurcation=bifurcation, initial={"h": 0.1, "f": 1, "a": 4})
    with warnings.catch_warnings(action="ignore"):
        found = symbif.find(model, "numeric")
    assert "Only equilibria with a singular Jacobian" in " ".join(found.notes)
    assert all(point.equilibrium["a"] > 1e-6 for point in found)
    assert all(point.at["a"] > 1e-6 for point in symbif.diagram(model).points)


def test_an_asymptote_is_no_fold():
    # A cloud droplet: its unstable radius grows without bound as the supersaturation falls to 0.
    model = ode("r: 1e-10*(S - 1.2e-9/r + 1.5e-22/r^3)/r", {}, "S", range=(-0.01, 0.01), nonnegative=["r"])
    assert found(model) == [("fold", np.sqrt(4 * 1.2e-9**3 / (27 * 1.5e-22)))]


def test_a_bubble_of_microns_is_found_with_no_hint():
    model = ode("R: (2300 - P + 2.4e-13/R^3 - 0.144/R)*R/0.004", {}, "P", range=(-1e5, 1e5), nonnegative=["R"])
    (point,) = symbif.find(model, "numeric")
    assert point.value == pytest.approx(2300 - 2 * 0.144 / (3 * np.sqrt(3 * 2.4e-13 / 0.144)))


def test_densities_of_1e24_are_found_with_no_hint():
    gain = "2e-12*(N - 1e24)"
    model = ode(f"N: J - N/2e-9 - {gain}*S; S: ({gain} - 5e11)*S", {}, "J", range=(1e32, 1e33))
    (point,) = symbif.find(model, "numeric")
    assert (point.kind, point.value) == ("transcritical", pytest.approx((1e24 + 5e11 / 2e-12) / 2e-9))


def test_points_beside_states_of_1e12_are_told_apart():
    investment = "1e11*mu*atan((Y - 2e12)/1e11) - 0.2*(K - 6e12)"
    equations = f"Y: 3*({investment} - 0.3*(Y - 2e12)); K: {investment} - 0.1*(K - 6e12)"
    points = symbif.find(ode(equations, {}, "mu", range=(0, 1), near={"Y": 2e12, "K": 6e12}))
    assert [point.value for point in points] == pytest.approx([0.4, 0.9])


def test_two_points_at_one_value_that_are_no_mirror_images():
    equations = "a: 0.03*a*(1 - D - a) - 0.02*a; b: 0.2*b*(1 - D - a - b) - 0.02*b - 0.03*a*b"
    points = symbif.find(ode(equations, {}, "D", range=(0.2, 0.5), nonnegative=["a", "b"]))
    assert sorted(point.equilibrium["b"] for point in points) == pytest.approx([0, 17 / 30])


def test_the_branch_of_a_tiny_negative_state_is_switched_to():
    share = "(-5e7*y)"
    rate = f"y: 4e-8*y*(p*(1 - {share}) - 1 - 1.13/(1 + 3*{share}))"
    kinds = [kind for kind, _ in found(ode(rate, {}, "p", range=(0.5, 3), near={"y": 0}))]
    assert kinds == ["fold", "transcritical"]


def test_a_branch_that_ends_where_a_rate_overflows_keeps_its_points():
    """With no range, the reduced axon's branch goes on to −4,200 mV. A plain tracker has its Hopf point at 8.817003."""
    equations = {"v": "J - 120*m^3*(0.8 - n)*(v - 115) - 36*n^4*(v + 12) - 0.3*(v - 10.5989)", "n": "a - (a + b)*n"}
    rates = {"a": "0.01*(10 - v)/(exp(1 - v/10) - 1)", "b": "0.125*exp(-v/80)", "m": "k/(k + 4*exp(-v/18))"}
    rates["k"] = "0.1*(25 - v)/(exp(2.5 - v/10) - 1)"
    model = symbif.Model(equations, {"J": 20}, symbif.Bifurcation("J"), definitions=rates, initial={"v": 20, "n": 0})
    assert min(point.value for point in symbif.find(model)) == pytest.approx(8.817003)


def test_a_branch_that_folds_back_into_a_sliver_of_the_range():
    """Far from every guess, u = x + 700 folds at u = ∓1, where p = 0.002 and −4/3 + 0.002."""
    model = ode("x: p - 0.002 + 2/3 + (x + 700) - (x + 700)^3/3", {}, "p")
    (fold,) = symbif.diagram(model, {"p": (0, 3)}).points
    assert (fold.at["p"], fold.at["x"]) == pytest.approx((0.002, -701))

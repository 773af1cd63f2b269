"""`diagram` on normal forms, in which every point and coefficient is known."""

import csv
import json
import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import integrate, stats
from support import ROOT, example, ode, run

import symbif

SQUARE = {"p": (-1, 1), "q": (-1, 1.2)}


def summary(diagram):
    return [
        (point.kind, *(pytest.approx(point.at[name], abs=1e-8) for name in diagram.ranges)) for point in diagram.points
    ]


def test_lorenz_has_a_pitchfork_and_two_mirror_images_of_a_hopf_point():
    diagram = symbif.diagram(ode("x: 10*(y - x); y: r*x - y - x*z; z: x*y - 8/3*z", {}, "r"), {"r": (0, 30)})
    assert summary(diagram) == [("pitchfork", 1), ("hopf", 470 / 19), ("hopf", 470 / 19)]
    assert [point.outcome for point in diagram.points] == ["supercritical", "subcritical", "subcritical"]
    (side,) = (branch for branch in diagram.branches if np.ptp(branch["x"]) > 1)
    assert side["x"] ** 2 == pytest.approx(8 / 3 * (side["r"] - 1), abs=1e-7)
    assert np.array_equal(side.stable, side["r"] <= 470 / 19 + 1e-7)


@settings(max_examples=8)
@given(st.floats(-2, 2), st.floats(0.3, 2), st.sampled_from([-1.5, 0.7]))
def test_bogdanov_takens_in_sheared_coordinates(shear, a, b):
    """u = x − shear·y and v = y keep the unit eigenvector (1, 0)."""
    u = f"(x - ({shear:.3f})*y)"
    acceleration = f"(p + q*{u} + {a:.3f}*{u}^2 + ({b})*{u}*y)"
    diagram = symbif.diagram(ode(f"x: y + ({shear:.3f})*{acceleration}; y: {acceleration}", {"q": 0.5}, "p"), SQUARE)
    assert summary(diagram) == [("bogdanov-takens", 0, 0)]
    assert diagram.points[0].coefficient == pytest.approx(round(a, 3) * b)
    assert sorted(curve.kind for curve in diagram.branches) == ["fold", "hopf"]


def test_a_cusp_with_a_slave_variable():
    diagram = symbif.diagram(ode("x: p + q*x - x*y + x^3; y: -y + 3*x^2", {"q": 0}, "p"), SQUARE)
    # The trace is q − 1 at every equilibrium, so two Hopf curves leave the folds at q = 1.
    assert summary(diagram) == [
        ("bogdanov-takens", -2 / 54**0.5, 1),
        ("cusp", 0, 0),
        ("bogdanov-takens", 2 / 54**0.5, 1),
    ]
    assert diagram.points[1].coefficient == pytest.approx(-2)


def test_a_closed_hopf_curve_is_followed_once():
    """With a unit eigenvector, x² + y² = 2|z|²."""
    growth = "(0.64 - p^2 - q^2 + p*(x^2 + y^2) - 3*(x^2 + y^2)^2)"
    diagram = symbif.diagram(ode(f"x: {growth}*x - 2*y; y: 2*x + {growth}*y", {"q": 0}, "p"), SQUARE)
    assert summary(diagram) == [("bautin", 0, -0.8), ("bautin", 0, 0.8)]
    assert [point.coefficient for point in diagram.points] == pytest.approx([-12, -12])
    (curve,) = diagram.branches
    assert curve.coefficient == pytest.approx(2 * curve["p"], abs=1e-8)
    assert np.hypot(np.diff(curve["p"]), np.diff(curve["q"])).sum() == pytest.approx(1.6 * np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ("x: p - x^2; u: (q + x)*u - v - u^3; v: u", "zero-hopf"),
        ("x: p*x - x^2; u: q*u - v - u^3; v: u", "zero-hopf"),
        ("x: p*x - y - x^3; y: x; u: q*u - 2.3*v - u^3; v: u", "double-hopf"),
    ],
)
def test_two_critical_modes_are_named(equations, kind):
    diagram = symbif.diagram(ode(equations, {"q": -0.3}, "p"), SQUARE)
    assert (summary(diagram), diagram.points[0].coefficient) == ([(kind, 0, 0)], None)


def test_the_sketch_of_cycles_has_their_true_amplitude():
    (point,) = symbif.diagram(ode("x: 1 - (b + 1)*x + x^2*y; y: b*x - x^2*y", {}, "b"), {"b": (1, 3)}).points
    b, swing = point.cycles.parameter[8], (point.cycles.highest["x"] - point.cycles.lowest["x"])[8]

    def rates(_, u):
        return [1 - (b + 1) * u[0] + u[0] ** 2 * u[1], b * u[0] - u[0] ** 2 * u[1]]

    end = 12 / (b - 2)
    orbit = integrate.solve_ivp(
        rates, (0, end), [1.05, b], "LSODA", np.linspace(end - 7, end, 300), rtol=1e-9, atol=1e-11
    )
    assert swing == pytest.approx(np.ptp(orbit.y[0]), rel=0.02)


def test_spreads_and_bands_are_the_quantiles_of_the_input():
    model = ode(
        "x: (p - a)*x - y + b*x*(x^2 + y^2); y: x + (p - a)*y; z: a - z",
        {"a": "Normal(0, 0.1)", "b": "Uniform(-1, 3)"},
        "p",
    )
    diagram = symbif.diagram(model, {"p": (-0.5, 0.5)})
    (point,) = (point for point in diagram.points if point.at["x"] == 0)
    assert abs(point.spread.subcritical.value - 0.75) <= point.spread.subcritical.error < 1e-3
    for level, quantile in point.spread.quantiles.items():
        assert abs(quantile.value - stats.norm(0, 0.1).ppf(level)) <= quantile.error < 0.01
    band = diagram.bands("z")[0]
    assert np.sort(band.y[:, 5]) == pytest.approx(stats.norm(0, 0.1).ppf([0.05, 0.25, 0.5, 0.75, 0.95]), abs=0.006)


def test_a_band_reaches_round_the_tip_of_a_fold():
    """The parabola p = a − x² only slides along p, so the band's outer edge has its tip at the 95% quantile of a."""
    model = ode("x: a - p - x^2", {"a": "Normal(0, 0.2)"}, "p")
    (band,) = symbif.diagram(model, {"p": (-1, 1)}).bands("x")
    assert np.nanmax(band.x) == pytest.approx(stats.norm(0, 0.2).ppf(0.95), abs=0.01)


def test_a_fold_has_its_probability_of_existing():
    fold = symbif.diagram(example("ocean-box")).points[0]
    assert abs(fold.spread.exists.value - stats.gamma(9, scale=1 / 1.5).sf(3)) <= fold.spread.exists.error < 1e-3


def test_a_conserved_sum_does_not_turn_the_outcome_round():
    equations, parameters = {"S": "I - b*S*I", "I": "b*S*I - I"}, {"N": "Uniform(1, 2)"}
    model = symbif.Model(equations, parameters, symbif.Bifurcation("b"), initial={"S": "N", "I": 0})
    (point,) = symbif.diagram(model, {"b": (0.1, 2)}).points
    assert (point.outcome, point.spread.subcritical.value) == ("supercritical", 0)


def test_any_parameter_may_be_the_axis_and_infinity_is_a_clean_end():
    diagram = symbif.diagram(ode("x: p - k*x", {"p": 1, "k": 2}, "p"), {"k": (-1, 1)})
    assert [set(branch.ends) for branch in diagram.branches] == [{"leaves the range", "runs off to infinity"}] * 2
    assert np.abs(diagram.plot(Figure().add_subplot()).get_ylim()).max() < 100


@pytest.mark.parametrize(
    ("ranges", "words"),
    [
        ({"p": (1, 1)}, "empty"),
        ({"pp": (0, 1)}, "Choose among p, m"),
        ({"y": (0, 1)}, "a state"),
        ({"p": 3}, "two finite numbers"),
        ({"m": (1, 9)}, "p needs a value"),
        ({}, "one or two"),
    ],
)
def test_bad_ranges(ranges, words):
    with pytest.raises(symbif.SymbifError, match=words):
        symbif.diagram(example("ocean-box"), ranges)


@pytest.mark.parametrize(("equations", "name"), [("x: p - x^3", "cusp"), ("x: y; y: p + x^2 + x*y", "Bogdanov-Takens")])
def test_analyze_names_a_point_of_codimension_two(equations, name):
    with pytest.raises(symbif.SymbifError, match=f"{name}.*symbif diagram"):
        symbif.analyze(ode(equations, {}, "p", near={"x": 0, "p": 0}))


def test_the_command_with_a_random_second_parameter(tmp_path):
    ranges = ["--over", "p", -1, 2, "--over", "m", 1, 9]
    files = ["--csv", tmp_path / "d.csv", "--plot", tmp_path / "d.svg"]
    (cusp,) = json.loads(run("diagram", ROOT / "models" / "ocean-box.yaml", *ranges, "--json", *files).stdout)["points"]
    assert cusp["at"] == pytest.approx({"p": 8 / 9, "m": 3, "y": 2 / 3})
    assert "density of" in (tmp_path / "d.svg").read_text(encoding="utf-8")
    for row in csv.DictReader((tmp_path / "d.csv").read_text().splitlines()):
        m, y = float(row["m"]), float(row["y"])
        assert m * (1 - y) * (3 * y - 1) == pytest.approx(1)


def test_the_records_can_be_pickled_before_their_spreads_are_known():
    model = ode(
        "x: (p + a*s - s^2)*x - y; y: (p + a*s - s^2)*y + x".replace("s", "(x^2 + y^2)"), {"a": "Uniform(1, 2)"}, "p"
    )
    diagram = symbif.diagram(model, {"p": (-2, 1)})
    (hopf,), (fold,), (branch,) = pickle.loads(pickle.dumps((diagram.points, diagram.cycle_points, diagram.cycles)))
    assert hopf.spread.subcritical.value == pytest.approx(1)
    assert fold.spread.quantiles[0.5].value == pytest.approx(-(1.5**2) / 4, abs=0.01)
    assert branch.period == pytest.approx(2 * np.pi)
    assert pickle.loads(pickle.dumps(diagram.branches))[0]["x"] == pytest.approx(0)


def test_any_definition_can_be_shown():
    equations = {"x": "(p - s)*x - y", "y": "(p - s)*y + x"}
    definitions = {"s": "x^2 + y^2", "power": "k*x^2 + p"}
    model = symbif.Model(equations, {"k": "Uniform(1, 3)"}, symbif.Bifurcation("p"), definitions=definitions)
    diagram = symbif.diagram(model, {"p": (-1, 1)})
    highest = max(line.get_ydata().max() for line in diagram.plot(state="power").axes[0].lines)
    assert highest == pytest.approx(2 * 1 + 1, rel=1e-4)
    with pytest.raises(symbif.SymbifError, match=r"nor one of the definitions \(s, power\)"):
        diagram.plot(state="powr")


def test_a_table_of_many_states_shows_those_that_move():
    diagram = symbif.diagram(ode("a: 1 - a; b: 2 - b; c: 3 - c; d: 4 - d; x: p - x^2", {}, "p"), {"p": (-1, 1)})
    assert repr(diagram).splitlines()[2].split() == ["kind", "p", "a", "b", "c", "x", "coefficient"]


def test_a_subcritical_transcritical_point_has_a_positive_coefficient():
    """The eigenvector is (−1, 1)/√2, and I′ = (p − 1)I + I² along it."""
    (point,) = symbif.diagram(ode("S: 1 - S - I; I: I*(p - 1 + I)", {}, "p"), {"p": (0.5, 1.5)}).points
    assert (point.outcome, point.coefficient) == ("subcritical", pytest.approx(0.5**0.5))


def test_the_default_range_holds_a_points_spread():
    low, high = symbif.diagram(ode("x: p - a - x^2", {"a": "Normal(1, 3)"}, "p")).ranges["p"]
    assert low < 1 - 1.645 * 3 and high > 1 + 1.645 * 3


def test_a_band_reaches_the_end_of_the_range():
    (band,) = symbif.diagram(ode("x: p + a - x", {"a": "Normal(0, 0.1)"}, "p"), {"p": (0, 1)}).bands()
    assert (band.x.min(axis=1) < 1e-9).all() and (band.x.max(axis=1) > 1 - 1e-9).all()
    offsets = np.sort(band.y - band.x, axis=0)
    assert np.abs(offsets.T - stats.norm(0, 0.1).ppf([0.05, 0.25, 0.5, 0.75, 0.95])).max() < 0.006


def test_a_band_bends_towards_a_fold_just_beyond_the_range():
    """On p = a − x², each edge keeps its own a."""
    diagram = symbif.diagram(ode("x: a - p - x^2", {"a": "Normal(1, 0.2)"}, "p"), {"p": (0, 0.9)})
    for band in diagram.bands():
        a = np.sort((band.x + band.y**2)[:, (band.x <= 0.9).all(axis=0)], axis=0)
        assert np.nanmax(np.abs(a.T - stats.norm(1, 0.2).ppf([0.05, 0.25, 0.5, 0.75, 0.95]))) < 0.03


@pytest.mark.parametrize("offset", [0, 3])
def test_states_of_very_unequal_units(offset):
    u, v = "(1e9*x)", f"(y/1e9 - {offset})"
    model = ode(f"x: 1e-9*{u}*(p + {v} - {u} - {u}^2); y: 1e9*({u} - {v}/2)", {}, "p")
    points = symbif.diagram(model, {"p": (-1, 1.2)}).points
    assert [(point.kind, round(point.at["p"], 9)) for point in points] == [("fold", -0.25), ("transcritical", 0)]


@pytest.mark.parametrize(
    ("scenario", "ends"),
    [
        ({"from_": 3, "to": 1}, (1, 3)),
        ({"from_": 3, "to": "Normal(1, 0.1)"}, (0.75, 3)),
        ({"path": "2 + sin(t)", "until": 7}, (1, 3)),
    ],
)
def test_a_scenario_gives_the_default_range(scenario, ends):
    model = symbif.Model({"x": "p - x^2"}, {}, symbif.Bifurcation("p"), scenario=symbif.Scenario(**scenario))
    assert symbif.diagram(model).ranges["p"] == pytest.approx(ends, abs=0.01)


@pytest.mark.parametrize(
    "scenario", [symbif.Scenario(4, 1), symbif.Scenario(path="4 - t/1000", until=3000, tips="x < 0")]
)
def test_a_risk_shows_a_definition_too(scenario):
    """At rest k·x² = p, whatever k is."""
    model = symbif.Model(
        {"x": "p - flow"}, {"k": "Uniform(1, 2)"}, symbif.Bifurcation("p"), definitions={"flow": "k*x^2"}
    )
    (ax,) = (ax for ax in symbif.risk(model, scenario).plot(state="flow").axes if "flow" in ax.get_ylabel())
    assert ax.dataLim.intervaly == pytest.approx([1, 4], abs=0.01)


def test_two_invasions_at_once_are_no_bogdanov_takens_point():
    model = ode("x: x*(p - x - y/2); y: y*(q - y - x/3)", {"q": 1}, "p")
    assert symbif.diagram(model, {"p": (-1, 2), "q": (-0.7, 1.6)}).points == []


def test_a_band_is_drawn_although_its_line_runs_off_along_an_asymptote():
    """p = h·x·exp(−x), so the 95% edge has its tip at h's quantile over e."""
    model = ode("x: p*exp(x) - h*x", {"h": "LogNormal(mu=0, sigma=0.2)"}, "p")
    (band,) = symbif.diagram(model, {"p": (0, 0.6)}).bands()
    assert np.nanmax(band.x) == pytest.approx(stats.lognorm(0.2).ppf(0.95) / np.e, rel=0.03)


def test_a_band_that_cannot_be_ranked_is_left_out_and_the_legend_says_so():
    """The branch x = 3p/(1 − a) turns through the vertical."""
    model = ode("x: 3*y - x; y: p*y + a*y^2 - x*y/3", {"a": "Normal(1.5, 0.5)"}, "p")
    legend = symbif.diagram(model, {"p": (-1, 3)}).plot(cycles=False).axes[0].get_legend()
    assert "a line's 90% band cannot be drawn" in [text.get_text() for text in legend.get_texts()]


def test_a_crossing_with_a_line_of_equilibria_is_degenerate():
    """Two strains that differ by p alone. At p = 1 every mixture of them is at rest."""
    equations = "a: a*(2.7*(1 - a - b)/(1 + 0.3*a + 0.3*b) - 1); b: b*(2.7*p*(1 - a - b)/(1 + 0.3*a + 0.3*b) - 1)"
    points = symbif.diagram(ode(equations, {}, "p", nonnegative=["a", "b"]), {"p": (0.5, 1.5)}).points
    crossings = [(point.coefficient, point.outcome) for point in points if point.kind != "irregular"]
    assert crossings == [(0, "degenerate")] * 2


def test_no_branch_runs_along_a_pole():
    """Electrostatic pull-in. The equilibria solve x(g − x)² = 4.427e-20·p²."""
    equations = "x: v; v: (-x - 2e-5*v + 8.854e-20*p^2/(2*(2e-6 - x)^2))/1e-10"
    for branch in symbif.diagram(ode(equations, {}, "p"), {"p": (0, 8)}).branches:
        assert branch["x"] * (2e-6 - branch["x"]) ** 2 == pytest.approx(4.427e-20 * branch["p"] ** 2, 1e-5, 1e-26)


def test_a_band_keeps_its_width_through_a_crossing():
    """The lines x = 1 − p − a are parallel."""
    diagram = symbif.diagram(ode("x: x*(1 - p - a - x)", {"a": "Uniform(0.15, 0.35)"}, "p"), {"p": (0.5, 1)})
    band = max(diagram.bands(), key=lambda own: np.nanstd(own.y))
    levels = np.sort(1 - band.x - band.y, axis=0)
    assert levels == pytest.approx(np.broadcast_to([[0.16], [0.2], [0.25], [0.3], [0.34]], levels.shape), abs=0.004)


@pytest.mark.parametrize("formula", ["log10(x)", "log10(1 + x)"])
def test_a_logarithm_is_drawn_where_it_has_a_value(formula):
    bifurcation = symbif.Bifurcation("p", nonnegative=["x"])
    model = symbif.Model(
        {"x": "x*(p - a - x/1e6)"}, {"a": "Uniform(0.9, 1.1)"}, bifurcation, definitions={"load": formula}
    )
    _, axes = plt.subplots()
    symbif.diagram(model, {"p": (0, 2)}).plot(axes, state="load")
    assert 6 <= axes.get_ylim()[1] < 9
    plt.close(axes.figure)


def test_a_fold_with_no_quadratic_term_has_the_coefficient_zero():
    """Sellers' energy balance, at T = 0 of its T⁴."""
    model = ode("T: (p/4*(0.5 + 0.2*tanh((T - 265)/10)) - 3.4587e-8*T^4)/4e8", {}, "p", near={"T": 275, "p": 1250})
    first = symbif.diagram(model).points[0]
    assert (first.kind, first.at["T"], first.coefficient) == ("fold", 0, 0)


def test_a_band_ends_where_another_state_vanishes():
    """S = g/p meets S = 1 where I does 0, at p = g."""
    model = ode("S: 1 - S - p*S*I; I: p*S*I - g*I", {"g": "Uniform(1, 2)"}, "p", nonnegative=["S", "I"])
    band = max(symbif.diagram(model, {"p": (0.5, 4)}).bands("S"), key=lambda own: np.nanstd(own.y))
    assert np.nanmax(band.y, axis=1) == pytest.approx(1, abs=0.01)


def test_a_definitions_band_has_its_own_quantiles():
    """On x = p/a and y = a·√p the total is monotone in a over this range, so each edge keeps one a."""
    equations, definitions = {"x": "p/a - x", "y": "5*a*sqrt(p) - y"}, {"total": "x + y"}
    model = symbif.Model(equations, {"a": "Uniform(1, 2)"}, symbif.Bifurcation("p"), definitions=definitions)
    (band,) = symbif.diagram(model, {"p": (0.01, 4)}).bands("total")
    for a, x, y in zip(
        1 + np.array([0.05, 0.25, 0.5, 0.75, 0.95]), *np.array([band.x, band.y])[:, band.y[:, 60].argsort()]
    ):
        inside = (x > 0.1) & (x < 4)
        assert y[inside] == pytest.approx((x / a + 5 * a * np.sqrt(np.abs(x)))[inside], abs=0.15)

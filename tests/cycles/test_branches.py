"""Branches of cycles and their points, against exact cycles and against integration in time."""

import numpy as np
import pytest
from scipy.integrate import simpson, solve_ivp
from scipy.optimize import fsolve
from support import example, ode

import symbif
from symbif import SymbifError

S = "(x^2 + y^2)"


def radial(growth, turning="1", more=""):
    return f"x: ({growth})*x - ({turning})*y; y: ({growth})*y + ({turning})*x{more}"


def diagram_of(equations, low, high, **hints):
    return symbif.diagram(ode(equations, {}, "p", **hints), {"p": (low, high)})


def assert_points(diagram, *expected):
    assert [point.kind for point in diagram.cycle_points] == [kind for kind, _ in expected]
    for point, (_, value) in zip(diagram.cycle_points, expected):
        assert abs(point.at["p"] - value) <= point.error + 1e-14 < 1e-5
    assert diagram.cycle_warnings[1:] == []


def twisted(rate, cubic=-1, x="x", y="y", z="z"):
    """A band round the unit circle with a half twist. Across it the exponents are `rate` and −1."""
    s, r = f"(({x}^2 + {y}^2 - 1)/2)", f"sqrt({x}^2 + {y}^2)"
    mean, half, damping = f"(({rate} - 1)/2 + {cubic}*({s}^2 + {z}^2))", f"({rate} + 1)/2", f"({x}^2 + {y}^2)"
    growth = f"(-{z}/2 + {mean}*{s} + {half}*({x}*{s} + {y}*{z})/{r})/{damping}"
    return f"{growth}*{x} - {y}", f"{growth}*{y} + {x}", f"{s}/2 + {mean}*{z} + {half}*({y}*{s} - {x}*{z})/{r}"


def test_a_branch_between_two_hopf_points_is_followed_once():
    (branch,) = diagram_of(radial(f"p*(1 - p) - {S}"), -0.5, 1.5).cycles
    p = branch["p"]
    assert branch.ends == ("shrinks to a Hopf point",) * 2
    assert branch.maximum["x"] ** 2 == pytest.approx(p * (1 - p), abs=1e-6)
    assert np.abs(branch.multipliers[:, 1]) == pytest.approx(np.exp(-4 * np.pi * p * (1 - p)), rel=1e-4)


@pytest.mark.parametrize("a", [0.1, 1e-3, 1e-5])
def test_two_folds_close_together(a):
    half_width = 2 * (a / 3) ** 1.5
    diagram = diagram_of(radial(f"p - ({S} - 1)^3 - 1 + {a}*{S}"), -1, 5)
    assert_points(diagram, ("cycle-fold", 1 - a - half_width), ("cycle-fold", 1 - a + half_width))


def test_an_isola_of_cycles_is_found_in_time():
    diagram = diagram_of(radial(f"1/4 - ({S} - 1)^2 - p^2"), -1, 1)
    assert_points(diagram, ("cycle-fold", -0.5), ("cycle-fold", 0.5))
    assert [branch.ends for branch in diagram.cycles] == [("closes", "closes")]


@pytest.mark.parametrize("turning", ["1", f"1 + {S}", f"3 - {S}/2"])
@pytest.mark.parametrize("window", [(0, 1), (-1, 2), (0.19, 0.81)])
def test_an_isola_is_followed_exactly_once(turning, window):
    diagram = diagram_of(radial(f"0.09 - (p - 0.5)^2 - ({S} - 1)^2", turning), *window)
    assert_points(diagram, ("cycle-fold", 0.2), ("cycle-fold", 0.8))
    (branch,) = diagram.cycles
    assert np.abs(np.diff(branch["p"])).sum() == pytest.approx(1.2, rel=1e-6)


def test_orbits_are_also_sought_at_their_own_value():
    diagram = diagram_of(radial(f"1/4 - ({S} - 1)^2 - (50*(p - 0.56))^2"), 0, 1)
    assert diagram.cycles == []
    (orbit,) = diagram.orbits(0.56)
    assert (orbit.stable, np.hypot(orbit["x"], orbit["y"]).max()) == (True, pytest.approx(1.5**0.5, rel=1e-4))


@pytest.mark.parametrize("top", [0.001, 0.003])
def test_a_doubled_branch_ends_at_the_next_doubling(top):
    """One state owes its whole swing to the doubling, and the parent is the same at both."""
    diagram = diagram_of("x: {}; y: {}; z: {}".format(*twisted(f"({top} - (p - 0.37)^2)", -9)), 0, 1)
    assert_points(diagram, ("period-doubling", 0.37 - top**0.5), ("period-doubling", 0.37 + top**0.5))
    orbits = [(orbit.period / np.pi, orbit.stable) for orbit in diagram.orbits(0.37)]
    assert (len(diagram.cycles), orbits) == (2, [(pytest.approx(2), False), (pytest.approx(4), True)])


def test_a_cycle_far_from_every_start_and_with_no_equilibrium():
    rates = twisted("(p - 0.3)", -9, "(x/1e9)", "(y/1e9)", "(1e9*z)")
    diagram = diagram_of("x: 100*({}); y: 100*({}); z: 1e-16*({})".format(*rates), 0, 0.8)
    assert_points(diagram, ("period-doubling", 0.3))
    assert "without bound" not in " ".join(diagram.warnings)


def test_a_start_on_the_cycle_finds_it_although_its_basin_is_narrow():
    equations = "x: {}; y: {}; z: {}".format(*twisted("(p - 0.3)", 9))
    (point,) = diagram_of(equations, -0.5, 0.8, near={"x": 1, "y": 0, "z": 0}).cycle_points
    assert (point.kind, point.outcome, point.at["p"]) == ("period-doubling", "subcritical", pytest.approx(0.3))


def test_a_symmetry_breaks_in_a_state_of_huge_unit():
    diagram = diagram_of(radial(f"1 - {S}", "1 + x/2", "; z: (p - x^2)*z - z^3/1e18"), 0, 1)
    assert_points(diagram, ("cycle-crossing", 4 - 2 * 3**0.5))
    assert diagram.cycle_points[0].outcome == "supercritical"


def test_a_loop_beside_a_transcritical_point_is_no_saddle_node():
    """Yamada's laser. Shooting along the saddle's unstable manifold puts the loop at 6.79999131."""
    laser = "g: 0.04*(p - g - g*i); q: 0.04*(5.8 - q - 1.8*q*i); i: (g - q - 1)*i"
    (point,) = diagram_of(laser, 6, 9, nonnegative=["i"]).cycle_points
    assert (point.kind, point.at["p"]) == ("homoclinic", pytest.approx(6.79999131, abs=1e-7))


def test_a_rotation_is_born_in_a_saddle_node():
    diagram = diagram_of("a: p - sin(a)", 0, 2)
    assert_points(diagram, ("snic", 1))
    assert diagram.orbits(1.25)[0].period == pytest.approx(2 * np.pi / 0.75)


def test_a_canard_is_no_fold_and_its_multipliers_obey_liouville():
    """The explosion lies at 1 − ε/8 − 3ε²/32 − 173ε³/1024 − …"""
    diagram = diagram_of("x: 100*(y - x^3/3 + x); y: p - x", 0.9, 1.1)
    (branch,) = diagram.cycles
    (explosion,) = branch.explosions
    assert diagram.cycle_points == []
    assert explosion.at["p"] == pytest.approx(1 - 0.01 / 8 - 3e-4 / 32 - 173e-6 / 1024, abs=2e-8)
    (orbit,) = diagram.orbits(0.95)
    divergence = simpson(100 * (1 - orbit["x"] ** 2), x=orbit.time)
    assert (divergence < -200, np.log(abs(orbit.multipliers[1]))) == (True, pytest.approx(divergence, rel=1e-3))


def test_multipliers_beside_a_loop_span_forty_powers_of_ten():
    """The trace of the Lorenz system's Jacobian is constant."""
    diagram = diagram_of("x: 10*(y - x); y: p*x - y - x*z; z: x*y - 8*z/3", 10, 30)
    assert {(point.kind, round(point.at["p"], 5)) for point in diagram.cycle_points} == {("homoclinic", 13.92656)}
    branch = diagram.cycles[0]
    logarithms = np.log(np.abs(branch.multipliers))
    assert np.ptp(logarithms[-1]) > 40 * np.log(10)
    assert logarithms.sum(axis=1) == pytest.approx(-41 / 3 * branch.period, rel=1e-3)


def test_rossler_has_no_hopf_point_here_and_doubles_where_shooting_says():
    diagram = diagram_of("x: -y - z; y: x + 0.2*y; z: 0.2 + z*(x - p)", 2, 4.19)
    assert [(point.kind, point.outcome) for point in diagram.cycle_points] == [("period-doubling", "supercritical")] * 4
    point = diagram.cycle_points[0]
    c = point.at["p"]

    def rates(_, u):
        x, y, z = u[:3]
        jacobian = np.array([[0, -1, -1], [1, 0.2, 0], [z, 0, x - c]])
        return [-y - z, x + 0.2 * y, 0.2 + z * (x - c), *(jacobian @ u[3:].reshape(3, 3)).ravel()]

    def lap(x, z, period):
        return solve_ivp(rates, (0, period), [x, 0, z, *np.eye(3).ravel()], "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]

    start = fsolve(lambda u: lap(*u)[:3] - [u[0], 0, u[1]], [-4.2, 0.03, 5.8], xtol=1e-11)
    assert point.period == pytest.approx(start[2], rel=1e-8)
    assert np.linalg.eigvals(lap(*start)[3:].reshape(3, 3)).real.min() == pytest.approx(-1, abs=1e-6)


def test_hodgkin_huxley_fires_down_to_its_published_fold():
    """Rinzel and Miller, doi 10.1016/0025-5564(80)90109-1, have folds near 6.26, 7.85 and 7.92."""
    diagram = symbif.diagram(example("hodgkin-huxley"), {"J": (5, 7)})
    (fold,) = diagram.cycle_points
    assert (fold.kind, round(fold.at["J"], 2)) == ("cycle-fold", 6.26)


def test_a_conservative_family_is_named():
    diagram = diagram_of("x: y; y: p*y - x - x^3", -1, 1)
    assert diagram.cycle_points == []
    assert "is neutral within its error" in diagram.cycle_warnings[1]


def test_no_cycle_says_what_was_searched():
    diagram = diagram_of("x: p - x; y: x - y", 0, 1)
    assert (diagram.cycles, diagram.orbits(0.5)) == ([], [])
    assert "No Hopf point was found, so cycles were sought from" in diagram.cycle_warnings[0]
    with pytest.raises(SymbifError, match="within the diagram's range"):
        diagram.orbits(2)


@pytest.mark.parametrize(
    "units", [("x", "y", 1, 1), ("(1e9*x)", "(y/1e9 - 20)", 1e-9, 1e9), ("(1e9*x)", "(y/1e9)", 1e-9, 1e9)]
)
def test_a_curve_of_folds_joins_two_bautin_points(units):
    x, y, across, up = units
    s = f"({x}^2 + {y}^2)"
    growth = f"(p + (1 - b^2)*{s} - {s}^2)"
    equations = f"x: {across}*({growth}*{x} - (1 + {s})*{y}); y: {up}*({growth}*{y} + (1 + {s})*{x})"
    (curve,) = symbif.diagram(ode(equations, {"b": 0}, "p"), {"p": (-0.5, 0.5), "b": (-2, 1.5)}).cycles
    assert sorted(curve["b"][[0, -1]]) == pytest.approx([-1, 1])
    assert curve["p"] == pytest.approx(-((1 - curve["b"] ** 2) ** 2) / 4, abs=1e-9)


@pytest.mark.parametrize(
    ("equations", "kind"),
    [
        ("x: (p - b^2)*x + x*y - x^3 - x^5; y: b^2*x^2 - y", "degenerate-pitchfork"),
        (
            "x: (p - b^2 + y/1e9 - (1e9*x - 2)^2 - (1e9*x - 2)^4)*(x - 2e-9); y: 1e9*b^2*(1e9*x - 2)^2 - y",
            "degenerate-pitchfork",
        ),
        ("x: x*(p - b^2 + y - x - x^2); y: b^2*x - y", "degenerate-transcritical"),
    ],
)
def test_degenerate_crossings_are_named(equations, kind):
    points = symbif.diagram(ode(equations, {"b": 0}, "p"), {"p": (-1, 3), "b": (-1.5, 1.6)}).points
    places = sorted((point.at["b"], point.at["p"]) for point in points if point.kind == kind)
    assert np.array(places) == pytest.approx(np.array([[-1, 1], [1, 1]]))


@pytest.mark.parametrize("turn", [1, 360, 1e-9])
def test_an_angle_may_have_any_unit(turn):
    diagram = diagram_of(f"a: {turn}*(p - sin(2*pi*a/{turn}))", 0, 2)
    assert_points(diagram, ("snic", 1))
    assert (len(diagram.points), diagram.orbits(1.25)[0].period) == (1, pytest.approx(4 / 3))


def test_two_phases_lock_between_two_folds():
    """Their difference obeys Adler's equation φ′ = p − 1 − sin(φ)/2."""
    diagram = diagram_of("a: 1 + 0.3*sin(b - a); b: p + 0.2*sin(a - b)", 0.1, 2)
    assert_points(diagram, ("cycle-fold", 0.5), ("cycle-fold", 1.5))


def test_a_step_does_not_pass_through_a_hopf_point():
    """Li and Rinzel's calcium model, whose small cycles ride on a mean that moves."""
    release = "(6*(p/(p + 0.13)*C/(C + 0.08234)*h)^3 + 0.11)*(2 - 1.185*C)"
    equations = f"C: {release} - 0.9*C^2/(0.01 + C^2); h: 0.2*(1.049*(p + 0.13)/(p + 0.9434)*(1 - h) - C*h)"
    assert [branch.ends for branch in diagram_of(equations, 0.2, 0.8).cycles] == [("shrinks to a Hopf point",) * 2]


def test_a_fold_on_a_canard_in_a_narrow_range():
    diagram = diagram_of("v: v - v^3/3 - w + p; w: 0.08*(v + 0.7 - 0.8*w)", 0.324, 0.325)
    assert [point.kind for point in diagram.cycle_points] == ["cycle-fold"]


def test_a_weakly_damped_cycle_and_its_torus_point():
    second = "; u: p*u - 0.31*v - u*(u^2 + v^2); v: p*v + 0.31*u - v*(u^2 + v^2)"
    assert_points(diagram_of(radial(f"1 - {S}", more=second), -0.01, 0.01), ("torus", 0))


def test_a_pair_that_leaves_the_circle_just_before_a_doubling():
    """An injected laser. Shooting puts the torus point at 0.234668532, and the doubling between unstable cycles."""
    laser = "x: p + n*x/2 - (n - 0.5)*y; y: n*y/2 + (n - 0.5)*x; n: -0.07*n - (1 + 0.03*n)*(x^2 + y^2 - 1)"
    doubling, torus = (own for own in diagram_of(laser, 0.226, 0.3).cycle_points if abs(own.period - 7.18) < 0.01)
    assert (doubling.kind, doubling.borders_stable) == ("period-doubling", False)
    assert (torus.kind, torus.at["p"]) == ("torus", pytest.approx(0.234668532, abs=1e-7))


def test_a_lane_that_overflows_does_not_spoil_the_start_at_a_bautin_point():
    reactor = ode("x: -x + p*(1 - x)*exp(y); y: -4*y + B*p*(1 - x)*exp(y)", {"B": 14}, "p")
    (curve,) = symbif.diagram(reactor, {"p": (0.25, 0.3), "B": (10.5, 12)}).cycles
    assert np.abs(curve.multipliers) == pytest.approx(1, abs=1e-3)


def test_the_rounding_of_an_offset_does_not_set_a_states_unit():
    """Maasch and Saltzman's ice ages. Shooting gives the multiplier 0.199125."""
    y, z = "(Y - 3)", "(Z - 4)"
    equations = f"x: 1e-4*(-x - {y}); Y: 1e-4*(p*{y} - {z} + 0.8*{z}^2 - {z}^2*{y}); Z: -1.2e-4*(x + {z})"
    (orbit,) = diagram_of(equations, 0, 0.8).orbits(0.555)
    assert orbit.multipliers[:2] == pytest.approx([1, 0.199125], abs=1e-6)


def test_a_cycle_whose_extremes_turn_within_a_step_is_listed_once():
    """Lorenz's model of 1984. Integration in time finds one stable cycle here."""
    diagram = diagram_of("x: 1 - y^2 - z^2 - x/4; y: x*y - 4*x*z - y + p; z: 4*x*y + x*z - z", 0.1, 1.2)
    assert len(diagram.orbits(0.5)) == 1


@pytest.mark.parametrize(
    ("feedback", "outcome", "fate"), [(2, "subcritical", "lost"), (0.5, "supercritical", "complex")]
)
def test_a_torus_point_of_a_mode_far_faster_than_the_cycle(feedback, outcome, fate):
    """The mode's square R drives S by `feedback`, so R grows as (feedback − 1)R² at the point."""
    rate = f"({S} - c + x/2 - u^2 - v^2)"
    equations = radial(f"p - {S} + {feedback}*(u^2 + v^2)", more=f"; u: {rate}*u - 60.3*v; v: {rate}*v + 60.3*u")
    model = ode(equations, {"c": "Uniform(0.69, 0.71)"}, "p")
    (point,) = symbif.diagram(model, {"p": (-0.2, 0.75)}).cycle_points
    assert (point.kind, point.outcome, point.at["p"]) == ("torus", outcome, pytest.approx(0.7, abs=1e-6))
    share = symbif.risk(model, symbif.Scenario(-0.1, 0.705)).cycles[fate]
    assert abs(share.value - 0.75) <= share.error < 2e-3


@pytest.mark.parametrize("damping", [1e-3, 1e-5])
def test_weakly_damped_cycles_whose_frequency_grows_with_their_size(damping):
    diagram = diagram_of(radial(f"{damping}*(p + 2*{S} - {S}^2)", f"1 + 10*{S}"), -2, 1)
    (fold,) = diagram.cycle_points
    assert (fold.kind, abs(fold.at["p"] + 1) <= fold.error) == ("cycle-fold", True)
    for value in np.linspace(-0.9, -0.1, 9):
        squares = 1 + np.array([1, -1]) * np.sqrt(1 + value)
        assert [orbit.period for orbit in diagram.orbits(value)] == pytest.approx(2 * np.pi / (1 + 10 * squares), 1e-6)


def test_a_state_that_only_a_product_drives_does_not_stop_the_first_step():
    x, y = "(u - 0.3)", "(v - 0.7)"
    growth = f"(0.1*(p - {x}^2 - {y}^2))"
    equations = f"u: {growth}*{x} - {y}; v: {growth}*{y} + {x}; w: 10*({x}*{y} + {x}^2 + 30*p - w)"
    diagram = diagram_of(equations, -1, 1)
    assert [branch.ends for branch in diagram.cycles] == [("shrinks to a Hopf point", "leaves the range")]
    assert diagram.cycle_warnings[1:] == []


def test_folds_and_doublings_of_very_unstable_cycles_come_in_pairs():
    """Hodgkin and Huxley's doubled branches have multipliers of 1e15. The values are AUTO-07p's, to six decimals."""
    points = symbif.diagram(example("hodgkin-huxley"), {"J": (7, 10)}).cycle_points
    folds, doublings = (
        np.array([point.at["J"] for point in points if point.kind == kind])
        for kind in ("cycle-fold", "period-doubling")
    )
    assert folds == pytest.approx([7.842347, 7.855705, 7.855723, 7.906804, 7.908104, 7.917785], abs=1e-6)
    assert doublings[:3] == pytest.approx([7.845337, 7.846481, 7.846747], abs=1e-6)
    assert (np.abs(folds[1:, None] - doublings).min(axis=1) < 1e-5).all()


def hodgkin_huxley_at(celsius, low, high):
    speed = round(3 ** ((celsius - 6.3) / 10), 6)
    equations = [
        "V: p - 120*m^3*h*(V - 115) - 36*n^4*(V + 12) - 0.3*(V - 10.599)",
        f"m: {speed}*(0.1*(25 - V)/(exp((25 - V)/10) - 1)*(1 - m) - 4*exp(-V/18)*m)",
        f"n: {speed}*(0.01*(10 - V)/(exp((10 - V)/10) - 1)*(1 - n) - 0.125*exp(-V/80)*n)",
        f"h: {speed}*(0.07*exp(-V/20)*(1 - h) - h/(exp((30 - V)/10) + 1))",
    ]
    return diagram_of("; ".join(equations), low, high)


def test_two_doublings_just_past_a_fold_of_an_unstable_cycle():
    """The values are from multiple shooting."""
    points = hodgkin_huxley_at(7.5, 4, 14).cycle_points
    doublings = [point.at["p"] for point in points if point.kind == "period-doubling"]
    assert doublings == pytest.approx([7.8893022243, 7.8919695628], abs=1e-6)


def test_a_doubled_branch_has_no_false_fold_at_its_start_and_no_point_twice():
    """By shooting, the branch that leaves the doubling at 7.64594 rises steadily from there."""
    points = hodgkin_huxley_at(0, 0, 20).cycle_points
    assert [point.kind for point in points if abs(point.at["p"] - 7.64594) < 1e-4] == ["period-doubling"]
    assert len({(point.kind, round(point.period, 3)) for point in points}) == len(points)


def test_a_doubling_in_the_first_step_of_a_doubled_branch():
    """In time the attractor has 16 loops at 0.33147, and 32 at 0.331486."""
    points = diagram_of("x: -y - z; y: x + p*y; z: 0.3*x - 4.5*z + x*z", 0, 0.45).cycle_points
    assert [point.kind for point in points if 0.33147 < point.at["p"] < 0.331486] == ["period-doubling"]


def test_the_orbits_at_a_branchs_own_values():
    diagram = diagram_of("x: y; y: z; z: -0.4*z - y + p*x - x^2", 0.2, 1.1)
    first = diagram.cycles[0]
    for value, period in zip(first["p"][2::4], first.period[2::4]):
        assert min(abs(orbit.period - period) for orbit in diagram.orbits(value)) < 1e-4
    assert diagram.orbits(1.1)


@pytest.mark.slow
def test_a_doubling_beside_a_resonance_has_an_honest_error():
    """Lorenz's model of 1984, where two multipliers are about to meet at −1. The value is from multiple shooting."""
    equations = "x: -y^2 - z^2 - x/4 + p/4; y: x*y - 4*x*z - y + 1; z: 4*x*y + x*z - z"
    (point,) = (own for own in diagram_of(equations, 3.5, 5.2).cycle_points if abs(own.at["p"] - 4.57149) < 1e-5)
    assert abs(point.at["p"] - 4.571490516371) <= point.error < 1e-5


def test_a_doubled_branch_meets_its_parent_with_no_fold():
    """By shooting, the doubled cycles of this autocatalator are stable and move one way, up to the doubling."""
    equations = "x: p*(65 + z) - x*y^2 - x; y: (x*y^2 + x - y)/0.005; z: (y - z)/0.02"
    diagram = diagram_of(equations, 0.01, 0.2, nonnegative=["x", "y", "z"])
    assert [point.kind for point in diagram.cycle_points if abs(point.at["p"] - 0.155613) < 1e-5] == ["period-doubling"]
    for branch in diagram.cycles:
        assert branch.stable[(np.abs(branch["p"] - 0.155613) < 1e-5) & (np.abs(branch.period - 0.2254) < 1e-3)].all()


def test_two_doublings_beside_a_resonance_are_no_torus_point():
    """With u = (p − 1)/5, the multipliers across the circle are −exp(2π(u/2 ± √(p/10⁴ − u²)))."""
    equations = {
        "x": "(p - s)*x - y",
        "y": "(p - s)*y + x",
        "z": "u/2*z + (x*z + y*w)/100 - (1/2 + u)*w - z*(z^2 + w^2)",
        "w": "u/2*w + (y*z - x*w)/100 + (1/2 + u)*z - w*(z^2 + w^2)",
    }
    model = symbif.Model(equations, {}, symbif.Bifurcation("p"), definitions={"s": "x^2 + y^2", "u": "(s - 1)/5"})
    points = [point for point in symbif.diagram(model, {"p": (-0.5, 2)}).cycle_points if point.period < 7]
    assert [point.kind for point in points] == ["period-doubling"] * 2
    for point, value in zip(points, np.sort(np.roots([1, -2 - 1 / 500, 1]))):
        assert abs(point.at["p"] - value) <= point.error < 1e-4


@pytest.mark.parametrize("window", [(0, 2), (0.2, 1.5), (-1, 3)])
def test_mirror_explosions_are_both_named(window):
    """FitzHugh-Nagumo is the same under v → −v, w → 1.75 − w and p → 1.75 − p."""
    (branch,) = symbif.diagram(ode("v: v - v^3/3 - w + p; w: 0.08*(v + 0.7 - 0.8*w)", {}, "p"), {"p": window}).cycles
    first, second = branch.explosions
    assert first.at["p"] + second.at["p"] == pytest.approx(1.75, abs=1e-6)


@pytest.mark.parametrize("window", [(0.4, 0.6), (0.3, 0.66)])
def test_states_that_are_zero_on_every_equilibrium(window):
    """Langford's cycles have z = 1 − p and the squared radius (1 − p)(1 − 2p)."""
    diagram = diagram_of("x: (p - 1)*x - y + x*z; y: x + (p - 1)*y + y*z; z: p*z - z^2 + x^2 + y^2", *window)
    (orbit,) = diagram.orbits(0.45)
    assert np.hypot(orbit["x"], orbit["y"]) == pytest.approx(np.sqrt(0.055), rel=1e-5)


def test_a_locked_cycle_shrinks_onto_its_parent_once_round():
    """At a 1:4 resonance the cycles have the periods 2π and 8π."""
    size = "(p - u^2 - v^2)"
    real, imaginary = "(u^3 - 3*u*v^2)", "(v^3 - 3*u^2*v)"
    forced = f"u: {size}*u - v/4 + ({real}*x - {imaginary}*y)/2; v: {size}*v + u/4 + ({real}*y + {imaginary}*x)/2"
    diagram = diagram_of(f"x: x*(1 - x^2 - y^2) - y; y: y*(1 - x^2 - y^2) + x; {forced}", -0.5, 0.6)
    assert {round(orbit.period / 2 / np.pi, 5) for orbit in diagram.orbits(0.3)} == {1, 4}


@pytest.mark.parametrize("high", [0.9, 1.3, 2.1])
def test_a_pair_that_splits_on_the_negative_axis_and_joins_again(high):
    """In a frame that turns at half the rate, (u, v) has the eigenvalues −0.02 ± √(0.025² − (p − 0.5)²)."""
    forced = "u: -0.02*u - p*v + 0.025*(u*x + v*y) - u^3; v: -0.02*v + p*u + 0.025*(u*y - v*x) - v^3"
    diagram = diagram_of(f"x: x*(1 - x^2 - y^2) - y; y: y*(1 - x^2 - y^2) + x; {forced}", 0.2, high)
    doublings = [point.at["p"] for point in diagram.cycle_points if abs(point.period - 2 * np.pi) < 1e-6]
    assert doublings == pytest.approx([0.485, 0.515], abs=1e-7)


def test_a_weakly_damped_rotation_is_found_or_noted():
    """A junction with the damping 0.02 has a running state for p above about 4·0.02/π."""
    diagram = diagram_of("x: y; y: p - sin(x) - 0.02*y", 0.005, 0.8)
    assert diagram.cycles or any("seemed to repeat" in note for note in diagram.cycle_warnings)

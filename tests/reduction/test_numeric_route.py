import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import mpmath
import numpy as np
import pytest
import sympy as sp
from support import ROOT, assert_honest, example, ode, run

import symbif
from symbif.bifurcations.normal_form import reduce
from symbif.core.kinds import Route
from symbif.expressions.floats import Vectorised
from symbif.expressions.removable import smoothed

CO = "x: 5*(1-x-y-s)^2 - 2*x^2 - 10*x*y; y: q2*(1-x-y-s) - 0.1*y - 10*x*y; s: 0.0675*(1-x-y-s) - 0.4*0.0675*s"
HH = "; ".join(f"{state}: {rate}" for state, rate in {
    "V": "J - 120*m^3*h*(V - 115) - 36*n^4*(V + 12) - 0.3*(V - 10.613)",
    "m": "(1 - m)*0.1*(25 - V)/(exp((25 - V)/10) - 1) - 4*m*exp(-V/18)",
    "n": "(1 - n)*0.01*(10 - V)/(exp((10 - V)/10) - 1) - 0.125*n*exp(-V/80)",
    "h": "(1 - h)*0.07*exp(-V/20) - h/(exp((30 - V)/10) + 1)",
}.items())  # fmt: skip


def test_find_goes_around_folds_and_agrees_with_matcont():
    """MatCont's manual prints these to about four digits. The branch also has a neutral saddle, which is not listed."""
    found = symbif.find(ode(CO, {}, "q2", range=[0.9, 1.2]))
    assert [candidate.kind for candidate in found] == ["hopf", "fold", "hopf", "fold"]
    assert [candidate.value for candidate in found[:3]] == pytest.approx(
        [1.0409915695, 1.0420485054, 1.0515574625], rel=1e-9
    )
    forms = [symbif.normal_form(ode(CO, {}, "q2", near=candidate.near, scaling="unit")) for candidate in found[:3]]
    assert [form.at({}).coefficient for form in forms] == pytest.approx([4.332247, -0.1166509, 10.70259], rel=3e-4)


def test_hodgkin_huxley_from_a_range_alone():
    assert [c.value for c in symbif.find(ode(HH, {}, "J", range=[0, 200]))] == pytest.approx(
        [9.7754379953931, 154.52243366581]
    )
    form = symbif.normal_form(ode(HH, {}, "J", range=[0, 50], scaling="unit"))
    assert (form.route, form.coefficient) == ("numeric", None)
    assert form.at({}).coefficient == pytest.approx(0.0086725367539486, rel=1e-8)
    with pytest.raises(symbif.SymbifError, match=r"in the range \[20, 100\]"):
        symbif.normal_form(ode(HH, {}, "J", range=[20, 100]))
    with pytest.raises(symbif.SymbifError, match="transcendental"):
        symbif.normal_form(ode(HH, {}, "J", range=[0, 50]), "symbolic")


BOTH_ROUTES = {
    name: example(name)
    for name in ("lorenz-a", "lorenz-b", "pitchfork", "watt", "hindmarsh-rose", "ocean-box", "epidemic")
} | {
    "frequency ends": ode(
        "x: y - 0.3*x^3 + b*x^2; y: -c - 0.7*x^2 - y", {"b": "U(0.95, 1.05)"}, "c", kind="hopf", near={"x": 0.76}
    ),
    "points merge": ode("x: -x + a*y + x^2*y; y: b - a*y - x^2*y", {"a": "U(0.02, 0.14)"}, "b", near={"b": 0.4}),
    "point escapes": ode(
        "x: s*(y - x); y: r*x - y - x*z; z: x*y - b*z", {"s": "U(2, 7)", "b": "U(2, 3)"}, "r", kind="hopf"
    ),
    "quintic": ode("x: y; y: -x + mu*y + a*x^4*y", {"a": "N(1, 1)"}, "mu", scaling="unit"),
    "stated branch": ode("x: (x - mu)*(a*x + mu)", {"a": "U(1, 2)"}, "mu", equilibrium={"x": "mu"}),
}


def on_both_routes(model):
    symbolic = symbif.normal_form(model, "symbolic")
    hints = replace(model.source["bifurcation"], near=reduce(model, Route.SYMBOLIC).candidate.near, kind=symbolic.kind)
    source = model.source
    return symbolic, symbif.Model(source["equations"], source["parameters"], hints)


@pytest.mark.parametrize("name", BOTH_ROUTES)
def test_the_routes_agree_on_every_number_and_on_absence(name):
    symbolic, model = on_both_routes(BOTH_ROUTES[name])
    inputs = model.inputs
    values = inputs.from_scores(np.random.default_rng(0).standard_normal((100, len(inputs.symbols))))
    expected, found = symbolic.at(values), symbif.normal_form(model, "numeric").at(values)
    for want, got in zip((*expected[:3], *expected.equilibrium.values()), (*found[:3], *found.equilibrium.values())):
        assert got == pytest.approx(want, rel=1e-8, abs=1e-12, nan_ok=True)


@pytest.mark.parametrize("name", ["hindmarsh-rose", "ocean-box", "epidemic", "frequency ends", "points merge"])
def test_the_routes_agree_on_the_probabilities(name):
    model = on_both_routes(BOTH_ROUTES[name])[1]
    expected, found = (symbif.analyze(model, route=route).probability for route in ("symbolic", "numeric"))
    for outcome, estimate in expected.items():
        assert found[outcome].value == pytest.approx(estimate.value, rel=1e-8, abs=1e-11)


@pytest.mark.parametrize(
    ("method", "tolerance"), [("auto", 1e-8), ("quadrature", 1e-8), ("sampling", 0.02), ("pce", 0.02), ("sigma", 0.2)]
)
def test_every_method_serves_a_function(method, tolerance):
    assert_honest(
        symbif.analyze(example("morris-lecar"), method).probability["subcritical"], 0.81281311781166, tolerance
    )


def test_a_point_is_carried_past_a_double_zero_eigenvalue():
    """c = 1/d − 1 on both sides of d = 0, so P(subcritical) is P(0 < d < 1) = 1/3."""
    model = ode("x: mu*x - x^3 + x*y; y: -d*y + x^2", {"d": "U(-1, 2)"}, "mu", near={"x": 0, "y": 0, "mu": 0})
    assert_honest(symbif.analyze(model, route="numeric").probability["subcritical"], 1 / 3, 1e-6)


def test_a_failed_solve_widens_the_error_and_is_reported():
    """The rates are not real for a < 0.2, which no path gets past."""
    model = ode("x: mu - x^2 + sqrt(a - 0.2 + x^4)*x^3", {"a": "U(0, 1)"}, "mu", near={"x": 0, "mu": 0})
    analysis = symbif.analyze(model, route="numeric")
    assert any("solve failed" in warning for warning in analysis.warnings)
    assert analysis.probability["absent"].value < 1e-6
    assert analysis.probability["fold"].error == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("text", ["x/(exp(x) - 1)", "3*x/(1 - exp(-x/2))", "sin(2*x)/x", "x/tanh(x)", "sinh(x)/x"])
def test_removable_singularities(text):
    x = sp.Symbol("x", real=True)
    expression = sp.sympify(text, {"x": x})
    for order in range(4):
        for point in (0, 1e-9, -0.2, 0.3, 4):
            with mpmath.workdps(60):
                expected = float(
                    mpmath.diff(sp.lambdify(x, expression, "mpmath"), mpmath.mpf(point) + 1e-25, order, h=1e-12)
                )
            value = Vectorised(smoothed(expression, [x]).diff(x, order))({x: np.array([point])})[0]
            assert value == pytest.approx(expected, rel=1e-9, abs=1e-12)


def test_a_large_sparse_system_matches_its_closed_form():
    """With 70 states in a line, y_last = x²/70 on the manifold."""
    names = [f"y{i}" for i in range(69)]
    chain = [f"{y}: d*({left} - 2*{y} + {right})" for left, y, right in zip(["x^2", *names], names, [*names[1:], "0"])]
    model = ode(
        "; ".join([f"x: mu*x + a*x*{names[-1]} - x^3", *chain]),
        {"a": "U(50, 100)", "d": 900},
        "mu",
        near={"x": 0, "mu": 0.1},
    )
    analysis = symbif.analyze(model)
    assert analysis.normal_form.at({"a": 77}).coefficient == pytest.approx(0.1, rel=1e-9)
    assert_honest(analysis.probability["subcritical"], 0.6, 1e-9)


def sampled(**options):
    analysis = symbif.analyze(example("morris-lecar"), symbif.Sampling(40_000), **options)
    return analysis.probability, analysis.law.mean()


def test_the_result_does_not_depend_on_the_executor():
    with ThreadPoolExecutor(3) as executor:
        assert sampled(executor=executor) == sampled()
    arguments = "analyze", ROOT / "models" / "co-oscillator.yaml", "--json"
    alone = run(*arguments)
    assert alone.returncode == 0
    assert run(*arguments, "--workers", 2).stdout == alone.stdout


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_dask_cluster_that_loses_a_worker_midway():
    import os

    from distributed import Client, LocalCluster

    with (
        LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as cluster,
        Client(cluster) as client,
    ):
        victims = [next(iter(client.run(os.getpid).values()))]

        def lose_a_worker(planned, done):
            if done and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        assert sampled(executor=client.get_executor(pure=False), progress=lose_a_worker) == sampled()
        assert not victims
        arguments = "analyze", ROOT / "models" / "co-oscillator.yaml"
        assert run(*arguments, "--scheduler", cluster.scheduler_address).stdout == run(*arguments).stdout != ""


def test_a_root_that_changes_its_rank_is_one_bifurcation():
    """At Rössler's Hopf point the characteristic polynomial's coefficients obey p₂p₁ = p₀."""
    laws = {"b": "Uniform(0.1, 2)", "c": "Normal(5.7, 0.5)"}
    (found,) = symbif.find(ode("x: -y - z; y: x + a*y; z: b + z*(x - c)", laws, "a", kind="hopf", range=[-0.5, 0.5]))
    x, _, z = found.equilibrium.values()
    _, p2, p1, p0 = np.poly([[0, -1, -1], [1, found.value, 0], [z, 0, x - 5.7]])
    assert z * (5.7 - x) == pytest.approx(1.05, rel=1e-9)
    assert p2 * p1 == pytest.approx(p0, rel=1e-9)


@pytest.mark.parametrize("sign", ["", "-"])
def test_a_pitchfork_on_a_symmetric_branch(sign):
    """The toggle switch parts where (n − 1)uⁿ = 1. With a minus sign, v stands for the mirrored state."""
    rates = f"u: a/(1 + ({sign}v)^n) - u; v: {sign}a/(1 + u^n) - v"
    form = symbif.normal_form(ode(rates, {"n": "U(1.5, 4)"}, "a", near={"u": 1, "v": f"{sign}1", "a": 2}))
    n = np.array([1.6, 2.2, 3.9])
    assert form.kind == "pitchfork"
    assert form.at({"n": n}).value == pytest.approx(n * (n - 1) ** (-1 - 1 / n), rel=1e-10)
    exact = symbif.normal_form(ode("u: a/(1 + v^3) - u; v: a/(1 + u^3) - v", {}, "a", near={"u": 1}), "symbolic")
    assert form.at({"n": 3}).coefficient == pytest.approx(float(exact.coefficient), rel=1e-9)


def test_a_large_model_takes_the_point_nearest_to_rough_values():
    """Twenty separate oscillators have their Hopf points at p = 1, 1.5, 2, …, and the second has c = −2·2."""
    equations = {}
    for k in range(20):
        growth = f"(p - {1 + k / 2} - {k + 1}*(x{k}^2 + y{k}^2))"
        equations |= {f"x{k}": f"{growth}*x{k} - {k + 1}*y{k}", f"y{k}": f"{k + 1}*x{k} + {growth}*y{k}"}
    near = dict.fromkeys(equations, 0.01) | {"p": 1.6}
    model = symbif.Model(equations, bifurcation=symbif.Bifurcation("p", near=near, scaling="unit"))
    numbers = symbif.normal_form(model, route="numeric").at({})
    assert (numbers.value, numbers.frequency, numbers.coefficient) == pytest.approx((1.5, 2, -4))


def test_a_point_is_not_taken_for_its_mirror_image():
    """A bead on a hoop leaves the bottom at w = ±√(g/R)."""
    model = ode("x: sin(x)*(w^2*cos(x) - 9.81/R)", {"R": "LogNormal(mu=0, sigma=1.5)"}, "w", near={"x": 0, "w": 2.5})
    radii = np.geomspace(1e-3, 1e4, 200)
    assert symbif.normal_form(model, "numeric").at({"R": radii}).value == pytest.approx(np.sqrt(9.81 / radii))

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from support import example, formula, ode, plain

import symbif

U = "Uniform(1, 2)"
LORENZ = "x: sigma*(y - x); y: r*x - y - x*z; z: x*y - b*z"
WATT = "-alpha*beta**(3/2)*(1 - beta**2)*(3 + (alpha**2 - 5)*beta**2 + alpha**4*beta**6)/(2*(1 - beta**2 + alpha**2*beta**4)*(1 - beta**2 + 4*alpha**2*beta**4))"  # noqa: E501


@pytest.mark.parametrize(
    ("model", "kind", "order", "expected"),
    [
        (example("lorenz"), "pitchfork", 3, "-zeta/(theta*(1 + zeta))"),
        (example("watt"), "hopf", 3, WATT),
        (example("ocean-box"), "fold", 2, "sqrt(m*(m - 3))"),
        (example("epidemic"), "transcritical", 2, "r*alpha - (1/2 + r)**2/2"),
        (ode("x: A - (B + 1)*x + x^2*y; y: B*x - x^2*y", {"A": U}, "B"), "hopf", 3, "-(A**2 + 2)/(2*A**2)"),
        (ode("x: mu*x - a*x*y; y: -d*y + x^2", {"a": "N(0, 1)", "d": U}, "mu"), "pitchfork", 3, "-a/d"),
        (
            ode("x: mu*x - x*y + a*x^3 + b*x^5; y: -y + a*x^2 + x^4", {"a": U, "b": U}, "mu", near={"x": 0}),
            "pitchfork",
            5,
            "b - 1",
        ),
        (ode("x: y; y: -x + mu*y + a*x^4*y", {"a": U}, "mu"), "hopf", 5, "a"),
        (ode("x: y; y: -x + mu*y + a*x^6*y", {"a": U}, "mu"), "hopf", 7, "5*a/2"),
        (ode("x: y; y: -x + mu*y + a*x^2", {"a": U}, "mu", near={"x": 0}), "hopf", None, "0"),
        (ode("x: mu*x + a*x^4", {"a": U}, "mu"), "transcritical", 4, "a"),
        (ode("x: (x - mu)*(a*x + mu)", {"a": U}, "mu"), "transcritical", 2, "a"),
        (ode("x: -x + tanh(mu*x) + a*x^3", {"a": U}, "mu"), "pitchfork", 3, "a - 1/3"),
        (ode("x: a*exp(x) - k*x", {"k": U}, "a"), "fold", 2, "k/2"),
        (ode("x: a + k*sqrt(x) - x", {"k": U}, "a"), "fold", 2, "-1/k**2"),
        (ode("x: p - x*(k + abs(1 - x))", {"k": "U(0.1, 0.5)"}, "p"), "fold", 2, "1"),
        (ode("x: y; y: -w^2*x + mu*y - k*x^2*y", {}, "mu", symbols={"w": "positive", "k": "real"}), "hopf", 3, "-k/2"),
    ],
)
def test_formula(model, kind, order, expected):
    form = symbif.normal_form(model)
    assert (form.kind, form.order, form.route) == (kind, order, "symbolic")
    assert sp.simplify(plain(form.coefficient) - formula(expected)) == 0


def test_hindmarsh_rose_shows_the_factor_that_decides():
    equations, symbols = "x: y - a*x^3 + b*x^2; y: -c - d*x^2 - y", dict.fromkeys("abd", "positive")
    form = symbif.normal_form(ode(equations, {}, "c", symbols, kind="hopf", near={"x": 10}))
    factors = [sp.expand(factor) for factor in plain(form.coefficient).args]
    assert {formula("2*b**2 - 2*b*d - 3*a"), formula("3*a + 2*b*d - 2*b**2")} & set(factors)
    assert form.at({"a": 0.3, "b": 1.18, "d": 0.7}).coefficient == pytest.approx(0.060401393607445, rel=1e-10)


def test_lorenz_hopf_with_its_conditions():
    form = symbif.normal_form(ode(LORENZ, {"sigma": "U(8, 12)", "b": "U(2, 3)"}, "r", kind="hopf"))
    assert sp.simplify(form.value - formula("sigma*(sigma + b + 3)/(sigma - b - 1)")) == 0
    numbers = form.at({"sigma": [10, 3], "b": 2.5})
    assert numbers.coefficient[0] == pytest.approx(0.016281254403435, rel=1e-10)
    assert np.isnan([numbers.coefficient[1], numbers.value[1], numbers.equilibrium["x"][1]]).all()
    assert form.conditions.stability == (formula("sigma + b + 1"),)  # the third eigenvalue is the trace
    assert not all(condition.subs({"sigma": 3, "b": 2.5}) > 0 for condition in form.conditions.existence)

    def real_part(r):
        x = np.sqrt(2.5 * (r - 1))
        return np.linalg.eigvals([[-10, 10, 0], [1, -1, -x], [x, x, -2.5]]).real.max()

    slope = (real_part(numbers.value[0] + 1e-4) - real_part(numbers.value[0] - 1e-4)) / 2e-4
    assert float(form.conditions.transversality.subs({"sigma": 10, "b": 2.5})) == pytest.approx(slope, rel=1e-7)


def test_goodwin_loop_meets_the_secant_condition():
    form = symbif.normal_form(
        ode("x: a/(1 + z^n) - b*x; y: x - b*y; z: y - b*z", {"n": "U(7, 12)", "b": U}, "a", kind="hopf")
    )
    numbers = form.at({"n": [10, 7.5], "b": 1.5})
    assert form.route == "symbolic"
    assert (numbers.equilibrium["z"][0] ** 10, numbers.frequency[0]) == pytest.approx((4, 1.5 * 3**0.5))
    assert np.isnan(numbers.value[1])


def test_a_point_that_is_the_root_of_a_cubic():
    form = symbif.normal_form(ode("x: a - x + x^2*y; y: b - x^2*y", {"a": "U(0.05, 0.15)"}, "b", near={"b": 0.75}))
    b = float(form.value.subs("a", 0.1))
    assert b - 0.1 == pytest.approx((0.1 + b) ** 3)
    assert float(form.coefficient.subs("a", 0.1)) == pytest.approx(form.at({"a": 0.1}).coefficient, rel=1e-10)


def test_scalings():
    def value(scaling):
        return symbif.normal_form(ode("x: mu*x - x^3; y: 2*x - y", {}, "mu", scaling=scaling)).coefficient

    assert [value(scaling) for scaling in (None, "y", "unit")] == [
        -1,
        sp.Rational(-1, 4),
        sp.Rational(-1, 5),
    ]  # q = (1, 2)


def test_a_candidate_that_is_absent_at_nominal_values_still_counts():
    analysis = symbif.analyze(ode("x: y; y: k*x + mu*y - x^2*y", {"k": "U(-1, 3)"}, "mu", kind="hopf"))
    assert analysis.probability["absent"].exact == sp.Rational(3, 4)


def test_each_listed_line_picks_its_candidate(load_text):
    text = "equations: {u: -u^3 - a*u - a^2*u}\nbifurcation:\n  parameter: a\n"
    with pytest.raises(symbif.SymbifError, match="2 bifurcations") as error:
        symbif.normal_form(load_text(text))
    assert [symbif.normal_form(load_text(text + line)).value for line in str(error.value).splitlines()[1:]] == [-1, 0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (ode("S: -b*S*I + I; I: b*S*I - I", {}, "b"), r"I \+ S is conserved"),
        (ode("x: y; y: mu + x^2 + x*y", {}, "mu"), "double zero"),
        (
            ode("x: mu*x - y; y: x - y^3; u: mu*u - 2*v; v: 2*u - v^3", {}, "mu", near={"x": 0, "u": 0}),
            "two critical pairs",
        ),
        (ode("x: mu - x^3", {}, "mu"), "cusp"),
        (ode("x: mu^2*x - x^3", {}, "mu"), "does not cross"),
        (ode("x: mu*x - x*abs(x)", {}, "mu"), "kink"),
        (ode("x: mu - x", {}, "mu"), "No bifurcation"),
        (ode("x: mu*x - x^3", {}, "mu", kind="hopf"), "pitchfork"),
        (ode("x: mu*x - x^3", {}, "mu", value=1), "stated"),
        (ode(LORENZ, {"sigma": 10, "b": 2}, "r", equilibrium={"x": 1, "y": 0, "z": 0}), "equilibrium is not one"),
        (ode(LORENZ, {"sigma": 10, "b": 2}, "r", kind="pitchfork", scaling="z"), "does not move"),
    ],
)
def test_refusal_names_the_situation(model, cause):
    with pytest.raises(symbif.SymbifError, match=cause):
        symbif.normal_form(model)


def test_work_past_the_budget_stops():
    rows = [" + ".join(f"a{i}{j}*y{j}" for j in range(7)) for i in range(7)]
    equations = "; ".join(["x: mu*x + x*y0", *(f"y{i}: x^2 + {row}" for i, row in enumerate(rows))])
    symbols = {f"a{i}{j}": "real" for i in range(7) for j in range(7)}
    with pytest.raises(symbif.SymbifError, match="budget"):
        symbif.normal_form(ode(equations, {}, "mu", symbols, kind="pitchfork"))


def test_lorenz_manifold_is_the_papers():
    manifold = symbif.center_manifold(example("lorenz"), 3)
    assert manifold.states["z"].subs("rho", 0) == formula("u**2/theta")
    expected = "zeta*rho*u/(1 + zeta) - zeta*u**3/(theta*(1 + zeta)) - zeta**2*rho**2*u/(1 + zeta)**3"
    assert sp.simplify(manifold.flow - formula(expected)) == 0


@pytest.mark.parametrize(
    ("equations", "order", "hints"),
    [
        (LORENZ.replace("sigma", "3").replace("b*", "2*").replace("r*", "p*"), 5, {"kind": "pitchfork"}),
        ("x: p + x^2 + x*y; y: -2*y + x^2 + p*x + p", 4, {"near": {"x": 0, "y": 0}}),
        ("x: y + p^2; y: -4*x + p*y + x^2 + x*z; z: -z + x*y + p*x", 4, {"near": {"x": 0, "y": 0, "p": 0}}),
        ("x: 1 - (p + 1)*x + x^2*y; y: p*x - x^2*y", 3, {"scaling": "unit"}),
    ],
)
def test_invariance_residual_vanishes_to_the_order(equations, order, hints):
    model = ode(equations, {}, "p", **hints)
    manifold = symbif.center_manifold(model, order)
    variables = (*manifold.coordinates, manifold.offset)

    def series(expression):
        return sp.Poly(sp.expand(expression.evalf(30)), *variables, domain="CC")

    flows = [manifold.flow]
    if len(variables) == 3:
        flows.append(manifold.flow.xreplace({sp.I: -sp.I, variables[0]: variables[1], variables[1]: variables[0]}))
    point = {**manifold.states, sp.Symbol("p"): manifold.value + manifold.offset}
    beyond = 0
    for state, rate in model.to_dict()["equations"].items():
        along = sum(series(manifold.states[state]).diff(w) * series(flow) for w, flow in zip(variables, flows))
        residual = along - series(formula(rate).xreplace(point))
        assert all(abs(c) < 1e-9 for powers, c in residual.terms() if sum(powers) <= order)
        beyond += sum(abs(complex(c)) > 1e-6 for powers, c in residual.terms())
    assert beyond > 0


SMALL = st.integers(-2, 2)


@settings(max_examples=24)
@given(
    st.sampled_from(["pitchfork", "transcritical", "fold", "hopf"]),
    st.sampled_from([-3, -1, 2]),
    st.lists(SMALL, min_size=9, max_size=9),
)
def test_a_hidden_normal_form_is_recovered(kind, c, k):
    u, v, w, x, y, z, mu = sp.symbols("u v w x y z mu")
    rates = {
        "pitchfork": [mu * u + c * u**3, -v],
        "transcritical": [mu * u + c * u**2, -v],
        "fold": [mu + c * u**2, -v],
        "hopf": [mu * u - 2 * v + c * u * (u**2 + v**2), 2 * u + mu * v + c * v * (u**2 + v**2)],
    }[kind] + [-3 * w + k[0] * u**2]
    # Triangular, so that its inverse is a polynomial too. The amplitude in x stays that in u.
    first = u + k[1] * w + k[2] * w**2
    second = v + k[3] * first + k[4] * first**2 + k[5] * first * w
    third = w + k[6] * first + k[7] * second + k[8] * first**2
    old_w = z - k[6] * x - k[7] * y - k[8] * x**2
    back = {w: old_w, u: x - k[1] * old_w - k[2] * old_w**2, v: y - k[3] * x - k[4] * x**2 - k[5] * x * old_w}
    hidden = (sp.Matrix([first, second, third]).jacobian([u, v, w]) * sp.Matrix(rates)).xreplace(back)
    bifurcation = symbif.Bifurcation(mu, equilibrium={x: 0, y: 0, z: 0}, scaling=x)
    form = symbif.normal_form(symbif.Model(dict(zip((x, y, z), hidden)), bifurcation=bifurcation))
    assert (form.kind, form.coefficient) == (kind, 4 * c if kind == "hopf" else c)  # u = z + z̄, so u² + v² = 4|z|²


def test_the_ode_reaches_the_predicted_amplitude():
    form = symbif.normal_form(ode("x: 1.5 - (B + 1)*x + x^2*y; y: B*x - x^2*y", {}, "B"))
    offset = 0.01
    b, predicted = (
        float(form.value) + offset,
        2 * np.sqrt(float(-form.conditions.transversality * offset / form.coefficient)),
    )
    path = solve_ivp(
        lambda _, s: [1.5 - (b + 1) * s[0] + s[0] ** 2 * s[1], b * s[0] - s[0] ** 2 * s[1]],
        (0, 900), [1.6, b / 1.5], method="DOP853", rtol=1e-8, atol=1e-10, t_eval=np.linspace(880, 900, 2000),
    )  # fmt: skip
    assert np.ptp(path.y[0]) / 2 == pytest.approx(predicted, rel=0.02)


def test_an_angle_whose_sine_changes_its_sign():
    """The fold lies at x = atan2(a, b), where c = √(a² + b²)/2, for either sign of a."""
    laws = {"a": "Normal(1, 1)", "b": "Normal(1, 0.5)"}
    model = ode("x: w - a*sin(x) - b*cos(x)", laws, "w", kind="fold", near={"x": 0.8, "w": 1.4})
    assert symbif.normal_form(model).at({"a": -1, "b": 0.5}).coefficient == pytest.approx(1.25**0.5 / 2)

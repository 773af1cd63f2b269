from math import factorial

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, optimize, special, stats
from support import assert_honest, coefficient, example, law, ode

import symbif
from symbif.methods import probability as engine

U, N = "Uniform(0, 1)", "Normal(0, 1)"
SUPERELLIPSE = 4 * special.gamma(7 / 6) ** 2 / special.gamma(4 / 3)  # the area of a⁶ + b⁶ < 1
WATT = "-(3 + (a^2 - 5)*b^2 + a^4*b^6)"


def subcritical(*arguments, **options):
    return symbif.analyze(coefficient(*arguments), **options).probability["subcritical"]


@pytest.mark.parametrize(
    ("model", "outcome", "exact"),
    [
        (example("lorenz"), "subcritical", sp.Rational(57, 64)),
        (example("lorenz-e"), "subcritical", sp.Rational(57, 64)),
        (example("hindmarsh-rose"), "subcritical", (sp.Rational(6, 5) - (7 + sp.sqrt(229)) / 20) * 4),
        (coefficient("a*b", "U(-1, 3)", "U(-2, 1)"), "subcritical", sp.Rational(5, 12)),
        (coefficient("a - b", "Gamma(2, 1)", "Gamma(3, 1)"), "subcritical", sp.Rational(5, 16)),
        (coefficient("a + b - 7", "N(1, 3)", "N(1, 4)"), "subcritical", sp.erfc(1 / sp.sqrt(2)) / 2),
        (coefficient("-1 - a^2 - exp(b*c)", N, N, U), "supercritical", 1),
        (coefficient("a - a", U), "degenerate", 1),
        (ode("x: mu*x + x^3", {}, "mu"), "subcritical", 1),
    ],
)
def test_exact_probabilities(model, outcome, exact):
    probability = symbif.analyze(model).probability
    assert sp.simplify(probability[outcome].exact - exact) == 0
    assert sp.simplify(sum(estimate.exact for estimate in probability.values())) == 1


@pytest.mark.parametrize(
    ("expression", "laws", "truth", "tolerance"),
    [
        (WATT, (U, U), 0.18344487918347, 1e-10),
        (WATT, (U, "Beta(4, 20)"), 3.1659406751158e-11, 1e-10),
        ("cos(a) - b", ("U(0, 20)", U), (6 + np.sin(20 - 6 * np.pi)) / 20, 1e-10),
        ("1e-4 - (a - 0.31)^2 - (b - 0.77)^2", (U, U), np.pi * 1e-4, 1e-10),
        ("exp(-((a - 0.31)^2 + (b - 0.77)^2)/1e-6) - 1/2", (U, U), np.pi * 1e-6 * np.log(2), 1e-10),
        ("(1e-6 - (a - 0.3)^2 - (b - 0.2)^2)*(1/2 - b)", (U, U), 0.5 + np.pi * 1e-6, 1e-10),
        ("min(a, b) - 1/2", (U, U), 0.25, 1e-10),
        ("1 - a^2 - b^2 - c^2", (U, U, U), np.pi / 6, 1e-8),
        ("1e-4 - (a - 0.3)^2 - (b - 0.6)^2 - (c - 0.2)^2", (U, U, U), 4e-6 * np.pi / 3, 1e-8),
        ("a + b + c - 2.9999", (U, U, U), 1e-12 / 6, 1e-8),
        ("a*b - 3*c*d", ("Exponential(rate=1)",) * 4, (3 * np.log(3) - 2) / 4, 1e-10),
        ("a^2 + b^2 - 2*(c^2 + d^2 + e^2)", (N,) * 5, stats.f(2, 3).sf(3), 1e-10),
        ("1 - a - b - c - d", (U,) * 4, 1 / 24, 1e-3),
        ("0.05 - a - b - c - d - e - f", (U,) * 6, 0.05**6 / factorial(6), 1e-2),
        ("abs(a + b + c + d) - 3.997", ("U(-1, 1)",) * 4, 2 * 0.0015**4 / 24, 1e-2),
    ],
)
def test_integrated_probabilities(expression, laws, truth, tolerance):
    assert_honest(subcritical(expression, *laws), truth, tolerance)


def test_nothing_seen_is_not_reported_as_certain():
    for method in ("auto", "sampling"):
        estimate = subcritical("a*(1 - a) + b*(1 - b) + c*(1 - c) + d*(1 - d) - 1.0001", U, U, U, U, method=method)
        assert estimate.value == 0 < estimate.error


def test_a_coefficient_that_rests_at_zero_is_degenerate_there():
    assert symbif.analyze(coefficient("max(a, 0)*b", N, U)).probability["degenerate"].value == pytest.approx(
        0.5, rel=1e-12
    )


def test_absence_and_the_law_given_existence():
    analysis, m = symbif.analyze(example("ocean-box")), stats.gamma(9, scale=1 / 1.5)
    assert_honest(analysis.probability["absent"], m.cdf(3), 1e-12)
    assert analysis.law.sf(2) == pytest.approx(m.sf(4) / m.sf(3), rel=1e-9)  # √(m(m − 3)) = 2 at m = 4
    assert analysis.law.moment(2) == pytest.approx(m.expect(lambda x: x * (x - 3), lb=3, conditional=True), rel=1e-8)


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
def test_another_mode_that_is_already_unstable(route):
    model = ode(
        "x: mu*x - x^3; y: -d*y + z; z: -y", {"d": "U(-1, 4)"}, "mu", kind="pitchfork", near={"x": 0, "y": 0, "z": 0}
    )
    analysis = symbif.analyze(model, route=route)
    assert_honest(analysis.unstable, 0.2, 1e-6)
    assert any("already unstable" in warning for warning in analysis.warnings)
    assert symbif.analyze(example("lorenz")).unstable.exact == 0


def test_an_expression_that_is_not_real_is_named():
    with pytest.raises(symbif.SymbifError, match=r"log\(a - b\).*probability 0\.5"):
        symbif.analyze(coefficient("log(a - b)", U, U))
    with pytest.raises(symbif.SymbifError, match=r"sqrt\(k\).*probability 0\.25"):
        symbif.analyze(ode("x: mu*x - sqrt(k)*x^3", {"k": "U(-1, 3)"}, "mu"))


@pytest.mark.parametrize(
    ("zeta", "frozen"),
    [
        ("U(4, 6)", stats.uniform(4, 2)),
        ("Beta(2, 2)", stats.beta(2, 2)),
        ("Beta(2, 5, -0.5, 0.5)", stats.beta(2, 5, -0.5)),
    ],
)
def test_lorenz_laws_against_direct_quadrature(zeta, frozen):
    own, theta = law("a/(b*(1 + a))", zeta, "Gamma(8, 1)"), stats.gamma(8)

    def mean(function):
        low, high = frozen.support()
        return integrate.quad(
            lambda z: frozen.pdf(z) * function(z / (1 + z)), low, high, points=[0], epsabs=0, epsrel=1e-11
        )[0]

    for level in (0.001, 0.4, 0.999):
        x = float(own.ppf(level))
        assert mean(lambda g, x=x: theta.sf(g / x) if x > 0 else theta.cdf(g / x)) == pytest.approx(level, rel=1e-8)
        assert own.sf(x) == pytest.approx(1 - level, rel=1e-8)
        assert own.pdf(x) == pytest.approx(mean(lambda g, x=x: theta.pdf(g / x) * abs(g) / x**2), rel=1e-8)
    assert own.moment(3) == pytest.approx(mean(lambda g: g**3) / (7 * 6 * 5), rel=1e-9)
    assert own.moment(8) == np.inf


@pytest.mark.parametrize(
    ("expression", "text", "function", "reference"),
    [
        ("sin(a)/a", "Uniform(-1, 2)", lambda a: np.sinc(a / np.pi), stats.uniform(-1, 3)),
        ("(exp(a) - 1)/a", "Normal(6, 1)", lambda a: special.exprel(a), stats.norm(6, 1)),
        ("1/(1 + (a - 2)^2) - 1", "HalfNormal(1)", lambda a: 1 / (1 + (a - 2) ** 2) - 1, stats.halfnorm()),
        ("log(1 + a^4)", "Cauchy(0, 1)", lambda a: np.log1p(a**4), stats.cauchy()),
    ],
)
def test_a_removable_pole_or_an_overflow_is_no_divergence(expression, text, function, reference):
    mean = integrate.quad(lambda u: function(reference.ppf(u)), 0, 1, epsabs=1e-10, limit=400)[0]
    assert law(expression, text).mean() == pytest.approx(mean, rel=1e-6)


@pytest.mark.parametrize(
    ("expression", "mean"), [("min(1/a, 2)", -np.inf), ("sin(a)/a^2", np.nan), ("(1e-6 + sin(a))/a", np.nan)]
)
def test_a_pole_has_the_signs_of_its_sides(expression, mean):
    assert law(expression, "Uniform(-1, 2)").mean() == pytest.approx(mean, nan_ok=True)


def test_a_pole_outside_its_case_is_no_divergence():
    """The pole at a = 0 lies where the other argument is the smaller. The mean is 1 + log 2."""
    assert law("min(1/abs(a), 2)", "Uniform(-1, 1)").mean() == pytest.approx(1 + np.log(2), rel=1e-8)


def test_residual_moments_that_diverge():
    assert law("1/a + a", U).mean() == np.inf
    assert law("1/(a + b)", U, U).mean() == pytest.approx(2 * np.log(2), rel=1e-8)
    assert law("1/(a + b)", U, U).moment(2) == np.inf
    assert np.isnan(law("1/a", "N(1, 1)").mean())


def test_a_law_of_many_inputs_states_its_error():
    own, x = law("a + b + c + d", U, U, U, U), np.array([0.5, 1.2, 2, 3.3])
    for name in ("pdf", "cdf"):
        miss = np.abs(getattr(own, name)(x) - getattr(stats.irwinhall(4), name)(x))
        assert (miss <= own.error(x, name)).all()
    assert own.error(x).max() < 0.002


def test_law_of_the_critical_value():
    model = ode("x: A - (B + 1)*x + x^2*y; y: B*x - x^2*y", {"A": "Gamma(4, rate=2)"}, "B")
    assert symbif.analyze(model).critical_value.cdf(5) == pytest.approx(special.gammainc(4, 4), rel=1e-9)  # B = 1 + A²


def test_the_check_is_silent_unless_it_disagrees(monkeypatch):
    assert symbif.analyze(example("watt"), check=True).warnings == []
    monkeypatch.setattr(engine, "independent_groups", lambda target: (1, []))
    assert any("check disagrees" in warning for warning in symbif.analyze(example("lorenz"), check=True).warnings)


def test_a_missed_tolerance_is_reported_and_runs_repeat():
    first, second = (symbif.analyze(coefficient("1 - a - b - c - d", U, U, U, U), tolerance=1e-9) for _ in range(2))
    assert "1e-09 was not reached" in first.warnings[0]
    assert first.probability == second.probability


def test_a_forced_method_says_why_it_cannot_serve():
    with pytest.raises(symbif.SymbifError, match="up to 3 inputs"):
        subcritical("1 - a - b - c - d", U, U, U, U, method="quadrature")
    with pytest.raises(symbif.SymbifError, match="Did you mean 'sigma'"):
        subcritical("a", U, method="sgima")


def test_a_rare_region_away_from_the_nearest_hill_is_found():
    """The hill at the origin stays below 0, and draws the search away from the half-space."""
    hill = "-1/100 - a^2 - b^2 - c^2 - d^2"
    found = subcritical(f"max({hill}, 100*(a + b + c + d - 11))", N, N, N, N)
    assert_honest(found, special.ndtr(-5.5), 0.02)


def test_a_sampled_standard_deviation_states_its_error():
    result = symbif.analyze(coefficient("a + b + c + d", U, U, U, U), "sampling").to_dict()["law"]
    assert abs(result["sd"] - 3**-0.5) <= result["sd_error"] < 0.003


def test_a_boundary_with_radicals_is_solved_exactly():
    """√(a + b) > a + 1/8 is b > (a + 1/8)² − a, and that parabola is negative between its roots."""
    parabola = np.polynomial.Polynomial([1 / 64, -3 / 4, 1])
    area = parabola.integ()
    first, second = parabola.roots()
    assert_honest(subcritical("sqrt(a + b) - a - 1/8", U, U), 1 - (area(first) + area(1) - area(second)), 1e-10)


@pytest.mark.parametrize("count", [2, 3])
def test_a_long_transcendental_boundary_finishes(count):
    """g rises, so g(a) > g(y) is a > y, and y is the mean of the other inputs' squares."""
    g = " + ".join(f"(X + {k})^2*exp(X/{k}) - ({k} + X)*sin(X)/9" for k in range(1, 9))
    y = "(b^2)" if count == 2 else "((b^2 + c^2)/2)"
    found = subcritical(f"{g.replace('X', 'a')} - ({g.replace('X', y)})", *[U] * count)
    assert_honest(found, 2 / 3, 1e-6)


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
def test_moments_diverge_where_the_frequency_falls_to_zero(route):
    """Klausmeier's c grows like 1/(m − 2) towards the Bogdanov-Takens point. The critical value does not."""
    rates, near = "w: a - w - w*n^2; n: w*n^2 - m*n", {"w": 2.2, "n": 1.5, "a": 7}
    analysis = symbif.analyze(ode(rates, {"m": "U(1.5, 5)"}, "a", kind="hopf", near=near), route=route)
    assert analysis.law.mean() == np.inf
    mean = integrate.quad(lambda m: m**2 / np.sqrt(m - 1), 2, 5)[0] / 3
    assert abs(analysis.critical_value.mean() - mean) <= analysis.critical_value.error(1, "moment") + 1e-9 < 0.01


def test_quantiles_of_a_law_that_is_nonlinear_in_both_inputs():
    """Below 1, a² + b² is a quarter disc."""
    levels = np.array([0.05, 0.3, 0.7])
    assert law("a^2 + b^2", U, U).ppf(levels) == pytest.approx(4 * levels / np.pi, rel=1e-8)


def test_a_biquadratic_boundary_gives_radicals():
    assert subcritical("a^4 + 2*a^2 - 1", U).exact == 1 - sp.sqrt(sp.sqrt(2) - 1)


@pytest.mark.parametrize("centre", [288, 100_000])
@pytest.mark.parametrize("shape", ["1 - A^6 - B^6", "1 - sqrt(A^6 + B^6)"])
def test_narrow_inputs_far_from_zero_keep_their_digits(shape, centre):
    expression = shape.replace("A", f"(a - {centre})").replace("B", f"(b - {centre})")
    inputs = [f"U({centre - 2}, {centre + 3})"] * 2
    assert_honest(subcritical(expression, *inputs), SUPERELLIPSE / 25, 1e-9)


def test_an_island_whose_roots_cluster_is_not_lost_to_rounding():
    found = subcritical("1 - (a - 1000)^6 - (b - 1000)^6", "U(0, 3000)", "U(0, 3000)")
    assert_honest(found, SUPERELLIPSE / 9e6, 1e-8)


def test_a_derived_coefficient_keeps_the_groups_of_its_equations():
    inputs = {"T": "U(286, 291)", "S": "U(33, 38)"}
    analysis = symbif.analyze(ode("x: mu*x + (1 - (T - 288)^6 - (S - 35)^6)*x^3", inputs, "mu", kind="pitchfork"))
    assert_honest(analysis.probability["subcritical"], SUPERELLIPSE / 25, 1e-10)


def test_a_heavy_tail_does_not_starve_the_search_for_roots():
    def margin(a, b):
        return np.tanh(np.sqrt(2 + a * a + b * b)) / (0.5 + a * a) - 1.5 * a * (b - 1) ** 2 - 0.25

    def section(b):
        grid = np.sinh(np.linspace(-25, 25, 5001))
        changes = np.flatnonzero(np.diff(np.sign(margin(grid, b))))
        roots = [optimize.brentq(margin, grid[i], grid[i + 1], args=(b,)) for i in changes]
        return sum(np.sign(margin(grid[i], b)) * stats.t.cdf(root, 3) for i, root in zip(changes, roots))

    found = subcritical("tanh(sqrt(2 + a^2 + b^2))/(0.5 + a^2) - 1.5*a*(b - 1)^2 - 0.25", "StudentT(3)", "U(-1, 0)")
    assert_honest(found, integrate.quad(section, -1, 0, epsabs=1e-13)[0], 1e-9)


def test_a_quadrature_over_its_budget_still_answers():
    """Loose bounds give this boundary a thousand false kinks. For each b it is |a + b| > a known gap."""

    def square(b):
        return (b * b + b / 2 + 1 / 4) ** 2 - 1 - np.tanh(b**3) ** 2

    def section(b):
        gap = np.sqrt(square(b)) / b
        return stats.gamma.pdf(b, 2) * (stats.t.sf(gap - b, 3) + stats.t.cdf(-gap - b, 3))

    start = optimize.brentq(square, 0.1, 2, xtol=1e-15)
    truth = stats.gamma.cdf(start, 2) + integrate.quad(section, start, 60, epsabs=1e-13, limit=200)[0]
    found = subcritical("sqrt(1 + tanh(b^3)^2 + ((b + a)*b)^2) - b^2 - b/2 - 1/4", "StudentT(3)", "Gamma(2, 1)")
    assert_honest(found, truth, 1e-8)


def test_a_rare_sign_that_plain_points_only_graze():
    """The product's logarithm is normal, with a variance of 1.2."""
    inputs = dict.fromkeys("abcde", "LogNormal(mu=0, sigma=0.5)")
    ties = {("a", "b"): 0.6, ("c", "d"): 0.7}
    model = symbif.Model(coefficient="a*b*c/(d*e) - 1000", parameters=inputs, correlation=ties)
    found = symbif.analyze(model).probability["subcritical"]
    assert abs(found.value - stats.norm.sf(np.log(1000) / np.sqrt(1.2))) <= found.error < found.value / 10


@pytest.mark.parametrize("seed", [0, 3])
def test_a_rare_sign_with_four_faces(seed):
    model = symbif.Model(coefficient="max(a, b, c, d) - 5", parameters=dict.fromkeys("abcd", "Normal(0, 1.2)"))
    found = symbif.analyze(model, seed=seed).probability["subcritical"]
    assert abs(found.value - (1 - stats.norm.cdf(5 / 1.2) ** 4)) <= found.error < found.value / 10


def test_a_small_pointed_island_without_a_formula():
    rate = "p*x + (1e-3 - abs(a - b) - abs(a + b - 0.6))*x^3"
    model = symbif.Model({"x": rate}, dict.fromkeys("ab", "Normal(0, 1)"), symbif.Bifurcation("p", "pitchfork"))
    found = symbif.analyze(model, route="numeric").probability["subcritical"]
    assert found.value == pytest.approx(1e-6 * stats.norm.pdf(0.3) ** 2, rel=1e-3)

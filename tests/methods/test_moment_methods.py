"""Sigma points and polynomial chaos, on quantities whose moments they must get exactly."""

import numpy as np
import pytest
from scipy import stats
from support import coefficient, law, ode

import symbif
from symbif import PCE, SigmaPoints
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.methods.moments.germs import TruncatedHermite
from symbif.methods.moments.signed import Truncated

U, N = "Uniform(0, 1)", "Normal(0, 1)"


@pytest.mark.parametrize("scope", ["whole", "branch"])
def test_sigma_points_fit_the_normal_law_of_a_linear_formula(scope):
    analysis = symbif.analyze(coefficient("a + 2*b + 1", N, N), SigmaPoints(scope=scope))
    truth = stats.norm(1, np.sqrt(5))
    assert (analysis.law.mean(), analysis.law.var()) == pytest.approx((1, 5))
    assert analysis.law.ppf(0.9) == pytest.approx(truth.ppf(0.9), rel=1e-3)
    assert analysis.law.support() == pytest.approx((1 - 12 * truth.std(), 1 + 12 * truth.std()))
    assert "sigma points of precision 5" in analysis.branches[0].route


def test_sigma_points_keep_a_correlation():
    model = coefficient("a*b", N, N, correlation={("a", "b"): 0.5})
    points = symbif.analyze(model, "sigma").sigma_points
    assert points.weights @ points.values == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize("weights", [None, np.tile([3.0, 1.0], 100)], ids=["equal", "weighted"])
def test_sigma_points_have_the_mean_and_variance_of_the_draws(weights):
    a = np.tile([0.0, 1.0], 100) + np.random.default_rng(0).normal(size=200)
    draws = {"a": a} if weights is None else {"a": a, "weight": weights}
    points = symbif.analyze(symbif.Model(coefficient="a", draws=draws), "sigma").sigma_points
    mean = np.average(a, weights=weights)
    assert points.weights @ points.values == pytest.approx(mean)
    assert points.weights @ (points.values - mean) ** 2 == pytest.approx(np.average((a - mean) ** 2, weights=weights))


def test_a_fitted_law_has_whole_moments_only():
    with pytest.raises(symbif.SymbifError, match="order 0 to 30"):
        law("a + b", N, N, method="sigma").moment(0.5)


def test_pce_leaves_an_exact_law_alone():
    analysis = symbif.analyze(coefficient("a*b", U, U), "pce")
    assert not analysis.warnings
    assert analysis.law.cdf(0.3) == pytest.approx(0.3 * (1 - np.log(0.3)), rel=1e-10)


def test_the_truncated_hermite_germ_integrates_as_the_normal_law():
    germ = TruncatedHermite()
    nodes, weights = germ.gauss(12)
    assert weights @ np.exp(germ.score(nodes)) == pytest.approx(np.exp(0.5), rel=1e-8)


def test_the_default_jacobi_germ_of_an_input_that_is_not_beta():
    (branch,) = symbif.analyze(coefficient("a^2 + a + 1", U), PCE(germ="jacobi", degree=12, moments=2)).branches
    assert branch.expansion.germ == "Jacobi(2, 2)"
    assert branch.expansion.mellin(2) == pytest.approx(11 / 6)


def test_an_expansion_that_does_not_settle_says_so():
    analysis = symbif.analyze(coefficient("abs(a - 0.3) + a/2", U), PCE(moments=2, nodes=7))
    assert any("did not settle" in warning for warning in analysis.warnings)


def test_what_an_expansion_refuses():
    (branch,) = symbif.analyze(coefficient("a^2 + b + c^3", U, U, U), PCE(degree=12, moments=2)).branches
    with pytest.raises(symbif.SymbifError, match="one input"):
        branch.expansion.cumulated(2)
    with pytest.raises(symbif.SymbifError, match="whole number from 1 to 31"):
        branch.expansion.mellin(1.5)
    with pytest.raises(symbif.SymbifError, match="too much for 3 inputs"):
        branch.expansion.mellin(31)


@pytest.mark.parametrize(
    ("expression", "laws", "settings", "message"),
    [
        ("a^2 + a + 1", [U], PCE(support=(5, 6)), "lies outside the support"),
        ("a^2 + a + 1", [U], PCE(support=(1.7, 1.9), reconstruction="monic"), "that mean and variance"),
        ("exp(a) + a", [U], PCE(nodes=3), "leave no room"),
        ("sin(a) + a", ["LogNormal(mu=0, sigma=1)"], PCE(germ="own"), "light tails"),
        ("(a^2 + a + 1)/b", [U, U], PCE(scope="whole"), "has no variance"),
        ("a^2 + b - 1", [U, U], PCE(scope="signed"), "of one input"),
        ("(a^2 + a - 1)*(b^2 + b - 1)", [U, U], PCE(scope="signed"), "single residual branch"),
        ("sin(50*a) + a/2", [U], PCE(scope="signed", degree=2, moments=2), "changes sign too often"),
        ("a^3 - 3*a + 1", [N], SigmaPoints(), "no spread"),
    ],
)
def test_what_cannot_be_fitted_is_refused(expression, laws, settings, message):
    with pytest.raises(symbif.SymbifError, match=message):
        law(expression, *laws, method=settings)


@pytest.mark.parametrize("ends", [(-1.0, 0.5), (6.0, 7.0)])
def test_a_truncated_marginal(ends):
    own, truth = Truncated(distribution(families.NORMAL, 0, 1), *ends), stats.truncnorm(*ends)
    x = np.linspace(ends[0] - 0.3, ends[1] + 0.3, 9)
    for function in ("pdf", "cdf", "sf"):
        assert own.numeric(function, x) == pytest.approx(getattr(truth, function)(x))


def test_the_signed_scope_of_a_numeric_coefficient():
    model = ode("x: mu*x + a*x^3", {"a": "Uniform(-1, 3)"}, "mu")
    analysis = symbif.analyze(model, PCE(scope="signed", moments=2, degree=2), route="numeric")
    assert analysis.probability["subcritical"].value == pytest.approx(0.75, rel=1e-5)


def test_a_sparse_expansion_of_a_numeric_coefficient():
    """The coefficient is normal, with mean 1 and variance 1 + 4 + 1 + 1."""
    model = ode("x: mu*x + (1 + a + 2*b + c + d)*x^3", dict.fromkeys("abcd", N), "mu")
    analysis = symbif.analyze(model, "pce", route="numeric")
    truth = stats.norm(1, np.sqrt(7))
    assert analysis.probability["subcritical"].value == pytest.approx(truth.sf(0), abs=1e-3)
    assert analysis.law.cdf(2.0) == pytest.approx(truth.cdf(2), abs=1e-3)
    assert analysis.branches[0].expansion.germ == "Hermite"
    assert analysis.sensitivity("coefficient")["b"].total.value == pytest.approx(4 / 7, abs=0.02)


def test_a_sparse_expansion_in_draws():
    a = np.random.default_rng(0).normal(size=2000)
    model = symbif.Model(coefficient="a + b + 1", parameters={"b": N}, draws={"a": a})
    estimate = symbif.analyze(model, "pce").probability["subcritical"]
    assert estimate.value == pytest.approx(stats.norm.cdf(a + 1).mean(), abs=0.01)


def test_a_density_fitted_to_a_sparse_expansion_of_a_numeric_coefficient():
    model = ode("x: mu*x + (1 + a + b + c + d)*x^3", dict.fromkeys("abcd", N), "mu")
    own = symbif.analyze(model, PCE(moments=2), route="numeric").law
    assert (own.mean(), own.std()) == pytest.approx((1, 2))


@pytest.mark.parametrize("names", ["a", "abcd"])
def test_pce_refuses_a_bifurcation_that_may_be_absent(names):
    """There is a Hopf point only where the sum is positive."""
    total = " + ".join(names)
    model = ode(f"x: mu*x + y + x^3; y: -({total})*x", dict.fromkeys(names, "Normal(1, 1)"), "mu", kind="hopf")
    with pytest.raises(symbif.SymbifError, match="all of the inputs' range"):
        symbif.analyze(model, "pce", route="numeric")


def test_pce_takes_sigma_points_in_very_many_inputs():
    names = [f"a{place}" for place in range(61)]
    own = symbif.law(" + ".join(names), dict.fromkeys(names, U), PCE(precision=3))
    assert own.method.endswith("from 2 moments")
    assert own.ppf(0.9) == pytest.approx(stats.norm(61 / 2, np.sqrt(61 / 12)).ppf(0.9), rel=1e-4)


def test_the_error_of_sigma_points_is_their_distance_from_the_draws():
    a = np.random.default_rng(0).normal(size=2000)
    estimate = symbif.analyze(symbif.Model(coefficient="a - 1/2", draws={"a": a}), "sigma").probability["subcritical"]
    assert estimate.value == pytest.approx(1 / 6)
    assert abs(np.mean(a > 0.5) - 1 / 6) < estimate.error < 0.2

"""The figures of Kuehn and Lux, doi 10.1137/21M1392073, and the moment methods beyond them."""

from fractions import Fraction

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, stats
from support import coefficient, example, law, ode

import symbif
from symbif import PCE, SigmaPoints
from symbif.methods.moments.sigma import standard_points

TRUE_D = {-0.15: 0.026501997507901, -0.05: 0.39514678072401, 0: 57 / 64, 0.05: 0.99918845532005}
TRUE_A = {0: 0, 0.05: 0.0069352095506221, 0.1: 0.40984993276835, 0.35: 0.99683459727095}
ZETA = {"A": "Uniform(4, 6)", "B": "Beta(2, 2)", "D": "Beta(2, 5, -0.5, 0.5)"}


def setting(name, method):
    """The paper's X, which is −c."""
    return symbif.analyze(coefficient("a/(b*(1 + a))", ZETA[name], "Gamma(8, 1)"), method)


def as_in_the_paper(moments, **more):
    return PCE(degree=2, germ="legendre", nodes=3, moments=moments, reconstruction="mixture", **more)


def test_expansion_of_the_example():
    exact, residual = setting("B", as_in_the_paper(5)).branches
    assert exact.transform == sp.gamma(9 - sp.Symbol("s")) / sp.gamma(8, evaluate=False)
    assert list(residual.expansion.coefficients.round(4)) == [0.3188, 0.1002, -0.0130]
    assert list(residual.expansion.powers.round(4)) == [0.1163, 0.5210, -0.1739]
    assert setting("B", "pce").branches[1].expansion.mellin(2) == pytest.approx(12 * np.log(2) - 8, rel=1e-9)  # 0.31777


def test_table_of_cumulated_coefficients():
    expansion = setting("B", as_in_the_paper(5)).branches[1].expansion
    c0, c1, c2 = sp.symbols("c:3")
    assert expansion.cumulated(2, symbolic=True) == [c0, c1, c2]
    assert expansion.cumulated(3, symbolic=True) == [c0**2, 2 * c0 * c1, 2 * c0 * c2 + c1**2, 2 * c1 * c2, c2**2]
    assert expansion.cumulated(4, symbolic=True) == [
        c0**3,
        3 * c0**2 * c1,
        3 * c0 * c1**2 + 3 * c0**2 * c2,
        c1**3 + 6 * c0 * c1 * c2,
        3 * c1**2 * c2 + 3 * c0 * c2**2,
        3 * c1 * c2**2,
        c2**3,
    ]
    assert sum(c / (i + 1) for i, c in enumerate(expansion.cumulated(4))) == pytest.approx(
        expansion.mellin(4), rel=1e-12
    )


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("A", "1.1882E-01 1.6479E-02 2.7434E-03 5.7112E-04 1.5859E-04 6.6080E-05 5.5089E-05"),
        ("B", "4.55E-02 2.66E-03 1.99E-04 1.94E-05 2.60E-06"),
        ("D", "-4.6247E-02 3.9638E-03 -4.5777E-04 7.1032E-05 -1.5358E-05"),
    ],
)
def test_mellin_based_moment_rows(name, row):
    printed = row.split()
    own, digits = setting(name, as_in_the_paper(len(printed), scope="whole")).law, len(printed[0].lstrip("-")) - 6
    assert [f"{own.moment(k + 1):.{digits}E}" for k in range(len(printed))] == printed


@pytest.mark.parametrize(("name", "moments", "truth", "theirs"), [("A", 7, TRUE_A, 0.064), ("D", 5, TRUE_D, 0.0146)])
def test_the_mixture_beats_the_papers_at_its_settings(name, moments, truth, theirs):
    own = setting(name, as_in_the_paper(moments, scope="signed")).law
    assert np.abs(own.cdf(list(truth)) - list(truth.values())).max() <= theirs


def test_the_defaults_reconstruct_setting_d_everywhere():
    own, zeta, theta = setting("D", "pce").law, stats.beta(2, 5, -0.5), stats.gamma(8)
    x = np.linspace(-0.4, 0.2, 122)

    def given(z):
        return zeta.pdf(z) * np.where(x > 0, theta.sf(z / (1 + z) / x), theta.cdf(z / (1 + z) / x))

    assert np.abs(own.cdf(x) - integrate.quad_vec(given, -0.5, 0.5, points=[0])[0]).max() < 0.005
    assert abs(own.cdf(0) - 57 / 64) <= min(0.005, own.error(0) + 1e-12)


def test_degree_14_with_10_moments_is_free_of_cancellation():
    expansion = setting("B", PCE(degree=14, germ="legendre")).branches[1].expansion
    series = np.polynomial.Legendre(expansion.coefficients * np.sqrt(2 * np.arange(15) + 1), domain=[0, 1])
    assert expansion.mellin(11) == pytest.approx(
        integrate.quad(lambda u: series(u) ** 10, 0, 1, epsabs=0)[0], rel=1e-11
    )
    assert expansion.mellin(11) == pytest.approx(stats.beta(2, 2).expect(lambda z: (z / (1 + z)) ** 10), rel=1e-3)


@pytest.mark.parametrize(
    ("alpha", "beta", "shares"),
    [
        ("0, 1", "0, 1", ("1/5", "2/9")),
        ("0, 1", "0.6, 1", ("3/5", "4/9")),
        ("0, 1", "0.9, 1", ("4/5", "6/9")),
        ("0, 0.2", "0.7, 0.95", ("4/5", "6/9")),
    ],
)
def test_watt_governor_shares(alpha, beta, shares):
    equations = "x: y; y: z^2*sin(x)*cos(x) - sin(x) - epsilon*y; z: alpha*(cos(x) - beta)"
    model = ode(equations, {"alpha": f"U({alpha})", "beta": f"U({beta})"}, "epsilon", near={"x": 1, "z": 1.4})
    assert [symbif.analyze(model, SigmaPoints(precision)).sigma_points.share for precision in (3, 5)] == list(
        map(Fraction, shares)
    )


@pytest.mark.parametrize("count", [1, 2, 6])
def test_sigma_points_have_their_precision(count):
    for precision, size in ((3, 2 * count + 1), (5, 2 * count**2 + 1)):
        points, weights = standard_points(count, precision)
        total = points.sum(axis=1) / np.sqrt(count)
        assert len(weights) == size
        assert [weights @ total**k for k in range(precision + 1)] == pytest.approx(
            [1, 0, 1, 0, 3, 0][: precision + 1], abs=1e-12
        )


def test_sigma_points_outside_the_support_are_moved_and_reported():
    analysis = symbif.analyze(coefficient("sqrt(a) - 1", "Exponential(rate=1)"), "sigma")
    assert "1 of the 3 sigma points fell outside" in analysis.warnings[0]
    assert analysis.sigma_points.weighted_share == pytest.approx(1 / 6)
    with pytest.raises(symbif.SymbifError, match="finite variance"):
        symbif.analyze(coefficient("a + 1", "Cauchy(0, 1)"), "sigma")


@pytest.mark.parametrize("moments", [4, 10])
@pytest.mark.parametrize("reconstruction", ["legendre", "monic"])
def test_beta_is_recovered_without_oscillations(reconstruction, moments):
    x = np.linspace(0.01, 0.99, 99)
    own = law("a", "Beta(3, 2)", method=PCE(moments=moments, reconstruction=reconstruction, scope="whole"))
    assert np.abs(own.pdf(x) - 12 * x**2 * (1 - x)).max() < 1e-5


def test_transformed_moments_of_a_beta_are_beta_binomial_steps():
    own = law("a", "Beta(3, 2)", method=PCE(moments=10, reconstruction="transformed", scope="whole"))
    steps = stats.betabinom(10, 3, 2).pmf(np.arange(10))
    assert own.pdf(np.arange(10) / 10 + 0.05) == pytest.approx(10 * steps / steps.sum(), rel=1e-3)


def test_maximum_entropy_is_exact_for_a_truncated_normal():
    own, x = law("a", "TruncatedNormal(1, 1, 0, 3)", method=PCE(moments=2)), np.array([0.3, 1, 2.5])
    assert own.pdf(x) == pytest.approx(stats.truncnorm(-1, 2, 1).pdf(x), rel=1e-5)


def test_the_mixture_copes_with_moments_that_are_zero():
    own = law("a", "Normal(0, 2)", method=PCE(moments=5, reconstruction="mixture", scope="whole"))
    assert own.cdf([-2, 1]) == pytest.approx(stats.norm.cdf([-1, 0.5]), abs=1e-3)


@pytest.mark.parametrize("germ", ["legendre", "jacobi", "hermite", "own"])
def test_every_germ_converges_to_the_mean(germ):
    expansion = setting("B", PCE(germ=germ, degree=20, moments=2)).branches[1].expansion
    assert expansion.mellin(2) == pytest.approx(12 * np.log(2) - 8, rel=1e-4)


def test_a_polynomial_residual_is_exact():
    analysis = symbif.analyze(coefficient("a^2*b - a + b", "Uniform(0, 1)", "LogNormal(mu=0, sigma=0.3)"), "pce")
    assert "exact" in analysis.branches[0].route
    assert analysis.law.moment(2) == pytest.approx(28 / 15 * np.exp(0.18) - 1.5 * np.exp(0.045) + 1 / 3, rel=1e-12)


def test_each_branch_takes_its_own_route():
    model = coefficient("a*(b + exp(b))*(c + d + e*f + 1)", "Gamma(2, 1)", *["Uniform(0, 1)"] * 5)
    analysis = symbif.analyze(model, "pce")
    assert sorted(branch.route.split(",")[0] for branch in analysis.branches) == [
        "PCE-Mellin",
        "exact Mellin",
        "sparse PCE",
    ]
    assert analysis.law.mean() == pytest.approx(2 * (np.e - 0.5) * 2.25, rel=1e-8)


def test_what_goes_wrong_is_said():
    diverging = symbif.analyze(coefficient("1/a - 2", "Uniform(0, 1)"), "pce")
    assert "diverge from order 1" in diverging.warnings[0]
    assert diverging.law.mean() == np.inf
    assert any(
        "goes negative" in note
        for note in setting("A", PCE(reconstruction="legendre", scope="whole", support=(0, 1))).warnings
    )
    with pytest.raises(symbif.SymbifError, match="exist on all"):
        assert symbif.analyze(example("ocean-box"), "pce").law


def test_only_a_polynomial_has_an_exact_expansion():
    polynomial = symbif.Model(coefficient="1 + a + a^3", parameters={"a": "Uniform(-2, 1)"})
    assert symbif.analyze(polynomial, "pce").branches[0].route.endswith("exact")
    assert not symbif.analyze(polynomial, symbif.PCE(degree=2)).branches[0].route.endswith("exact")

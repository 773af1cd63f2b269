"""The less usual questions to each kind of law, and the ones that it must refuse."""

import numpy as np
import pytest
import sympy as sp
from scipy import integrate, special, stats
from support import X, law, plain

import symbif
from symbif.densities.pieces import Piece
from symbif.densities.pieces import X as VARIABLE
from symbif.distributions import families
from symbif.distributions.distribution import distribution
from symbif.distributions.inputs import Inputs
from symbif.integration.target import Target
from symbif.laws.consistency import inconsistency
from symbif.laws.costly import CostlyLaw
from symbif.laws.formula import FormulaLaw
from symbif.laws.lines import LineLaw
from symbif.laws.sampled import SampledLaw
from symbif.laws.variates import variates
from symbif.methods.settings import Auto
from symbif.studies.analysis.expression_law import law_of_expression

U, N = "Uniform(0, 1)", "Normal(0, 1)"
a, k = sp.symbols("a k")
UNIFORM = Inputs({a: distribution(families.UNIFORM, 0, 1)})


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda own: own.error(0.5, "ppf"), "must be one of pdf, cdf, sf and moment"),
        (lambda own: own.cdf(X), "Expected a number"),
        (lambda own: own.moment(X), "must be a real number"),
        (lambda own: own.series("k"), "no density formula"),
    ],
)
def test_what_a_sampled_law_refuses(ask, message):
    with pytest.raises(symbif.SymbifError, match=message):
        ask(law("a", U, method=symbif.Sampling(1024)))


def test_a_sampled_law_has_no_formulas():
    own = law("a", U, method=symbif.Sampling(1024))
    assert own.distribution(X) is None
    assert own.mellin(X) is None


def test_a_diverging_moment_of_a_negative_quantity_has_no_fractional_order():
    assert np.isnan(law("-1/a", U).moment(1.5))


def test_an_exact_law_in_a_free_symbol():
    own = law("a", "Uniform(0, k)")
    assert [plain(sp.S(end)) for end in own.support()] == [0, k]
    assert plain(own.formula(X).expression).subs({k: 4, plain(X): 1}) == sp.Rational(1, 4)
    with pytest.raises(symbif.SymbifError, match="not a free symbol"):
        own.series("m")
    with pytest.raises(symbif.SymbifError, match="from 0 to 6"):
        own.series("k", order=7)


def test_a_sum_in_a_free_symbol():
    assert [plain(sp.S(end)) for end in law("a + 1", "Uniform(0, k)").support()] == [1, k + 1]
    own = law("a + b", "Exponential(rate=k)", "Uniform(0, 1)")
    assert own.support() == (0, sp.oo)
    with pytest.raises(symbif.SymbifError, match="no formula in the free symbols"):
        own.moment(0.5)


def test_the_convolution_behind_an_exact_law():
    own = law_of_expression("a*b", {"a": U, "b": U}, Auto())
    assert own.convolution().cdf(0.3) == pytest.approx(0.3 * (1 - np.log(0.3)), rel=1e-10)


def test_the_integral_of_a_density_with_no_distribution_function():
    target = Target.of(sp.sqrt(a), UNIFORM)
    density = [Piece(sp.S.Zero, sp.S.One, 2 * VARIABLE)]
    own = FormulaLaw(target, density, lambda: None, lambda: SampledLaw(target, 1024, 0, True), {})
    x = np.array([-1.0, 0.3, 0.9, 3.0])
    assert own.cdf(x) == pytest.approx([0, 0.09, 0.81, 1], rel=1e-10)
    assert own.sf(x) == pytest.approx([1, 0.91, 0.19, 0], rel=1e-10)
    assert own.as_input() is None


def test_a_fractional_moment_of_two_factors_that_are_both_negative():
    root = integrate.quad(lambda t: np.sqrt(3 - t - t * t), 0, 1)[0]
    assert law("(a^2 + a - 3)*(b^2 + b - 3)", U, U, method="quadrature").moment(0.5) == pytest.approx(root**2)


def test_the_variance_of_a_mixture():
    """max(a, 0) has the mean 1/√(2π) and the second moment 1/2."""
    assert law("max(a, 0)", N, method="quadrature").var() == pytest.approx(0.5 - 0.5 / np.pi)


@pytest.mark.parametrize("expression", ["max(a, 1/2)", "max(a^3 + a + b^3 + b, 1/2)"])
def test_the_sketch_of_a_mixture_keeps_its_point_mass(expression):
    own = law_of_expression(expression, {"a": U, "b": U}, symbif.Quadrature())
    edge = (np.arange(1000) + 0.5) / 1000
    values = sp.lambdify("a, b", sp.sympify(expression).args[1])(*np.meshgrid(edge, edge))
    assert own.sketch.cdf(0.5) == pytest.approx(np.mean(values <= 0.5), abs=1e-3)


def test_a_costly_law_from_its_one_sample():
    own = CostlyLaw(Target.of(a**2, UNIFORM), 1024, 0)
    assert own.support() == (0, np.inf)
    assert abs(own.mean() - 1 / 3) <= own.error(1, "moment") < 0.01
    assert own.var() == pytest.approx(1 / 5 - 1 / 9, abs=1e-3)
    assert own.rough_sample(2) == pytest.approx([1 / 16, 9 / 16], abs=0.01)


@pytest.mark.parametrize(
    "ask",
    [
        lambda target: SampledLaw(target, 1024, 0, False).cdf(0.5),
        lambda target: LineLaw(target, 0).cdf(0.5),
        lambda target: variates(target, 1, np.random.default_rng(0)),
    ],
    ids=["sampled", "lines", "variates"],
)
def test_a_quantity_that_hardly_exists_has_no_law(ask):
    with pytest.raises(symbif.SymbifError, match="Narrow the inputs"):
        ask(Target.of(a, UNIFORM, (sp.Rational(1, 10**11) - a,)))


@pytest.mark.parametrize("factor", [1, 2])
def test_a_doubled_density_is_found_out(factor):
    def functions(name, x):
        return (factor * stats.norm.pdf(x) if name == "pdf" else special.ndtr(x)), np.zeros(x.shape)

    assert (inconsistency(functions, np.linspace(-1, 1, 5), True) is None) == (factor == 1)


def test_a_series_needs_a_density_formula():
    with pytest.raises(symbif.SymbifError, match="no density formula"):
        law("a*b", "Gamma(2, 1)", "LogNormal(mu=0, sigma=k)").series("k")


def test_a_density_that_contradicts_its_distribution_function_is_withheld():
    class Inflated(SampledLaw):
        def evaluate(self, function, x):
            value, error = super().evaluate(function, x)
            return (4 * value if function == "pdf" else value), error

    with pytest.raises(symbif.SymbifError, match="withheld"):
        Inflated(Target.of(a, UNIFORM), 1 << 16, 0, True).pdf(0.5)


def test_a_function_of_draws_has_no_known_ends():
    model = symbif.Model(
        {"x": "mu*x + a*x^3"}, {}, symbif.Bifurcation("mu"), draws={"a": np.random.default_rng(0).uniform(size=200)}
    )
    assert symbif.analyze(model, route="numeric").law.support() == (-np.inf, np.inf)

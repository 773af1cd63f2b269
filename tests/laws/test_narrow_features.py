"""Laws with features far narrower than their inputs' spreads or offsets, and with tails beyond their lines."""

import math

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad
from support import law, ode

import symbif

pytestmark = pytest.mark.filterwarnings("ignore:.*only good to")


def assert_within(found, function, x, truth, share):
    assert abs(getattr(found, function)(x) - truth) <= found.error(x, function) < share * truth


def over_a_normal(function):
    return quad(lambda z: function(z) * stats.norm.pdf(z), -12, 12, epsabs=0, epsrel=1e-12)[0]


@pytest.mark.parametrize("x", [300, 1000, 1e5])
def test_a_heavy_tail_with_narrow_noise(x):
    found = law("a + b", "StudentT(3)", "Normal(0, 2)")
    assert_within(found, "pdf", x, over_a_normal(lambda z: stats.t(3).pdf(x - 2 * z)), 1e-7)


def test_a_beat_note_far_below_its_usual_value():
    """The difference is Cauchy(8e7, 6000)."""
    found = law("abs(a - b)", "Cauchy(193400000000000, 1000)", "Cauchy(193400080000000, 5000)")
    assert_within(found, "cdf", 2000, math.atan(2.4e7 / (6000**2 + 8e7**2 - 2000**2)) / math.pi, 1e-3)


def test_a_density_at_its_offset():
    found = law("288 + a*cos(2*pi*b/31557600)", "Uniform(8, 12)", "Uniform(0, 31557600)")
    assert_within(found, "pdf", 288, math.log(1.5) / (4 * math.pi), 1e-2)


def test_the_rounding_of_roots_is_in_the_error():
    """The reference has the roots to 40 digits."""
    denominator = "(625*a^4 - 49999999*a^2 + 1000000000000)"
    found = law(f"-4000*({denominator} + 31250*a)/{denominator}", "Normal(190, 8)")
    assert_within(found, "cdf", -628900, 1.15527587e-5, 1e-2)


def test_a_quantile_at_a_cap_is_the_cap():
    assert law("max(0, min(a - 1e6, 5e7))", "Pareto(1.1, 2e5)").isf(1e-4) == 5e7


@pytest.mark.parametrize("route", ["symbolic", "numeric"])
def test_a_bounded_value_that_is_constant_along_a_diagonal_has_a_mean(route):
    """Haldane's chemostat folds at D = 1e-4/(1 + 2√(a/b)), and log(a/b) has a triangular law."""
    growth = "1e-4*S/(a + S + S^2/b)"
    parameters = {"a": "LogUniform(1e-6, 1e-4)", "b": "LogUniform(1e-4, 1e-2)"}
    hints = {"kind": "fold", "near": {"S": 1e-4, "X": 1.5, "D": 8.3e-5}}
    model = ode(f"S: D*(0.05 - S) - {growth}*X/30; X: ({growth} - D)*X", parameters, "D", **hints)
    analysis = symbif.analyze(model, route=route)
    assert analysis.probability["fold"].value == pytest.approx(1, abs=1e-9)
    mean = quad(lambda u: (1 - abs(u)) * 1e-4 / (1 + 0.2 * 10**u), -1, 1, points=[0], epsabs=0, epsrel=1e-13)[0]
    assert_within(analysis.critical_value, "moment", 1, mean, 1e-2)


def test_a_tail_that_no_line_reaches_is_in_the_error():
    """c = ab·cde is a normal times a lognormal."""
    parameters = {"a": "Normal(-168, 50)"} | dict.fromkeys("bcde", "LogNormal(mu=-1, sigma=0.25)")
    model = ode("x: p*x + a*b*c*d*e*x^3", parameters, "p", near={"x": 0, "p": 0})
    found = symbif.analyze(model, route="numeric").law
    x = np.linspace(0, 3, 7)
    truth = [over_a_normal(lambda z, x=own: stats.norm.sf(x / math.exp(z / 2 - 4), -168, 50)) for own in x]
    assert (np.abs(found.sf(x) - truth) <= found.error(x, "sf")).all()


def test_a_product_beside_zero():
    """There the density is that of a² − 1 at 0, times E[1/b]."""
    found = law("(a^2 - 1)*b", "Normal(1.3, 1)", "LogNormal(mu=0, sigma=1)")
    assert_within(found, "pdf", 1e-12, (stats.norm.pdf(0.3) + stats.norm.pdf(2.3)) / 2 * math.exp(0.5), 1e-3)


def test_a_tail_from_a_pole_that_floats_misplace():
    """So far out, P(a/u > x) = E[a]·f(0)/x, with f the density of u."""
    found = law("a/(3.2 - b)", "Normal(3.7, 0.3)", "Normal(2, 0.45)")
    assert_within(found, "sf", 1e12, 3.7e-12 * stats.norm.pdf(0, 1.2, 0.45), 1e-2)


def test_a_sampled_density_in_a_heavy_tail():
    found = law("a*b - c", "Uniform(2, 9)", "LogNormal(mu=0, sigma=1.2)", "Uniform(0, 1e-6)", method="sampling")
    x = np.geomspace(100, 3000, 12)
    truth = [quad(lambda a, x=own: stats.lognorm(1.2).pdf(x / a) / (7 * a), 2, 9)[0] for own in x]
    assert (np.abs(found.pdf(x) - truth) <= found.error(x, "pdf")).all()
    assert (found.error(x, "pdf") < 1e-4).all()

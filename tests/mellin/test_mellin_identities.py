"""The identities of the Mellin transform, over families, parameters and expression trees."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import integrate, stats
from support import coefficient, law

import symbif
from symbif.expressions.floats import Vectorised
from symbif.factorisation.factors import factorise
from symbif.mellin.moments import absolute_moment
from symbif.methods.settings import Auto
from symbif.studies.analysis.expression_law import law_of_expression

SHAPE = st.sampled_from([1.5, 2, 3, 4.25, 7])
SCALE = st.sampled_from([0.25, 1, 3])

# Each family's text beside the same distribution in SciPy, from two shapes and a scale.
POSITIVE = [
    lambda p, q, k: (f"Uniform({k}, {k + p})", stats.uniform(k, p)),
    lambda p, q, k: (f"LogNormal(mu={k}, sigma={p / 10})", stats.lognorm(p / 10, scale=np.exp(k))),
    lambda p, q, k: (f"Gamma({p}, scale={k})", stats.gamma(p, scale=k)),
    lambda p, q, k: (f"Exponential(mean={k})", stats.expon(scale=k)),
    lambda p, q, k: (f"Beta({p}, {q}, high={k})", stats.beta(p, q, scale=k)),
    lambda p, q, k: (f"Beta({int(p)}, {int(q)}, {k}, {k + 1})", stats.beta(int(p), int(q), k)),
    lambda p, q, k: (f"Weibull({p}, {k})", stats.weibull_min(p, scale=k)),
    lambda p, q, k: (f"ChiSquared({2 * p})", stats.chi2(2 * p)),
    lambda p, q, k: (f"InverseGamma({p}, {k})", stats.invgamma(p, scale=k)),
    lambda p, q, k: (f"Pareto({p}, {k})", stats.pareto(p, scale=k)),
    lambda p, q, k: (f"Power({p}, {k})", stats.powerlaw(p, scale=k)),
    lambda p, q, k: (f"LogUniform({k}, {k * p})", stats.loguniform(k, k * p)),
    lambda p, q, k: (f"Triangular({k}, {k + p}, {k + p + q})", stats.triang(p / (p + q), k, p + q)),
    lambda p, q, k: (f"HalfNormal({k})", stats.halfnorm(scale=k)),
    lambda p, q, k: (f"TruncatedNormal(0, {k}, 0, inf)", stats.halfnorm(scale=k)),
    lambda p, q, k: (f"Rayleigh({k})", stats.rayleigh(scale=k)),
    lambda p, q, k: (f"BetaPrime({p}, {q})", stats.betaprime(p, q)),
]
SIGNED = [
    lambda p, q, k: (f"Uniform({-k}, {p})", stats.uniform(-k, p + k)),
    lambda p, q, k: (f"Normal(0, {k})", stats.norm(0, k)),
    lambda p, q, k: (f"Beta({int(p)}, {int(q)}, {-k}, 1)", stats.beta(int(p), int(q), -k, 1 + k)),
    lambda p, q, k: (f"Triangular({-k}, {p}, {p + q})", stats.triang((p + k) / (p + q + k), -k, p + q + k)),
    lambda p, q, k: (f"Laplace(0, {k})", stats.laplace(0, k)),
    lambda p, q, k: (f"StudentT({p})", stats.t(p)),
    lambda p, q, k: (f"Cauchy(0, {k})", stats.cauchy(0, k)),
]


def inputs(families):
    return st.builds(lambda family, *arguments: family(*arguments), st.sampled_from(families), SHAPE, SHAPE, SCALE)


# Inside the strip of every family above, also after a power of up to 2 or an inverse.
S = st.builds(complex, st.floats(0.7, 1.3), st.floats(-2, 2))


def averaged(function, frozen):
    """Over the quantiles, where every density is bounded."""

    def part(take):
        ends = sorted({0.0, float(frozen.cdf(0)), 0.5, 1.0})
        found = integrate.tanhsinh(lambda u: take(function(frozen.ppf(u))), ends[:-1], ends[1:], rtol=1e-11, minlevel=7)
        return found.integral.sum()

    return complex(part(np.real), part(np.imag))


@pytest.mark.parametrize("family", POSITIVE + SIGNED, ids=lambda family: family(2, 3, 1)[0])
@pytest.mark.filterwarnings("ignore:Error in function boost")  # SciPy's own quantiles, in the reference
@settings(max_examples=2)
@given(SHAPE, SHAPE, SCALE, S)
def test_transform_against_quadrature_and_its_inverse_against_scipy(family, p, q, k, s):
    text, frozen = family(p, q, k)
    own = law("a", text)
    assert own.mellin(1) == pytest.approx(1, rel=1e-14)
    assert own.mellin(s) == pytest.approx(averaged(lambda x: (x + 0j) ** (s - 1), frozen), rel=1e-6)
    assert complex(own.mellin(sp.Symbol("s")).subs("s", s + 1e-9)) == pytest.approx(own.mellin(s), rel=1e-4)
    x = frozen.ppf([1e-4, 0.2, 0.6, 0.999])
    for name in ("pdf", "cdf", "sf"):
        assert getattr(own, name)(x) == pytest.approx(getattr(frozen, name)(x), rel=1e-10)
    exact = symbif.analyze(coefficient(f"{x[1]:.6g} - a", text)).probability["subcritical"]
    assert (exact.method, exact.value) == ("exact", pytest.approx(frozen.cdf(float(f"{x[1]:.6g}")), rel=1e-10))


@given(inputs(POSITIVE), S, SCALE, st.sampled_from([0.5, 2, -1, -1.5]))
def test_scale_power_and_inverse_rules(one, s, k, power):
    own = law("a", one[0])
    assert law(f"{k}*a", one[0]).mellin(s) == pytest.approx(k ** (s - 1) * own.mellin(s), rel=1e-12)
    assert law(f"a^({power})", one[0]).mellin(s) == pytest.approx(own.mellin(power * s - power + 1), rel=1e-12)
    assert law("1/a", one[0]).mellin(s) == pytest.approx(own.mellin(2 - s), rel=1e-12)


@given(inputs(POSITIVE + SIGNED), inputs(POSITIVE), S)
def test_product_rule(one, other, s):
    expected = law("a", one[0]).mellin(s) * law("a", other[0]).mellin(s)
    assert law("a*b", one[0], other[0]).mellin(s) == pytest.approx(expected, rel=1e-12)


@given(inputs(SIGNED), inputs(SIGNED), S)
def test_signed_parts_add_up(one, other, s):
    product = law_of_expression("a/b", {"a": one[0], "b": other[0]}, Auto()).product
    positive, negative = (complex(absolute_moment(product, sign, s - 1)) for sign in (1, -1))
    assert positive + negative == pytest.approx(law("abs(a)/abs(b)", one[0], other[0]).mellin(s), rel=1e-12)
    p, q = one[1].sf(0), other[1].sf(0)
    assert complex(absolute_moment(product, 1, 0)) == pytest.approx(p * q + (1 - p) * (1 - q), rel=1e-12)


@given(inputs(POSITIVE + SIGNED), inputs(POSITIVE), st.sampled_from([0.05, 0.4, 0.9]))
def test_mellin_convolution(one, other, level):
    (first, a), (second, b) = one, other
    product = law("a*b", first, second)
    x = float(product.ppf(level)) + 1e-3
    kinks = [
        x / knot
        for knot in (*a.support(), a.ppf(a.args[0]) if a.dist.name == "triang" else np.inf)
        if x / (knot or np.inf) > 0
    ]
    ends = np.unique([0, 1, *b.cdf(kinks), *([b.args[0]] if b.dist.name == "triang" else [])])
    density = integrate.tanhsinh(
        lambda u: a.pdf(x / b.ppf(u)) / b.ppf(u), ends[:-1], ends[1:], rtol=1e-10, minlevel=5
    ).integral.sum()
    assert product.pdf(x) == pytest.approx(density, rel=1e-7)


@settings(max_examples=10)
@given(inputs(POSITIVE[1:4] + POSITIVE[6:9]), inputs(POSITIVE), S)
def test_inversion_and_transform_round_trip(one, other, s):
    product, step = law("a/b", one[0], other[0]), 0.02
    x = np.exp(np.arange(-45, 45, step))
    assert (x**s * product.pdf(x)).sum() * step == pytest.approx(product.mellin(s), rel=1e-8, abs=1e-11)


LEAVES = st.sampled_from(["a", "b", "c", "d", "e", "2", "1/3"])
TREES = st.recursive(
    LEAVES,
    lambda trees: (
        st.builds("({} {} {})".format, trees, st.sampled_from("+**/-"), trees) | st.builds("({})^2".format, trees)
    ),
    max_leaves=7,
)


@settings(max_examples=120)
@given(TREES)
def test_branches_multiply_back_and_share_no_symbol(tree):
    try:
        model = coefficient(tree, "Gamma(2, 1)", "Gamma(3, 1)", "Normal(1, 2)", "Normal(0, 1)", "Uniform(-1, 2)")
    except symbif.SymbifError:  # a division by zero
        return
    separation = factorise(model.coefficient, model.inputs)
    parts = [separation.original(piece.expression) for piece in separation.factors]
    values = model.inputs.from_scores(np.random.default_rng(0).standard_normal((5, 5)))
    product = np.prod([Vectorised(part)(values) for part in (separation.constant, *parts)], axis=0)
    assert product == pytest.approx(Vectorised(model.coefficient)(values), rel=1e-8, abs=1e-12)
    # a/(a + b) and a + b are independent although they share symbols, so the test is on the inputs that replace them.
    symbols = [symbol for piece in separation.factors for symbol in piece.expression.free_symbols]
    assert len(symbols) == len(set(symbols))

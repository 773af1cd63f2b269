"""Our families and other libraries' distributions, against SciPy's numbers."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats
from support import X, coefficient, law

import symbif


def marginal(stated, **more):
    (found,) = coefficient("a", stated, **more).inputs.marginals.values()
    return found


@pytest.mark.parametrize(
    ("stated", "text"),
    [
        (stats.norm, "Normal(0, 1)"),
        (stats.Uniform(a=1, b=3), "Uniform(1, 3)"),
        (stats.logistic(1, scale=2), "scipy.stats.logistic(1.0, scale=2.0)"),
    ],
)
def test_the_text_of_scipys_distributions(stated, text):
    assert str(marginal(stated)) == text


def test_a_distribution_object_of_no_family_of_ours():
    scores = np.array([-3.0, 0.5, 6.0])
    assert marginal(stats.exp(stats.Normal())).from_score(scores) == pytest.approx(np.exp(scores))


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="SciPy has it from 1.16 on")
def test_a_discrete_distribution_object_is_refused():
    with pytest.raises(symbif.SymbifError, match="is discrete"):
        marginal(stats.Binomial(n=3, p=0.5))


def test_the_formula_of_a_truncated_normal():
    density = law("a", "TruncatedNormal(1, 2, 0, 4)").density(X)
    assert float(density.subs(X, 3)) == pytest.approx(stats.truncnorm(-0.5, 1.5, 1, 2).pdf(3))


def test_a_beta_that_ends_at_zero():
    found = law("a*b", "Beta(2.5, 1.5, low=-2, high=0)", "Uniform(0, 1)", method="exact")
    assert float(found.mean()) == pytest.approx(stats.beta(2.5, 1.5, -2, 2).mean() / 2)


@pytest.mark.parametrize("stated", ["Beta(2.5, 1.5, low=1, high=2)", "Uniform(k, k + 1)"])
def test_what_has_no_transform(stated):
    assert marginal(stated, symbols={"k": "real"}).transform is None


def test_a_huge_shape_has_no_exact_distribution_function():
    assert marginal("Gamma(1000, rate=1)").exact_cdf(sp.S(1000)) is None


def test_free_symbols_give_no_numbers():
    uniform = marginal("Uniform(0, k)", symbols={"k": "positive"})
    for question in (uniform.from_score, uniform.inside_support):
        with pytest.raises(symbif.SymbifError, match="Give k a value"):
            question(0.0)


def test_draws_have_no_density():
    (drawn,) = symbif.Model(coefficient="a", draws={"a": np.arange(10.0)}).inputs.marginals.values()
    with pytest.raises(symbif.SymbifError, match="Draws have no density"):
        drawn.numeric("pdf", 1.0)

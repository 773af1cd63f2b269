"""The table that serves large samples, against SciPy's distribution functions."""

import numpy as np
import pytest
from scipy import special, stats

import symbif

Z = np.append(np.linspace(-9, 9, 6001), np.random.default_rng(0).standard_normal(2000))


@pytest.mark.parametrize(
    ("text", "peer"),
    [
        ("Gamma(8, rate=4)", stats.gamma(8, scale=0.25)),
        ("Gamma(0.05, 1)", stats.gamma(0.05)),
        ("Beta(2, 1.5)", stats.beta(2, 1.5)),
        ("StudentT(3)", stats.t(3)),
        ("Triangular(1, 2, 5)", stats.triang(0.25, 1, 4)),
        ("Laplace(1000, 1)", stats.laplace(1000)),
    ],
)
def test_a_large_sample_has_the_exact_quantiles(text, peer):
    (x,) = symbif.Model(coefficient="a", parameters={"a": text}).inputs.from_scores(Z[:, None]).values()
    exact = np.where(Z < 0, peer.ppf(special.ndtr(Z)), peer.isf(special.ndtr(-Z)))
    with np.errstate(all="ignore"):
        slope = np.nan_to_num(stats.norm.pdf(Z) / peer.pdf(exact), posinf=0)
    assert (np.abs(x - exact) <= 1e-13 * slope + 8 * np.spacing(np.abs(exact))).all()
    assert (peer.support()[0] < x).all() and (x < peer.support()[1]).all()

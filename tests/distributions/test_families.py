"""Each family's formulas against its twin in SciPy, so that a new one is tested without being listed."""

import numpy as np
import pytest
import sympy as sp
from scipy import stats

import symbif
from symbif.distributions.families import FAMILIES


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_the_formulas_describe_scipys_distribution(family):
    """The arguments are positive and rise, which suits every family."""
    arguments = [sp.Rational(7 + 3 * place, 2) for place in range(len(family.parameters))]
    name, *values = family.scipy(*arguments)
    twin = getattr(stats, name)(*map(float, values))
    support = [float(end) for end in family.support(*arguments)]
    assert (support[0], support[-1]) == pytest.approx(twin.support())
    for x in twin.ppf([0.1, 0.7]):
        formulas = [float(formula(sp.Float(x), *arguments)) for formula in (family.pdf, family.cdf)]
        assert formulas == pytest.approx([twin.pdf(x), twin.cdf(x)])
    if family.transform(*arguments) and support[0] >= 0:
        text = f"{family.name}({', '.join(f'{key}={value}' for key, value in zip(family.parameters, arguments))})"
        root_mean = twin.expect(lambda x: x**0.1) if name != "lognorm" else np.exp(0.1 * 3.5 + (0.1 * 5) ** 2 / 2)
        assert complex(symbif.law("a", {"a": text}).mellin(1.1)) == pytest.approx(root_mean, rel=1e-6)

"""A point is carried on where the entry that normalises its eigenvector passes through 0."""

import numpy as np
import pytest
from scipy import stats

import symbif


@pytest.mark.parametrize(("rate", "kind"), [("p - u^2", "fold"), ("u*(p - u)", "transcritical")])
def test_a_point_exists_however_far_its_eigenvector_turns(rate, kind):
    """The model is the normal form, turned by a random angle, so that the point is always at p = 0."""
    model = symbif.Model(
        {"x": f"cos(a)*({rate}) + sin(a)*v", "y": f"sin(a)*({rate}) - cos(a)*v"},
        {"a": "Normal(0.2, 1)"},
        symbif.Bifurcation("p", kind=kind, range=(-1, 1), scaling="unit"),
        definitions={"u": "cos(a)*x + sin(a)*y", "v": "cos(a)*y - sin(a)*x"},
    )
    probability = symbif.analyze(model, route="numeric").probability
    assert probability["absent"].value + probability["absent"].error < 1e-4
    if kind == "transcritical":  # the eigenvector is oriented by x, which reverses it where cos(a) < 0
        angle = stats.norm(0.2, 1)
        reversed_ = sum(angle.cdf((k + 1.5) * np.pi) - angle.cdf((k + 0.5) * np.pi) for k in (-4, -2, 0, 2))
        assert abs(probability["subcritical"].value - reversed_) <= probability["subcritical"].error < 1e-4

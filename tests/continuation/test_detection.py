"""Points that lie close together, and points that are not there."""

import warnings

import numpy as np
import pytest
from support import ode

import symbif


def points(equations, parameters, ranges):
    with warnings.catch_warnings(action="ignore"):
        return symbif.diagram(ode(equations, parameters, next(iter(ranges))), ranges).points


@pytest.mark.parametrize("b", [-1e-2, -1e-4])
def test_a_fold_beside_a_hopf_point(b):
    found = points(f"x: y; y: p + x^2 + (x - {b})*y", {}, {"p": (-1, 1)})
    assert [(point.kind, point.at["p"]) for point in found] == [
        ("hopf", pytest.approx(-(b**2), rel=1e-6)),
        ("fold", pytest.approx(0, abs=1e-14)),
    ]


@pytest.mark.parametrize("width", [1e-2, 1e-7])
def test_two_folds_close_together_far_from_zero(width):
    found = points(f"x: p - 0.3 + {width}*(x - 288) - (x - 288)^3", {}, {"p": (-2, 2)})
    assert sorted(point.at["x"] - 288 for point in found) == pytest.approx(np.sqrt(width / 3) * np.array([-1, 1]))


def test_a_fold_beside_a_crossing():
    found = points("x: x*(p - 1 + 0.01*x - x^2)", {}, {"p": (0, 2)})
    assert [(point.kind, point.at["p"]) for point in found] == [
        ("fold", pytest.approx(1 - 0.01**2 / 4, abs=1e-12)),
        ("transcritical", pytest.approx(1, abs=1e-12)),
    ]


def test_a_removable_singularity_is_no_point():
    equations = "v: p - v - 3*n; n: (1 - n)*0.01*(10 - v)/(exp((10 - v)/10) - 1) - 0.125*n"
    assert points(equations, {}, {"p": (0, 30)}) == []


@pytest.mark.parametrize(
    ("equations", "ranges", "kinds"),
    [
        ("x: -x + a*y + x^2*y; y: b - a*y - x^2*y", {"b": (0, 1.2), "a": (0, 0.14)}, []),
        ("x: b - x^2; y: a - y^2", {"b": (-1, 1), "a": (-1, 1)}, []),
        ("x: b - x^2; y: a + x - y^2", {"b": (-1, 1), "a": (-1, 1)}, []),
        ("v: v - v^3/3 - w + b; w: 1e-5*(v + 0.7 - a*w)", {"b": (-1, 2), "a": (0.2, 2)}, ["bautin", "cusp"]),
    ],
)
def test_only_true_points_of_codimension_two_are_listed(equations, ranges, kinds):
    """Sel'kov's Hopf curve runs off to infinity, and folds of separate modes cross with no point between them."""
    assert [point.kind for point in points(equations, {"a": 0.5}, ranges)] == kinds


def test_roesslers_hopf_curve_has_only_its_true_zero_hopf_points():
    """Its equilibria meet where c² = 4ab, and the other two eigenvalues sum to a − c/2 there."""
    found = points("x: -y - z; y: x + a*y; z: 0.2 + z*(x - c)", {"a": 0.2}, {"c": (0, 6), "a": (0, 0.5)})
    assert [(point.kind, point.at["c"]) for point in found if point.kind == "zero-hopf"] == [
        ("zero-hopf", pytest.approx(0.4))
    ]

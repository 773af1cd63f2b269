"""Generated problems against plain, slow methods. benchmarks/random_checks.py runs many more of each."""

import random
import shutil

import numpy as np
import pytest
import random_cycles
import random_densities
import random_disguises
import random_drifts
import random_odes
import random_paths
import random_sbml
import random_scenarios
import random_trees
import random_xppaut
from hypothesis import given, settings
from hypothesis import strategies as st

import symbif

generators = st.randoms(use_true_random=True)


@settings(max_examples=10)
@given(generators)
def test_expression_trees_agree_with_sampling(rng):
    assert random_trees.faults(random_trees.problem(rng))[0] == []


@settings(max_examples=10)
@given(generators)
def test_composed_densities_have_the_right_mass_and_moments(rng):
    assert random_densities.faults(random_densities.problem(rng))[0] == []


@settings(max_examples=5)
@given(generators)
def test_both_routes_find_the_planted_coefficient(rng):
    assert random_odes.faults(random_odes.problem(rng)) == []


@settings(max_examples=5)
@given(generators)
def test_a_risk_is_within_its_error(rng):
    assert random_scenarios.faults(random_scenarios.problem(rng)) == []


@pytest.mark.parametrize("kind", random_paths.QUIET, ids=lambda kind: kind.__name__)
def test_a_risk_along_a_path_is_within_its_error(kind):
    assert random_paths.faults(random_paths.problem(random.Random(1), [kind])) == ([], [])


def test_a_rare_crossing_that_orbits_fall_back_from_is_counted():
    case = random_paths.problem(random.Random(37))
    assert (case.tipped < 1e-4, "noise" in case.scenario, random_paths.faults(case)) == (True, True, ([], []))


@settings(max_examples=5)
@given(generators)
def test_a_disguise_changes_no_answer(rng):
    assert random_disguises.faults(random_disguises.problem(rng))[0] == []


@settings(max_examples=5)
@given(generators)
def test_planted_points_give_their_risk(rng):
    assert random_drifts.faults(random_drifts.problem(rng))[0] == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(832, id="a window just before a sharp fold"),
        pytest.param(693, id="a peak a few thousand roundings high"),
        pytest.param(858, id="a Hopf point beside a crossing"),
        pytest.param(600, id="a gap that rounding hides"),
        pytest.param(3527546622, id="a Hopf point just before a runaway"),
    ],
)
def test_planted_points_that_are_hard_to_see(seed):
    assert random_drifts.faults(random_drifts.problem(random.Random(seed)))[0] == []


@pytest.mark.parametrize("seed", [8, 36, 42, 74, 76, 94, 98, 156])
def test_no_step_lands_on_a_stable_branch_beyond_a_fold(seed):
    case = random_drifts.problem(random.Random(seed), random_drifts.WITH_NEIGHBOURS)
    assert random_drifts.sweep_faults(case) == []
    assert random_drifts.shortcut_faults(case)[0] == []


@settings(max_examples=10)
@given(generators)
def test_a_point_lies_where_a_plain_tracker_loses_the_state(rng):
    """The tracker's steps are 2.5e-4, so only its losses count: it may pass a narrower point, but invents none."""
    part = rng.choice(
        [random_drifts.cubic_s, random_drifts.gap, random_drifts.hopf_beside_a_fold, random_drifts.window]
    )(rng)
    a = round(rng.random(), 4)
    with np.errstate(all="ignore"):
        lost = random_drifts.first_loss(part, a)
    model = symbif.Model(part.equations, {"a": a}, symbif.Bifurcation("p"))
    marked = symbif.risk(model, symbif.Scenario(0, min(lost, 1), part.start)).probability["steady"].value == 0
    assert marked == (min(part.events(a))[0] < min(lost, 1))
    assert marked or lost == np.inf


@settings(max_examples=40)
@given(generators)
def test_sbml_means_what_roadrunner_takes_it_to(tmp_path, rng):
    assert random_sbml.faults(random_sbml.problem(rng), tmp_path) == ([], [])


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs xppaut")
@given(generators)
def test_xppaut_means_what_the_program_takes_it_to(tmp_path, rng):
    assert random_xppaut.faults(random_xppaut.problem(rng), tmp_path) == []


@pytest.mark.parametrize("kind", random_cycles.KINDS, ids=lambda kind: kind.__name__)
def test_a_planted_point_of_cycles_is_found_and_decides_the_fate(kind):
    case = random_cycles.problem(random.Random(1), [kind])
    assert random_cycles.diagram_faults(case) == ([], [])
    wrong, vague = random_cycles.risk_faults(case)
    assert wrong == []
    assert not any("could not be followed" in text for text in vague)

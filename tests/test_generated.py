"""Generated problems against plain, slow methods. benchmarks/random_checks.py runs many more of each."""

import shutil

import pytest
import random_densities
import random_odes
import random_sbml
import random_scenarios
import random_trees
import random_xppaut
from hypothesis import given, settings
from hypothesis import strategies as st

generators = st.randoms(use_true_random=True)


@settings(max_examples=25)
@given(generators)
def test_expression_trees_agree_with_sampling(rng):
    assert random_trees.faults(random_trees.problem(rng))[0] == []


@settings(max_examples=25)
@given(generators)
def test_composed_densities_have_the_right_mass_and_moments(rng):
    assert random_densities.faults(random_densities.problem(rng))[0] == []


@settings(max_examples=12)
@given(generators)
def test_both_routes_find_the_planted_coefficient(rng):
    assert random_odes.faults(random_odes.problem(rng)) == []


@settings(max_examples=8)
@given(generators)
def test_a_risk_is_within_its_error(rng):
    assert random_scenarios.faults(random_scenarios.problem(rng)) == []


@settings(max_examples=40)
@given(generators)
def test_sbml_means_what_roadrunner_takes_it_to(tmp_path, rng):
    assert random_sbml.faults(random_sbml.problem(rng), tmp_path) == ([], [])


@pytest.mark.skipif(not shutil.which("xppaut"), reason="needs xppaut")
@given(generators)
def test_xppaut_means_what_the_program_takes_it_to(tmp_path, rng):
    assert random_xppaut.faults(random_xppaut.problem(rng), tmp_path) == []

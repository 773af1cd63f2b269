"""Posterior draws as samplers write them."""

import numpy as np
import pytest
from scipy import signal, stats

import symbif

VALUES = np.random.default_rng(0).permutation(np.tile([-1.0, 1.0, 2.0, 3.0], 50))


@pytest.fixture
def analysed(tmp_path):
    def analyse(lines, parameters=None, coefficient="a"):
        (tmp_path / "draws.csv").write_text("\n".join(lines))
        return symbif.analyze(
            symbif.Model(coefficient=coefficient, parameters=parameters, draws=tmp_path / "draws.csv")
        )

    return analyse


@pytest.mark.parametrize(("heading", "written"), [("weight", float), (".log_weight", np.log)])
def test_weights_count(analysed, heading, written):
    analysis = analysed([f"a,{heading}", *(f"{x},{written(3 if x < 0 else 1)}" for x in VALUES)])
    assert analysis.probability["subcritical"].value == pytest.approx(0.5)
    assert "150" in " ".join(analysis.warnings)  # (Σw)²/Σw² = 300²/600


def test_saved_warm_up_does_not(analysed):
    lines = ["# save_warmup = 1", "lp__,a", *["-9,-5"] * 70, "# Adaptation terminated", *(f"-1,{x}" for x in VALUES)]
    analysis = analysed(lines)
    assert analysis.probability["subcritical"].value == 0.75
    assert "70 rows of warm-up" in " ".join(analysis.warnings)


@pytest.mark.parametrize(("heading", "name"), [("theta.1", "theta_1"), ("theta[1]", "theta1"), ("Theta", "theta")])
def test_a_heading_that_fits_one_parameter_replaces_its_prior(analysed, heading, name):
    analysis = analysed([f"{heading},other", *(f"{x},0" for x in VALUES)], {name: "Normal(0, 1)"}, name)
    assert analysis.probability["subcritical"].value == 0.75
    assert all(word in " ".join(analysis.warnings) for word in (heading, "other"))


@pytest.mark.parametrize(("heading", "name"), [("lp__", "Lp"), ("energy__", "energy"), (".draw", "draw"), ("lp", "LP")])
def test_a_samplers_own_column_replaces_no_parameter(analysed, heading, name):
    analysis = analysed([f"{heading},a", *(f"-7,{x}" for x in VALUES)], {name: 0.5}, f"a*{name}")
    assert analysis.probability["subcritical"].value == 0.75
    assert "sampler's own" in " ".join(analysis.warnings)


def chains(count, steps, memory):
    """A row for each step of autoregressive chains. Each draw is worth (1 − memory)/(1 + memory)."""
    noise = np.random.default_rng(1).standard_normal((steps + 500, count))
    return signal.lfilter([1], [1, -memory], noise, axis=0)[500:]


@pytest.mark.parametrize(("count", "memory"), [(2, 0.9), (32, 0.92), (250, 0.5), (7, 0.2)])
def test_walkers_in_turns_are_worth_what_their_chains_are(count, memory):
    values = chains(count, 25_000 // count, memory)
    draws = symbif.Model(coefficient="a", draws={"a": values}).inputs.draws
    assert draws.effective_size == pytest.approx(values.size * (1 - memory) / (1 + memory), rel=0.25)


def test_a_chain_column_sorts_rows_that_arrive_in_any_turn(analysed):
    values = chains(8, 1000, 0.9)
    turns = np.random.default_rng(2).permuted(np.tile(np.arange(8), (1000, 1)), axis=1)
    lines = ["chain,a", *(f"c{chain},{row[chain]}" for row, turn in zip(values, turns) for chain in turn)]
    assert analysed(lines).model.inputs.draws.effective_size == pytest.approx(8000 / 19, rel=0.25)


@pytest.mark.parametrize("table", [stats.qmc.Sobol(2, rng=0).random(1024), np.random.default_rng(3).random((1024, 2))])
def test_independent_and_stratified_rows_are_no_walkers(table):
    draws = symbif.Model(coefficient="a - b", draws=dict(zip("ab", table.T))).inputs.draws
    assert draws.effective_size > 800

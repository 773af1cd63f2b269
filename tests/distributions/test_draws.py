"""Posterior draws as samplers write them."""

import numpy as np
import pytest

import symbif

VALUES = np.tile([-1.0, 1.0, 2.0, 3.0], 50)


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

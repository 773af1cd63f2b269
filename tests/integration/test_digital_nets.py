"""Our Sobol' points against SciPy's."""

from itertools import islice

import numpy as np
import pytest
from scipy.stats import qmc

from symbif.integration.sampling import digital_nets


def test_unscrambled_points_are_scipys():
    points = np.zeros((1, 60), dtype=np.int64)
    for direction in digital_nets.direction_numbers(60)[:11]:
        points = np.vstack([points, points ^ direction])
    expected = qmc.Sobol(60, scramble=False).random(2**11)
    assert sorted(map(tuple, points * 2.0**-53)) == sorted(map(tuple, expected))


@pytest.mark.parametrize("has_table", [True, False])
def test_scrambled_points_are_stratified_and_fair(has_table, monkeypatch, tmp_path):
    if not has_table:
        monkeypatch.setattr(digital_nets, "_TABLE", tmp_path / "missing")
    generators = [np.random.default_rng(seed) for seed in range(200)]
    points = np.concatenate(list(islice(digital_nets.doubling_blocks(5, generators, 3), 4)), axis=1)
    assert (np.sort((points * 64).astype(int), axis=1) == np.arange(64)[:, None]).all()
    squares = (points[..., 0] * 8).astype(int) * 8 + (points[..., 1] * 8).astype(int)
    assert (np.sort(squares) == np.arange(64)).all()
    assert np.abs(points[:, 0].mean(axis=0) - 0.5).max() < 4 / np.sqrt(12 * 200)

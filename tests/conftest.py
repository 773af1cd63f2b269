import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")

import pytest
from hypothesis import HealthCheck, settings

import symbif

settings.register_profile(
    "quick", max_examples=20, derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("quick")

SLOW = (
    "test_page[tutorial.md]",
    "test_page[command-line.md]",
    "test_page[cycles.md]",
    "test_page[gallery.md]",
    "test_page[laws.md]",
    "test_page[paper.md]",
    "test_page[risk.md]",
    "test_page[paths.md]",
    "test_notebook",
    "test_the_tables_of_the_paper_are_current",
    "test_a_limit_agrees_with_the_risk_where_the_drift_may_go_either_way",
    "test_the_stated_error_holds_the_truth[sigma]",
    "test_the_stated_error_holds_the_truth[pce]",
    "test_a_dask_cluster_that_loses_a_worker_midway",
    "test_a_json_result_repeats_its_run",
    "test_far_quantiles_and_the_support_without_a_formula",
)
"""Together they take as long as half of the rest, which would carry CI past its fifteen minutes."""


def pytest_collection_modifyitems(items):
    for item in items:
        if item.name.startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture
def load_text(tmp_path):
    def load(text):
        path = tmp_path / "model.yaml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return symbif.load(path)

    return load

"""Each public function and class has an example, which runs."""

import doctest

import pytest
from support import ROOT

import symbif


@pytest.mark.parametrize("name", [name for name in symbif.__all__ if name != "__version__"])
def test_example(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {public: getattr(symbif, public) for public in symbif.__all__} | {"symbif": symbif}
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    for test in doctest.DocTestFinder().find(names[name], name, module=False, globs=names):
        runner.run(test)
    assert (runner.failures, runner.tries > 0) == (0, True)

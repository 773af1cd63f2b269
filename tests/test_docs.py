"""Every example in the README, the manual and the notebooks runs, and prints what it shows."""

import doctest
import re
import shlex
import shutil
import subprocess
import sys

import nbformat
import pytest
from nbclient import NotebookClient
from support import ROOT, run

import symbif

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def without_errors(text):
    """Error estimates and the last digits differ between machines."""
    return re.sub(r"(\.\d{9})\d+", r"\1", re.sub(r"± [\d.e-]*\d", "± ", text))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    text, names = page.read_text(encoding="utf-8"), {}
    shutil.copytree(ROOT / "models", tmp_path / "models")
    monkeypatch.chdir(tmp_path)
    for link, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / link if link else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)
    for language, block in re.findall(r"^```(\w+)\n(.*?)^```", text, re.S | re.M):
        if language in ("yaml", "text"):
            path = tmp_path / block.splitlines()[0].removeprefix("# ")
            path.write_text(block, encoding="utf-8")
            if language == "yaml" and path.name != "typo.yaml":
                study = symbif.risk if "scenario:" in block else symbif.analyze
                assert study(symbif.load(path)).probability
        elif language == "pycon":
            test = doctest.DocTestParser().get_doctest(block, names, page.name, str(page), 0)
            assert doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed == 0
            names = test.globs
        elif language == "console":
            for command, shown in re.findall(r"^\$ symbif (.*)\n((?:(?!\$ ).*\n)*)", block, re.M):
                result = run(*shlex.split(command))
                printed = result.stdout + result.stderr
                assert doctest.OutputChecker().check_output(without_errors(shown), without_errors(printed), FLAGS), (
                    printed
                )


def test_the_tables_of_the_paper_are_current():
    command = [sys.executable, "-X", "utf8", ROOT / "benchmarks" / "paper.py"]
    tables = subprocess.run(command, capture_output=True, encoding="utf-8", check=True).stdout.split("\n\n")
    assert [table in (ROOT / "docs" / "paper.md").read_text(encoding="utf-8") for table in tables] == [True] * 3


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=lambda path: path.stem)
def test_notebook(path, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    stored, fresh = nbformat.read(path, 4), nbformat.read(path, 4)
    NotebookClient(fresh, timeout=300, resources={"metadata": {"path": path.parent}}).execute()

    def kinds(notebook):
        return [[sorted(out.data) for out in cell.get("outputs", []) if "data" in out] for cell in notebook.cells]

    assert any(kinds(stored))
    assert kinds(fresh) == kinds(stored)

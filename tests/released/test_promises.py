"""What a user of the release d2886ee wrote and stored keeps working. The files beside this one come from it."""

import inspect
import json
from operator import attrgetter
from pathlib import Path
from types import SimpleNamespace

import pytest
from support import run

import symbif

HERE = Path(__file__).parent
SIGNATURES = json.loads((HERE / "signatures.json").read_text())
FLAGS = {
    "analyze": "method tolerance route seed json check compare sensitivity plot report workers scheduler degree germ "
    "germ-shapes nodes moments reconstruction components support scope precision samples",
    "find": "route json",
    "reduce": "order route latex json",
    "law": "with method cdf series order latex json",
    "convert": "parameter range",
}


def missing_keys(old, new, path=""):
    if isinstance(old, list) and isinstance(new, list):
        return [key for pair in zip(old, new) for key in missing_keys(*pair, path)]
    if not isinstance(old, dict):
        return []
    present = new if isinstance(new, dict) else {}
    lost = [f"{path}/{key}" for key in old if key not in present]
    return lost + [name for key in old if key in present for name in missing_keys(old[key], new[key], f"{path}/{key}")]


@pytest.mark.parametrize("name", ["saturating", "lorenz-d", "morris-lecar"])
def test_stored_models_and_results_open_whole(name):
    stored = json.loads((HERE / f"{name}.json").read_text(encoding="utf-8"))
    assert symbif.load(HERE / f"{name}.yaml").to_dict() == stored["model"]
    again = symbif.analyze(symbif.load(HERE / f"{name}.json"), seed=stored["seed"]).to_dict()
    assert missing_keys(stored, again) == []
    for outcome, old in stored["probability"].items():
        new = again["probability"][outcome]
        assert abs(new["value"] - old["value"]) <= new["error"] + old["error"] + 1e-15


@pytest.fixture(scope="module")
def public():
    """With a result in place of its class, since it sets some attributes itself."""
    names = {name: getattr(symbif, name) for name in symbif.__all__}
    return SimpleNamespace(**names | {"Analysis": symbif.analyze(symbif.load(HERE / "lorenz-d.yaml"))})


@pytest.mark.parametrize("name", SIGNATURES)
def test_names_and_arguments_stay(public, name):
    member, arguments = attrgetter(name)(public), SIGNATURES[name]
    present = [own for own in inspect.signature(member).parameters if own != "self"] if arguments else []
    assert present[: len(arguments)] == arguments


@pytest.mark.parametrize("command", FLAGS)
def test_flags_stay(command):
    shown = run(command, "--help").stdout
    assert [flag for flag in FLAGS[command].split() if f"--{flag} " not in shown] == []

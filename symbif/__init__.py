"""How likely is it that a bifurcation of an ODE with uncertain parameters is a tipping point?

The method is that of Kuehn and Lux, doi 10.1137/21M1392073.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symbif.core.errors import SymbifError, SymbifWarning
from symbif.core.version import __version__

if TYPE_CHECKING:
    from symbif.core.estimate import Estimate
    from symbif.formats.yaml_file import load
    from symbif.laws.law import Law
    from symbif.methods.settings import PCE, Quadrature, Sampling, SigmaPoints
    from symbif.model.model import Model
    from symbif.model.system import Bifurcation
    from symbif.reduction.center_manifold import center_manifold
    from symbif.reduction.normal_form import NormalForm, normal_form
    from symbif.reduction.search import find
    from symbif.studies.analysis import Analysis, analyze
    from symbif.studies.expression_law import law

__all__ = [
    "PCE",
    "Analysis",
    "Bifurcation",
    "Estimate",
    "Law",
    "Model",
    "NormalForm",
    "Quadrature",
    "Sampling",
    "SigmaPoints",
    "SymbifError",
    "SymbifWarning",
    "__version__",
    "analyze",
    "center_manifold",
    "find",
    "law",
    "load",
    "normal_form",
]

# Imported on first use, so that `symbif --help` need not wait for SymPy.
_HOMES = {
    "studies.analysis": ("Analysis", "analyze"),
    "studies.expression_law": ("law",),
    "core.estimate": ("Estimate",),
    "laws.law": ("Law",),
    "methods.settings": ("PCE", "Quadrature", "Sampling", "SigmaPoints"),
    "model.model": ("Model",),
    "model.system": ("Bifurcation",),
    "formats.yaml_file": ("load",),
    "reduction.center_manifold": ("center_manifold",),
    "reduction.normal_form": ("NormalForm", "normal_form"),
    "reduction.search": ("find",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symbif.{module}"), name)
    raise AttributeError(f"module 'symbif' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)

"""How likely is it that a bifurcation of an ODE with uncertain parameters is a tipping point, and that it tips?

The method is that of Kuehn and Lux, doi 10.1137/21M1392073.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from symbif.core.errors import SymbifError, SymbifWarning
from symbif.core.version import __version__

if TYPE_CHECKING:
    from symbif.api.analysis import Analysis, analyze
    from symbif.api.diagram import Diagram, diagram
    from symbif.api.law import Law, law
    from symbif.api.model import Model, load
    from symbif.api.reduction import NormalForm, center_manifold, find, normal_form
    from symbif.api.risk import Risk, risk
    from symbif.core.estimate import Estimate
    from symbif.methods.settings import PCE, Quadrature, Sampling, SigmaPoints
    from symbif.model.scenario import Scenario
    from symbif.model.system import Bifurcation

__all__ = [
    "PCE",
    "Analysis",
    "Bifurcation",
    "Diagram",
    "Estimate",
    "Law",
    "Model",
    "NormalForm",
    "Quadrature",
    "Risk",
    "Sampling",
    "Scenario",
    "SigmaPoints",
    "SymbifError",
    "SymbifWarning",
    "__version__",
    "analyze",
    "center_manifold",
    "diagram",
    "find",
    "law",
    "load",
    "normal_form",
    "risk",
]

# Imported on first use, so that `symbif --help` need not wait for SymPy.
_HOMES = {
    "api.analysis": ("Analysis", "analyze"),
    "api.diagram": ("Diagram", "diagram"),
    "api.law": ("Law", "law"),
    "api.model": ("Model", "load"),
    "api.reduction": ("NormalForm", "center_manifold", "find", "normal_form"),
    "api.risk": ("Risk", "risk"),
    "core.estimate": ("Estimate",),
    "methods.settings": ("PCE", "Quadrature", "Sampling", "SigmaPoints"),
    "model.scenario": ("Scenario",),
    "model.system": ("Bifurcation",),
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"symbif.{module}"), name)
    raise AttributeError(f"module 'symbif' has no attribute '{name}'")


def __dir__() -> list[str]:
    return list(__all__)

"""The one place that chooses a method. To add one, subclass `Method` and give it a row here."""

from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError, did_you_mean
from symbif.integration.target import Target
from symbif.methods.auto import AutoMethod
from symbif.methods.forced import ExactMethod, QuadratureMethod, SamplingMethod
from symbif.methods.method import Method
from symbif.methods.pce import ChaosMethod
from symbif.methods.probability import Effort
from symbif.methods.settings import PCE, Auto, Exact, Quadrature, Sampling, Settings, SigmaPoints
from symbif.methods.sigma import SigmaMethod

METHODS: dict[type[Settings], type[Method[Any]]] = {
    Auto: AutoMethod,
    Exact: ExactMethod,
    PCE: ChaosMethod,
    SigmaPoints: SigmaMethod,
    Quadrature: QuadratureMethod,
    Sampling: SamplingMethod,
}
BY_NAME = {settings.name: settings for settings in METHODS}


def as_settings(method: Any) -> Settings:
    """The settings for a method's name, or those that are given."""
    if isinstance(method, Settings):
        return method
    word = str(method).lower()
    if word not in BY_NAME:
        raise SymbifError(f"The method '{method}' is not one of {', '.join(BY_NAME)}.{did_you_mean(word, BY_NAME)}")
    return BY_NAME[word]()


def method_for(target: Target, settings: Settings, effort: Effort, stated: dict[sp.Symbol, sp.Expr]) -> Method[Any]:
    """The method that these settings name, for this quantity."""
    return METHODS[BY_NAME[settings.name]](target, settings, effort, stated)

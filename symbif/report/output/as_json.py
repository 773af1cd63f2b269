"""What all results share as JSON data. docs/results.md describes the format."""

import json
import math
from collections.abc import Mapping
from typing import Any

import sympy as sp

from symbif.core.estimate import Estimate
from symbif.core.version import __version__
from symbif.expressions.factoring import renamed
from symbif.expressions.floats import Array
from symbif.formats.yaml_file import FORMAT
from symbif.model.namespace import leaves

Data = dict[str, Any]


def dumps(data: Data) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def stamped(**content: Any) -> Data:
    return {"format": FORMAT, "version": __version__, **content}


def number(value: float) -> float | str | None:
    if math.isnan(value):
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def numbers(values: Array) -> list[float | str | None]:
    return list(map(number, values.tolist()))


def formula(expression: sp.Expr | None) -> str | None:
    if expression is None:
        return None
    return str(renamed(expression, {leaf: sp.Symbol(leaf.name) for leaf in leaves(expression) if not leaf.is_Symbol}))


def estimate_data(estimate: Estimate) -> Data:
    return {
        "value": number(estimate.value),
        "error": number(estimate.error),
        "method": estimate.method,
        "exact": formula(estimate.exact),
    }


def estimates_data(estimates: Mapping[Any, Estimate]) -> Data:
    return {str(name): estimate_data(estimate) for name, estimate in estimates.items()}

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
    """The data as strict JSON, which has no NaN."""
    return json.dumps(_strict(data), indent=2, allow_nan=False)


def _strict(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _strict(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return list(map(_strict, data))
    return number(data) if isinstance(data, float) else data


def stamped(**content: Any) -> Data:
    """The content, after the numbers of the format and of the version."""
    return {"format": FORMAT, "version": __version__, **content}


def number(value: float) -> float | str | None:
    """A float for JSON: None for NaN, and a string for an infinity."""
    if math.isnan(value):
        return None
    return float(value) if math.isfinite(value) else str(float(value))


def numbers(values: Array) -> list[float | str | None]:
    """An array of shape (n,) as a list of what `number` gives."""
    return list(map(number, values.tolist()))


def formula(expression: sp.Expr | None) -> str | None:
    """The expression as text that SymPy reads back, in plain symbols."""
    if expression is None:
        return None
    return str(renamed(expression, {leaf: sp.Symbol(leaf.name) for leaf in leaves(expression) if not leaf.is_Symbol}))


def estimate_data(estimate: Estimate) -> Data:
    """An estimate with all its digits."""
    return {
        "value": number(estimate.value),
        "error": number(estimate.error),
        "method": estimate.method,
        "exact": formula(estimate.exact),
    }


def estimates_data(estimates: Mapping[Any, Estimate]) -> Data:
    """Each estimate's data, by its name."""
    return {str(name): estimate_data(estimate) for name, estimate in estimates.items()}

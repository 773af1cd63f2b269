"""Results as JSON data. docs/results.md describes the format."""

import json
import math
from typing import Any

import sympy as sp

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.core.version import __version__
from symbif.expressions.factoring import renamed
from symbif.formats.yaml_file import FORMAT
from symbif.laws.law import Law
from symbif.model.namespace import leaves
from symbif.reduction.candidate import Candidate
from symbif.reduction.center_manifold import CenterManifold
from symbif.reduction.normal_form import NormalForm
from symbif.report import facts
from symbif.report.latex import variable_for
from symbif.studies.analysis import Analysis
from symbif.studies.sensitivity import Sensitivity

Data = dict[str, Any]


def dumps(data: Data) -> str:
    return json.dumps(data, indent=2, allow_nan=False)


def stamped(**content: Any) -> Data:
    return {"format": FORMAT, "version": __version__, **content}


def _number(value: float) -> float | str | None:
    return None if math.isnan(value) else float(value) if math.isfinite(value) else str(float(value))


def formula(expression: sp.Expr | None) -> str | None:
    if expression is None:
        return None
    return str(renamed(expression, {leaf: sp.Symbol(leaf.name) for leaf in leaves(expression) if not leaf.is_Symbol}))


def _estimate(estimate: Estimate) -> Data:
    return {
        "value": estimate.value,
        "error": _number(estimate.error),
        "method": estimate.method,
        "exact": formula(estimate.exact),
    }


def _estimates(estimates: Any) -> Data:
    return {name: _estimate(estimate) for name, estimate in estimates.items()}


def candidate_data(candidate: Candidate) -> Data:
    return {
        "kind": candidate.kind,
        "value": candidate.value,
        "equilibrium": dict(candidate.equilibrium),
        "frequency": candidate.frequency,
        "at_nominal": candidate.at_nominal,
    }


def normal_form_data(form: NormalForm) -> Data:
    candidate = form.candidate
    return {
        "kind": form.kind,
        "order": form.order,
        "scaling": form.scaling,
        "route": form.route,
        "coefficient": formula(form.coefficient),
        "value": formula(form.value),
        "frequency": formula(form.frequency),
        "equilibrium": form.equilibrium and {str(state): formula(value) for state, value in form.equilibrium.items()},
        "nominal": candidate_data(candidate) | {"coefficient": _number(facts.nominal_coefficient(form))}
        if candidate and not form.model.names.free
        else None,
    }


def reduction_data(form: NormalForm, manifold: CenterManifold | None) -> Data:
    conditions = form.conditions
    return stamped(
        model=form.model.to_dict(),
        normal_form=normal_form_data(form),
        conditions={
            "existence": None if conditions.existence is None else list(map(formula, conditions.existence)),
            "transversality": formula(conditions.transversality),
            "stability": None if conditions.stability is None else list(map(formula, conditions.stability)),
        },
        center_manifold=manifold
        and {
            "order": manifold.order,
            "coordinates": list(map(str, manifold.coordinates)),
            "offset": str(manifold.offset),
            "states": {str(state): formula(value) for state, value in manifold.states.items()},
            "flow": formula(manifold.flow),
        },
        warnings=list(form.notes),
    )


def law_data(law: Law | str) -> Data:
    if isinstance(law, str):
        return {"unavailable": law}
    data: Data = {"method": law.method, "density": formula(law.density(variable_for(law))), "latex": law.latex()}
    if numbers := facts.summarise(law):
        data |= {
            "mean": _number(numbers.mean),
            "mean_error": _number(numbers.mean_error),
            "sd": _number(numbers.sd),
            "sd_error": _number(numbers.sd_error),
            "support": list(map(_number, law.support())),
            "quantiles": {str(level): _number(value) for level, value in zip(facts.LEVELS, numbers.quantiles)},
            "cdf_error": _number(max(law.error(numbers.quantiles))),
        }
    return data


def analysis_data(analysis: Analysis) -> Data:
    form = analysis.normal_form
    settings = {
        name: list(value) if isinstance(value, tuple) else value for name, value in analysis._method.to_dict().items()
    }
    return stamped(
        model=analysis.model.to_dict(),
        method=analysis._method.name,
        settings=settings,
        tolerance=analysis._tolerance,
        seed=analysis._seed,
        normal_form=normal_form_data(form),
        probability=_estimates(analysis.probability),
        unstable=analysis.unstable and _estimate(analysis.unstable),
        check=analysis.check and _estimates(analysis.check),
        branches=[
            {"expression": formula(b.expression), "inputs": b.inputs, "route": b.route} for b in analysis.branches
        ],
        law=law_data(facts.law_or_reason(analysis)),
        critical_value=law_data(facts.law_or_reason(analysis, "critical_value")) if form.candidate else None,
        warnings=analysis.warnings,
    )


def comparison_data(analysis: Analysis) -> Data:
    return {
        name: {"unavailable": str(other)} if isinstance(other, SymbifError) else _estimates(other.probability)
        for name, other in analysis.compare().items()
    }


def sensitivity_data(sensitivity: Sensitivity) -> Data:
    indices = [
        {"inputs": list(i.inputs), "first_order": _estimate(i.first_order), "total": _estimate(i.total)}
        for i in sensitivity.indices
    ]
    return {"outcome": sensitivity.outcome, "indices": indices, "notes": list(sensitivity.notes)}

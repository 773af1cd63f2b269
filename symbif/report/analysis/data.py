"""Results as JSON data. docs/results.md describes the format."""

from symbif.bifurcations.center_manifold import CenterManifold
from symbif.densities.implicit import Parametric
from symbif.report.analysis.exact_form import as_one_integral, form_latex
from symbif.report.analysis.short_form import short_data
from symbif.report.output.as_json import Data, estimate_data, estimates_data, formula, number, stamped
from symbif.report.output.latex import law_latex
from symbif.studies.analysis.records import LEVELS, AnalysisRecord, FormRecord, LawRecord, PointRecord
from symbif.studies.sensitivity import Sensitivity


def sensitivity_data(sensitivity: Sensitivity) -> Data:
    """Sobol' indices as JSON data."""
    indices = [
        {"inputs": list(i.inputs), "first_order": estimate_data(i.first_order), "total": estimate_data(i.total)}
        for i in sensitivity.indices
    ]
    return {"outcome": sensitivity.outcome, "indices": indices, "notes": list(sensitivity.notes)}


def candidate_data(point: PointRecord) -> Data:
    """A bifurcation's kind and place as JSON data."""
    return {
        "kind": str(point.kind),
        "value": point.value,
        "equilibrium": dict(point.equilibrium),
        "frequency": point.frequency,
        "at_nominal": point.at_nominal,
    }


def normal_form_data(form: FormRecord) -> Data:
    """A normal form's formulas and nominal numbers as JSON data."""
    nominal = None
    if form.point and not form.model.names.free:
        nominal = candidate_data(form.point) | {"coefficient": number(form.nominal_coefficient)}
    return {
        "kind": form.kind and str(form.kind),
        "order": form.order,
        "scaling": form.scaling,
        "route": str(form.route),
        "coefficient": formula(form.coefficient),
        "value": formula(form.value),
        "frequency": formula(form.frequency),
        "equilibrium": form.equilibrium and {str(state): formula(value) for state, value in form.equilibrium.items()},
        "nominal": nominal,
    }


def _manifold_data(manifold: CenterManifold) -> Data:
    return {
        "order": manifold.order,
        "coordinates": list(map(str, manifold.coordinates)),
        "offset": str(manifold.offset),
        "states": {str(state): formula(value) for state, value in manifold.states.items()},
        "flow": formula(manifold.flow),
    }


def reduction_data(form: FormRecord, manifold: CenterManifold | None) -> Data:
    """The JSON data of `symbif reduce`."""
    conditions = form.conditions
    return stamped(
        model=form.model.to_dict(),
        normal_form=normal_form_data(form),
        conditions={
            "existence": None if conditions.existence is None else list(map(formula, conditions.existence)),
            "transversality": formula(conditions.transversality),
            "stability": None if conditions.stability is None else list(map(formula, conditions.stability)),
        },
        center_manifold=manifold and _manifold_data(manifold),
        warnings=list(form.notes),
    )


def _exact_form_data(law: LawRecord) -> Data:
    form = law.exact_form
    data: Data = {"integral": None, "parametric": None, "exact_latex": None}
    if isinstance(form, Parametric):
        parts = {"variable": form.variable, "low": form.low, "high": form.high, "x": form.point, "term": form.term}
        conditions = list(map(formula, form.conditions))
        data["parametric"] = {key: formula(part) for key, part in parts.items()} | {"conditions": conditions}
    elif form is not None:
        data["integral"] = formula(as_one_integral(form, law.variable))
    if form is not None:
        data["exact_latex"] = form_latex(form, law.variable)
    return data


def law_data(law: LawRecord | str) -> Data:
    """A law as JSON data, or the reason why there is none."""
    if isinstance(law, str):
        return {"unavailable": law}
    data: Data = {"method": law.method, "density": formula(law.density), "latex": law_latex(law.density, law.variable)}
    if law.obstacle:
        data |= {"no_closed_form": law.obstacle, **_exact_form_data(law)}
    if law.density is not None and law.numbers:
        data["density_is_unstable"] = law.is_unstable
    data["formula"] = law.short and short_data(law.short)
    if numbers := law.numbers:
        data |= {
            "mean": number(numbers.mean),
            "mean_error": number(numbers.mean_error),
            "sd": number(numbers.sd),
            "sd_error": number(numbers.sd_error),
            "support": list(map(number, numbers.support)),
            "quantiles": {str(level): number(value) for level, value in zip(LEVELS, numbers.quantiles)},
            "cdf_error": number(numbers.cdf_error),
        }
    return data


def analysis_data(record: AnalysisRecord) -> Data:
    """The JSON data of `symbif analyze`."""
    verdict = record.verdict
    data = stamped(
        model=verdict.form.model.to_dict(),
        method=record.method,
        settings={name: list(value) if isinstance(value, tuple) else value for name, value in record.settings.items()},
        tolerance=record.tolerance,
        seed=record.seed,
        normal_form=normal_form_data(verdict.form),
        probability=estimates_data(verdict.probability),
        unstable=record.unstable and estimate_data(record.unstable),
        check=verdict.check and estimates_data(verdict.check),
        branches=[{"expression": formula(b.expression), "inputs": b.inputs, "route": b.route} for b in record.branches],
        law=law_data(record.law),
        critical_value=record.critical_value and law_data(record.critical_value),
        overshoot=record.overshoot and law_data(record.overshoot),
        hysteresis=record.hysteresis and law_data(record.hysteresis),
        warnings=list(verdict.warnings),
    )
    if record.comparison:
        data["comparison"] = {
            name: {"unavailable": other} if isinstance(other, str) else estimates_data(other.probability)
            for name, other in record.comparison.items()
        }
    if record.sensitivity:
        data["sensitivity"] = sensitivity_data(record.sensitivity)
    return data

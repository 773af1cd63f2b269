"""What `symbif law` prints."""

from symbif.errors import SymbifError
from symbif.laws.law import Law
from symbif.report import as_json
from symbif.report.latex import name_latex, piecewise_latex, variable_for
from symbif.report.terminal import labelled, law_text, piecewise_lines


def output(law: Law, cdf: bool, small: str | None, order: int, style: str) -> str:
    x = variable_for(law)
    distribution = law.distribution(x) if cdf else None
    series = law.series(small, x, order) if small else None
    more = [law.latex("cdf")] if distribution is not None else []
    if series is not None:
        remainder = rf"O({name_latex(small)}^{{{order + 1}}})"
        more.append(f"f({x}) + {remainder} = {piecewise_latex(series, x.name)}")
    if style == "json":
        extra = {"distribution": as_json.formula(distribution), "series": as_json.formula(series)}
        return as_json.dumps(as_json.stamped(law=as_json.law_data(law) | extra))
    if style == "latex":
        if law.latex() is None:
            raise SymbifError("This law has no closed form. Leave out --latex to get its numbers.")
        return "\n".join(map(str, [law.latex(), *more]))
    blocks = [law_text(law, "Law", whole_latex=True)]
    for label, name, formula in (("Distribution", "F", distribution), ("Series", "f", series)):
        if formula is not None:
            blocks += [labelled(label, *piecewise_lines(formula, x, name)), labelled("LaTeX", str(more.pop(0)))]
    if law.latex() is None or (cdf and distribution is None):
        blocks.append(labelled("Distribution" if law.latex() else "Density", "no closed form"))
    return "\n".join(blocks)

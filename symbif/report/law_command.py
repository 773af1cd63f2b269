"""What `symbif law` prints."""

from symbif.core.errors import SymbifError
from symbif.laws.law import Law
from symbif.report import as_json
from symbif.report.latex import name_latex, piecewise_latex, series_latex, variable_for
from symbif.report.terminal import labelled, law_text, piecewise_lines, series_text


def output(law: Law, cdf: bool, small: str | None, order: int, style: str) -> str:
    x = variable_for(law)
    distribution = law.distribution(x) if cdf else None
    series = law.series(small, x, order) if small else None
    more = [law.latex("cdf")] if distribution is not None else []
    if series is not None:
        variables = [symbol for symbol in series.free_symbols if symbol.name == small]
        remainder = rf" + O({name_latex(small)}^{{{order + 1}}})"
        more.append(
            f"f({x}) = {piecewise_latex(series, x.name, lambda part: series_latex(part, variables) + remainder)}"
        )
    if style == "json":
        extra = {"distribution": as_json.formula(distribution), "series": as_json.formula(series)}
        return as_json.dumps(as_json.stamped(law=as_json.law_data(law) | extra))
    if style == "latex":
        if law.latex() is None:
            raise SymbifError("This law has no closed form. Leave out --latex to get its numbers.")
        return "\n".join(map(str, [law.latex(), *more]))
    blocks = [law_text(law, "Law", whole_latex=True)]
    if distribution is not None:
        blocks += [labelled("Distribution", *piecewise_lines(distribution, x, "F")), labelled("LaTeX", str(more[0]))]
    if series is not None:
        lines = piecewise_lines(series, x, show=lambda part: f"{series_text(part, variables)} + …")
        blocks += [labelled("Series", *lines), labelled("LaTeX", str(more[-1]))]
    if law.latex() is None or (cdf and distribution is None):
        blocks.append(labelled("Distribution" if law.latex() else "Density", "no closed form"))
    return "\n".join(blocks)

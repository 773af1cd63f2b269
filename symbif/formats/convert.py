"""From an SBML or XPPAUT file to the text of a model file."""

import json
import re
from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import sympy as sp

from symbif.core import limits
from symbif.core.errors import SymbifError, did_you_mean
from symbif.core.kinds import ONE_PARAMETER_KINDS
from symbif.distributions.distribution import number_text
from symbif.formats.draft import Draft, symbol
from symbif.formats.model_text import BifurcationHints, model_text
from symbif.formats.text_file import read_text
from symbif.formats.uncertain import made_uncertain
from symbif.formats.xppaut import read_xppaut

_DEFAULT_REACH = 10
"""A reaction network's parameter is searched from 0 to this multiple of its value."""


@dataclass(frozen=True)
class Options:
    """What the command line may add to the source file."""

    window: tuple[float, float] | None = None
    kind: str | None = None
    near: dict[str, float] = field(default_factory=dict)
    uncertain: str | None = None
    """Such as 5%."""
    drift: tuple[str | None, str | None] = (None, None)
    """The scenario's `from` and `to`."""


def is_foreign(path: Path) -> bool:
    """Whether it is SBML or XPPAUT, by its suffix or its first character."""
    if path.suffix.lower() in (".ode", ".xml", ".sbml"):
        return True
    if path.suffix.lower() in (".yaml", ".yml", ".json"):
        return False
    return read_text(path, limits.IMPORT_BYTES)[0].lstrip().startswith("<")


def converted(path: Path, parameter: str | None, options: Options) -> str:
    """The text of the model file. Without a parameter, the list of those to choose from."""
    text, _ = read_text(path, limits.IMPORT_BYTES)
    sigma = _checked_spread(options)
    try:
        reader = _read_sbml if text.lstrip().startswith("<") else read_xppaut
        draft = reader(text, path.stem, parameter)
        if not draft.equations:
            raise SymbifError("It holds no differential equation. Expected SBML, or an XPPAUT .ode file.")
        _fix_totals(draft, parameter)
        if parameter is None:
            return _listing(draft)
        varied = _varied(draft, parameter)
        laws = made_uncertain(draft, varied, sigma) if sigma else {}
        return model_text(draft, laws, _hints(draft, varied, options), path.name) + _scenario(*options.drift)
    except SymbifError as error:
        raise SymbifError(f"{path}{', ' if str(error).startswith('line') else ': '}{error}") from None
    except RecursionError:
        raise SymbifError(f"{path}: A formula is nested too deeply. Split it into several.") from None


def _checked_spread(options: Options) -> float | None:
    """The σ of `uncertain`, once every option is known to be sound."""
    if options.window and not -1e300 < options.window[0] < options.window[1] < 1e300:
        raise SymbifError("--range takes two finite numbers, the lower first.")
    if options.kind is not None and options.kind.lower() not in ONE_PARAMETER_KINDS:
        hint = did_you_mean(options.kind, ONE_PARAMETER_KINDS)
        raise SymbifError(f"--kind takes one of {', '.join(ONE_PARAMETER_KINDS)}.{hint}")
    if options.drift.count(None) == 1:
        raise SymbifError("A scenario needs both --from and --to.")
    if options.uncertain is None:
        return None
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+)\s*(%?)", options.uncertain.strip())
    if match and match[2] and 0 < float(match[1]) < 1000:
        return float(match[1]) / 100
    if match and not match[2] and 0 < float(match[1]) < 1:  # a bare 5 is more likely 5% than 500%
        return float(match[1])
    raise SymbifError(f"--uncertain takes a share such as 5% or 0.05, not '{options.uncertain}'.")


def _read_sbml(text: str, name: str, varied: str | None) -> Draft:
    try:
        from symbif.formats.sbml import read_sbml
    except ImportError:
        raise SymbifError('Reading SBML needs python-libsbml. In the checkout, run: pip install ".[sbml]"') from None
    return read_sbml(text, name, varied)


def _fix_totals(draft: Draft, varied: str | None) -> None:
    """A total that comes from plain initial values is a parameter. One that comes from parameters follows them."""
    start = draft.starting_values()
    for total in draft.totals:
        sources = draft.used_by([draft.definitions[total]]) & draft.parameters.keys()
        is_plain = sources <= draft.certain - {symbol(varied or "")}
        if (is_plain or total.name == varied) and start[total].is_number:
            del draft.definitions[total]
            draft.parameters[total] = start[total]
            draft.certain.add(total)
        elif symbol(varied or "") in sources:
            draft.remarks.append(
                f"{total} follows {varied} by the initial values, in a drift too. To hold it, give it a number."
            )


def _choices(draft: Draft) -> dict[str, sp.Symbol]:
    needed = draft.needed()
    choices = {parameter.name: parameter for parameter in draft.parameters if parameter in needed}
    if not choices:
        raise SymbifError("Its equations have no parameter to vary. Replace a number in them by a parameter.")
    return choices


def _listing(draft: Draft) -> str:
    choices = _choices(draft)
    width = max(map(len, choices))
    rows = [f"  {name:<{width}}  {number_text(draft.parameters[parameter])}" for name, parameter in choices.items()]
    return "\n".join(["Choose the bifurcation parameter with --parameter NAME:", *rows, ""])


def _spelt_like(name: str, known: Collection[str]) -> list[str]:
    """The name itself if it is known, and else those that differ from it only in letter case."""
    return [name] if name in known else [other for other in known if other.lower() == name.lower()]


def _varied(draft: Draft, name: str) -> sp.Symbol:
    choices = _choices(draft)
    similar = _spelt_like(name, choices)
    if len(similar) == 1:
        return choices[similar[0]]
    local = [choice for choice in choices if choice.endswith(f"_{name}")]
    hint = f" Several reactions have their own: {', '.join(local)}." if local else did_you_mean(name, choices)
    raise SymbifError(f"'{name}' is not a parameter of the equations.{hint} They are {', '.join(choices)}.")


def _scenario(origin: str | None, end: str | None) -> str:
    if origin is None or end is None:
        return ""
    entries = [text if re.fullmatch(r"[-+\w.(][-+*/^=\w.,() ]*", text) else json.dumps(text) for text in (origin, end)]
    return "scenario:\n  from: {}\n  to: {}\n".format(*entries)


def _hints(draft: Draft, varied: sp.Symbol, options: Options) -> BifurcationHints:
    window = options.window
    if window is None and None not in options.drift:
        with suppress(ValueError):  # a distribution has no one value
            low, high = sorted(float(str(end)) for end in options.drift)
            window = (low, high) if -1e300 < low < high < 1e300 else None
    if window is None and draft.concentrations and draft.parameters[varied] > 0:
        window = (0.0, _DEFAULT_REACH * float(draft.parameters[varied]))
    unknowns = {unknown.name: unknown for unknown in (*draft.equations, varied)}
    near = {}
    for name, value in options.near.items():
        similar = _spelt_like(name, unknowns)
        if len(similar) != 1:
            raise SymbifError(f"--near takes {varied} or a state, not '{name}'.{did_you_mean(name, unknowns)}")
        near[unknowns[similar[0]]] = value
    return BifurcationHints(varied, window, options.kind and options.kind.lower(), near)

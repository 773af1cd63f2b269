"""What the options of `risk` make of a file's scenario, and its map."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from symbif.core.errors import SymbifError
from symbif.core.estimate import Estimate
from symbif.formats.path_file import with_path_file
from symbif.model.scenario import Scenario
from symbif.report.risk.map import MapWithLimits
from symbif.studies.dials import Dials, Ranges
from symbif.studies.risk.records import SAFETY_LEVELS


def scenario_from(
    own: Scenario | None,
    origin: str | None,
    end: str | None,
    path: str | None,
    until: str | None,
    start: dict[str, float],
    tips: list[str],
) -> Scenario | None:
    """The file's scenario with each option in place of its entry. A path replaces a drift, and the other way round."""
    if not (origin or end or path or until or start or tips):
        return own
    if path and (origin or end):
        raise SymbifError("Give either --path, or --from and --to: a path has its own ends.")
    scenario = own or Scenario()
    if path:
        scenario = with_path_file(replace(scenario, from_=None, to=None, path=path), Path())
        scenario = scenario if isinstance(scenario.path, str) else replace(scenario, until=None)
    elif (origin or end) and scenario.is_in_time:
        scenario = Scenario(start=scenario.start, tips=None if isinstance(scenario.tips, dict) else scenario.tips)
    given: dict[str, Any] = {"from_": origin, "to": end, "until": until, "start": start, "tips": _conditions(tips)}
    scenario = replace(scenario, **{key: value for key, value in given.items() if value})
    if not scenario.is_in_time and (scenario.from_ is None or scenario.to is None):
        lack = "The file's scenario is a path" if own else "The file has no scenario"
        raise SymbifError(f"{lack}, so give both --from and --to, or a --path.")
    return scenario


def _conditions(tips: list[str]) -> str | dict[str, str]:
    """One without a name stays plain, and of several each is its own name."""
    if len(tips) == 1 and ":" not in tips[0]:
        return tips[0]
    return {(name or text).strip(): text.strip() for name, _, text in (tip.rpartition(":") for tip in tips)}


def survey_of(dials: Dials, ranges: Ranges) -> MapWithLimits:
    """The map of the risk over these ranges, with the safe values if there is only one."""
    risks = dials.map(ranges)
    limits: dict[float, Estimate | SymbifError] = {}
    for level in SAFETY_LEVELS if len(ranges) == 1 else ():
        try:
            limits[level] = dials.safe_value(*next(iter(ranges.items())), level, is_rough=True)
        except SymbifError as error:
            limits[level] = error
    return MapWithLimits(risks, limits)

"""The one entry of `risk`: for a slow drift, or along a path with noise or without."""

from symbif.core.workload import Workload
from symbif.integration.outcomes import Goal
from symbif.methods.probability import Effort, require_real
from symbif.model.model import Model
from symbif.model.scenario import Scenario, is_in_time
from symbif.model.simplified import system_of
from symbif.studies.paths.assessment import PathRisk, QuietRisk, aim_of
from symbif.studies.paths.noisy_risk import NoisyRisk, noise_goal
from symbif.studies.paths.realisations import PathRealisations
from symbif.studies.risk.assessment import Risk, assess

_BESIDE_NOISE = 1e-6
"""The tolerance of the steps that say what a realisation does without its noise."""


def prepared(model: Model, scenario: Scenario, effort: Effort, workload: Workload) -> PathRealisations:
    """The scenario's realisations, with their shortcut and their scheme in time chosen."""
    realisations = PathRealisations(model, scenario, workload)
    realisations.use_shortcut(realisations.shortcut_for(realisations.drifter, effort.seed))
    tolerance = _BESIDE_NOISE if realisations.journey.noise else aim_of(realisations, effort).tolerance
    realisations.choose_scheme(tolerance, effort.seed)
    return realisations


def assess_any(
    model: Model, scenario: Scenario | None, effort: Effort, workload: Workload, check: bool, goal: Goal | None = None
) -> Risk | PathRisk:
    """The risk in this scenario, or else in the model's own.

    `check` makes the audit larger, and `goal` stands in for the one that the effort gives.
    """
    rates = system_of(model).rates
    if not model.inputs.free_symbols:
        require_real(list(rates), model.inputs, is_ode=True)
    scenario = scenario or model.scenario
    if scenario is None or not is_in_time(scenario):
        return assess(model, scenario, effort, workload, check, goal)
    realisations = prepared(model, scenario, effort, workload)
    if realisations.journey.noise:
        return NoisyRisk(realisations, effort, goal or noise_goal(effort))
    return QuietRisk(realisations, effort, goal or aim_of(realisations, effort).goal, check)

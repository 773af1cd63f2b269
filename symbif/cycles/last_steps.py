"""The last step of a branch of cycles, to the Hopf point or the doubling at which its equations are singular."""

from dataclasses import replace

import numpy as np

from symbif.continuation.points import Points
from symbif.continuation.special import SpecialPoint
from symbif.cycles import mesh
from symbif.cycles.collocation import Collocation
from symbif.cycles.cycle import Cycle
from symbif.cycles.profiles import Profiles
from symbif.cycles.starts import singular_end
from symbif.cycles.walk import Step


def to_hopf_point(collocation: Collocation, cycle: Cycle, hopf: SpecialPoint) -> Step:
    """The step from a small cycle to the Hopf point to which it shrinks."""
    orbit = cycle.orbit
    durations = orbit.durations * 2 * np.pi / hopf.frequency / cycle.period
    at_rest = Profiles(hopf.point[:-1] + 0 * orbit.values, durations, hopf.point[None, -1:])
    inwards = Profiles(orbit.mean - orbit.values, 0 * durations, 0 * orbit.free)
    return Step(cycle, singular_end(cycle, at_rest.unknowns(), inwards.unknowns(), collocation))


def to_doubling(collocation: Collocation, cycle: Cycle, parent: Cycle) -> Step:
    """The step from a cycle whose halves are all but one to the doubling, at which its parent is this."""
    mean = _evened(cycle)
    durations = mean.durations * 2 * parent.period / cycle.period
    doubling = mean._replace(durations=durations, free=np.array([[parent.value]]))
    inwards = Profiles(mean.values - cycle.orbit.values, 0 * durations, 0 * mean.free)
    return Step(cycle, singular_end(cycle, doubling.unknowns(), inwards.unknowns(), collocation))


def parent_guess(collocation: Collocation, cycle: Cycle) -> Points:
    """A guess at the cycle round which this one goes about twice."""
    return mesh.one_lap(collocation, replace(cycle.where, point=_evened(cycle).unknowns()), 2)


def _evened(cycle: Cycle) -> Profiles:
    return cycle.orbit._replace(values=(cycle.orbit.values + cycle.shifted(2)) / 2)

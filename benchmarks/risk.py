"""`risk` against a Monte Carlo loop of slow sweeps with solve_ivp."""

import harness
import numpy as np
import problems
import sympy as sp
from scipy import integrate

import symbif

SWEEPS = 12
"""Timed, and scaled up to the number that the error needs."""
OCEAN = {"y": "p - y*(1 + m*(1 - y)^2)"}, {"m": "Gamma(9, rate=1.5)"}, symbif.Bifurcation("p")
# Each has its start, a duration of some thousand relaxation times, and the level that only a jump passes.
CASES = {
    "Ocean box, 1 input": (OCEAN, symbif.Scenario(0.5, 1.2), [0.1], 5e3, 0.9),
    "Hodgkin-Huxley, 13 inputs": (
        problems.hodgkin_huxley(13),
        symbif.Scenario(0, 9.5),
        [0, 0.053, 0.318, 0.596],
        5e3,
        60,
    ),
}


def sweeps(model, scenario, start, duration, method):
    """The seconds for one, and the highest value of the first state in each."""
    system = model.system
    rates = sp.lambdify([system.states, system.parameter, model.inputs.symbols], list(system.rates), "numpy", cse=True)
    values = model.inputs.from_scores(np.random.default_rng(0).standard_normal((SWEEPS, len(model.inputs.symbols))))

    def drifting(t, state, inputs):
        return rates(state, scenario.from_ + (scenario.to - scenario.from_) * t / duration, inputs)

    def run():
        ends = (0, duration)
        return [
            integrate.solve_ivp(drifting, ends, start, method, args=(row,)).y[0].max() for row in zip(*values.values())
        ]

    seconds, highest = harness.timed(run, 1)
    return seconds / SWEEPS, highest


def tipped(arguments, scenario, tolerance):
    return harness.timed(
        lambda: symbif.risk(symbif.Model(*arguments), scenario, tolerance=tolerance).probability["tipped"]
    )


if __name__ == "__main__":
    np.seterr(all="ignore")  # a trial step of RK45 may overflow
    for title, (arguments, scenario, start, duration, jump) in CASES.items():
        each = {}
        for method in ("RK45", "LSODA"):  # the default, and what an expert would try
            each[method], highest = sweeps(symbif.Model(*arguments), scenario, start, duration, method)
            print(f"{title}: {sum(value > jump for value in highest)} of {SWEEPS} sweeps by {method} jump")
        for error in (1e-2, 1e-4):
            seconds, found = tipped(arguments, scenario, error)
            assert found.error <= error
            needed = found.value * (1 - found.value) * (3.3 / error) ** 2  # for the same 999 in 1,000
            for method, one in each.items():
                harness.ratio(f"  to {error:g}", seconds, one * needed, f"{needed:,.0f} sweeps by {method}", 1000)
            print(f"  P(tipped) = {found}")

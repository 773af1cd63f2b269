"""`risk` against the release 6098a55, and as the states and the inputs grow. It needs the git history."""

import statistics
import sys

import harness
import numpy as np

RUN = """
import resource, sys, time, symbif
symbif.risk
size, inputs = map(int, sys.argv[1:])
rates = [f"k{{i % inputs}}" for i in range(max(size, inputs))]
{model}
parameters = {{f"k{{i}}": "LogNormal(mu=0, sigma=0.05)" for i in range(inputs)}}
start = time.process_time()
found = symbif.risk(symbif.Model(equations, parameters, symbif.Bifurcation("p")), scenario).probability
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(time.process_time() - start, memory, max(estimate.error for estimate in found.values()))
"""
FOLD = """
decay = ["(" + "*".join(rates[i::size]) + ")" for i in range(size)]
equations = {"x0": f"p + x{size - 1}^2 - 2*{decay[0]}*x0"}
equations |= {f"x{i}": f"{size}*(x{i - 1} - {decay[i]}^(1/{size})*x{i})" for i in range(1, size)}
scenario = symbif.Scenario(0.1, 1, {state: 0.05 for state in equations})
"""
"""Positive feedback through a chain of states, which ends in a fold near p = 1."""
HOPF = """
decay = ["(" + "*".join(rates[i::size]) + ")" for i in range(size)]
equations = {"x0": f"p/(1 + x{size - 1}^6) - {decay[0]}*x0"}
equations |= {f"x{i}": f"x{i - 1} - {decay[i]}*x{i}" for i in range(1, size)}
scenario = symbif.Scenario(0.5, 1.9, {state: 0.5 for state in equations})
"""
"""Goodwin's oscillator."""


def measured(folder, model, size, inputs):
    """In a fresh process: seconds, MB, and the largest error."""
    return harness.numbers_from(folder, RUN.format(model=model), size, inputs)


def eigenvalues_time(size):
    matrices = np.random.default_rng(0).standard_normal((20, size, size))
    return harness.timed(lambda: np.linalg.eigvals(matrices))[0] / len(matrices)


if __name__ == "__main__":
    with harness.release("6098a55") as released:
        ratios = []
        for title, model in (("A fold", FOLD), ("A Hopf point", HOPF)):
            for inputs in (3, 30):
                old, new = (measured(folder, model, 5, inputs) for folder in (released, harness.ROOT))
                errors = f"±{new[2]:.0e} against ±{old[2]:.0e}"
                harness.ratio(
                    f"{title}, 5 states, {inputs} inputs, {new[1]:.0f} MB, {errors}", new[0], old[0], "6098a55"
                )
                ratios.append(old[0] / new[0])
    print(f"The median ratio is {statistics.median(ratios):.2g}.")
    for size in map(int, sys.argv[1:] or (50, 200)):
        for inputs in (3, 30):
            seconds, memory, error = measured(harness.ROOT, FOLD, size, inputs)
            print(f"A fold, {size} states, {inputs} inputs: {seconds:.3g} s, {memory:.0f} MB, ±{error:.0e}", end="")
            print(f", as long as {seconds / eigenvalues_time(size):,.0f} eigenvalue problems of that size", flush=True)

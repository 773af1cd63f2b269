"""The numeric route against a loop of fsolve, on two threads, and as the states grow."""

import harness
import numpy as np
from fsolve_peer import peer_loop

import symbif

HODGKIN_HUXLEY = harness.MODELS / "hodgkin-huxley.yaml"
MILLION = f"""
import resource, sys, time, numpy, symbif
model = symbif.load({str(HODGKIN_HUXLEY)!r})
generator = numpy.random.default_rng(0)
values = {{"gNa": generator.uniform(108, 132, 10**6), "gK": generator.uniform(32, 40, 10**6)}}
symbif.normal_form
start = time.perf_counter()
form = symbif.normal_form(model)
mean = form.at(values).coefficient.mean()
middle = time.perf_counter()
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
form.at(values)
print(middle - start, time.perf_counter() - middle, memory, mean)
"""


def million(folder, threads, repeats):
    """In a fresh process: seconds with locating and compiling, seconds without, MB, and the mean coefficient."""
    runs = [harness.numbers_from(folder, MILLION, threads=threads) for _ in range(repeats)]
    return [min(column) for column in zip(*runs)]


def fsolve_loop(count=1000):
    """Seconds for a million, scaled from so many."""
    coefficient = peer_loop(symbif.load(HODGKIN_HUXLEY), [5.346, 0.0973, 0.406, 0.402, 9.78])
    conductances = np.random.default_rng(0).uniform([108, 32], [132, 40], (count, 2))
    return harness.timed(lambda: [coefficient(*pair) for pair in conductances])[0] * 10**6 / count


def brusselator_chain(size):
    """Reaction and diffusion on cells between fixed ends, with two random parameters."""
    cells, equations = size // 2, {}
    for i in range(cells):
        for name, end, sign, source, rate in (
            ("x", "A", 1, f"A - (B + 1)*x{i}", "D"),
            ("y", "B/A", -1, f"B*x{i}", "D/2"),
        ):
            left, right = (f"{name}{j}" if 0 <= j < cells else end for j in (i - 1, i + 1))
            diffusion = f"{rate}*{(cells + 1) ** 2}*({left} - 2*{name}{i} + {right})"
            equations[f"{name}{i}"] = f"{source} + ({sign})*x{i}^2*y{i} + {diffusion}"
    near = {f"{name}{i}": value for i in range(cells) for name, value in (("x", 2), ("y", 2.7))} | {"B": 5.4}
    parameters = {"A": "Uniform(1.8, 2.2)", "D": "Uniform(0.02, 0.04)"}

    def run():
        return symbif.analyze(symbif.Model(equations, parameters, symbif.Bifurcation("B", "hopf", near)))

    seconds, analysis = harness.timed(run, 1)
    return seconds, str(analysis.probability["supercritical"])


if __name__ == "__main__":
    one, two = (million(harness.ROOT, threads, 5) for threads in (1, 2))
    peer = fsolve_loop()
    harness.ratio(f"A million Hodgkin-Huxley realisations in {one[2]:.0f} MB", one[1], peer, "an fsolve loop", 2000)
    harness.ratio("The same with locating and compiling", one[0], peer, "an fsolve loop")
    harness.ratio(f"On two threads in {two[2]:.0f} MB", two[1], one[1], "one thread", 1.7)
    harness.ratio("The same with locating and compiling", two[0], one[0], "one thread")
    for size in (20, 200):
        (seconds, probability), memory = harness.in_fresh_process(brusselator_chain, size)
        print(f"Brusselator chain of {size} states: {seconds:.3g} s, {memory:.0f} MB, P(supercritical) = {probability}")

"""The numeric route against the release d2886ee, on two threads, and as the states grow. It needs the git history."""

import os
import subprocess
import sys
import tempfile

import harness

import symbif

ROOT = harness.MODELS.parent
MILLION = f"""
import resource, sys, time, numpy, symbif
list(map(__import__, sys.argv[1:]))
model = symbif.load({str(harness.MODELS / "hodgkin-huxley.yaml")!r})
generator = numpy.random.default_rng(0)
values = {{"gNa": generator.uniform(108, 132, 10**6), "gK": generator.uniform(32, 40, 10**6)}}
start = time.perf_counter()
form = symbif.normal_form(model)
mean = form.at(values).coefficient.mean()
middle = time.perf_counter()
memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
form.at(values)
print(middle - start, time.perf_counter() - middle, memory, mean)
"""


def million(folder, threads, repeats, imports=()):
    """In a fresh process: seconds with locating and compiling, seconds without, MB, and the mean coefficient."""
    environment = os.environ | {"SYMBIF_THREADS": str(threads), "PYTHONPATH": str(folder)}
    command = [sys.executable, "-c", MILLION, *imports]
    runs = [subprocess.check_output(command, cwd=folder, env=environment) for _ in range(repeats)]
    return [min(column) for column in zip(*(map(float, run.split()) for run in runs))]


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
    with tempfile.TemporaryDirectory() as released:
        archive = subprocess.check_output(["git", "archive", "d2886ee"], cwd=ROOT)
        subprocess.run(["tar", "x", "-C", released], input=archive, check=True)
        old = million(released, 1, 1, ["scipy.stats"])  # which only that release needs, and is not timed for
    one, two = million(ROOT, 1, 5), million(ROOT, 2, 5)
    assert abs(one[3] / old[3] - 1) < 1e-9
    harness.ratio(f"A million Hodgkin-Huxley realisations in {one[2]:.0f} MB", one[0], old[0], "d2886ee", 8)
    harness.ratio(f"The same on two threads in {two[2]:.0f} MB", two[0], one[0], "one thread", 1.7)
    harness.ratio("The same, once located and compiled", two[1], one[1], "one thread", 1.7)
    for size in (20, 200):
        (seconds, probability), memory = harness.in_fresh_process(brusselator_chain, size)
        print(f"Brusselator chain of {size} states: {seconds:.3g} s, {memory:.0f} MB, P(supercritical) = {probability}")

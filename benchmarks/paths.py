"""Orbits and risks in time, against heyoka, odeint, libRoadRunner and a compiled Euler-Maruyama loop. It needs `cc`."""

import ctypes
import subprocess
import tempfile
import timeit
from pathlib import Path

import harness
import heyoka
import libsbml
import numpy as np
import roadrunner
from scipy import integrate

import symbif
from symbif.core.workload import Workload
from symbif.methods.probability import Effort
from symbif.studies.paths.study import prepared

CASCADE = symbif.Model(
    {
        "g": "(g - g^3 + 0.3849*T/Tg + 0.2*(wg*(w + 1) - og*(o + 1)))/980",
        "o": "(o - o^3 + 0.3849*T/To + 0.2*(go*(g + 1) + wo*(w + 1)))/60",
        "w": "(w - w^3 + 0.3849*T/Tw + 0.2*(gw*(g + 1) + ow*(o + 1)))/480",
        "a": "(a - a^3 + 0.3849*T/Ta + 0.2*oa*(o + 1))/10",
    },
    {
        name: f"Uniform{ends}"
        for name, ends in zip(
            ["Tg", "To", "Tw", "Ta", "wg", "og", "go", "wo", "ow", "gw", "oa"],
            zip([0.8, 3.5, 0.8, 3.5] + [0.1] * 7, [3.2, 6, 5.5, 4.5, 0.2, 1, 1, 0.3, 0.15, 1, 0.4]),
        )
    },
    symbif.Bifurcation("T"),
    scenario=symbif.Scenario(
        path="1.5*(1 - exp(-t/60)) + 2.5*t/400*exp(1 - t/400)",
        until=4000,
        start=dict.fromkeys("gowa", -1),
        tips={name: f"{name} > 0" for name in "gowa"},
    ),
)
"""Four climate elements, after Wunderling and others, doi 10.5194/esd-12-601-2021."""
SPIKE = symbif.Model(
    {"v": "(v - v^3/3 - w + I)/0.0001", "w": "v + 0.7 - 0.8*w"},
    {"r": "LogNormal(mu=0.12, sigma=0.4)"},
    symbif.Bifurcation("I"),
    scenario=symbif.Scenario(path="0.2*(1 - exp(-r*t))", until=20),
)
CAUTION = 3.29
"""Standard errors that hold the truth 999 times in 1,000, as our errors do."""
ORBITS = 4096
ACCURACY = 1e-6
"""That nine in ten of the last states must have. Each solver gets the loosest tolerance that gives it."""
TOLERANCES = 10.0 ** -np.arange(3, 13, 0.5)
EULER = """
#include <math.h>
#include <stdint.h>
static uint64_t seed = 88172645463325252u;
static double uniform(void) {
    seed ^= seed << 13; seed ^= seed >> 7; seed ^= seed << 17;
    return (seed >> 11) * 0x1p-52 - 1;
}
double escaped(int orbits, int steps) {
    double h = 20.0 / steps, kick = 0.4 * sqrt(h), count = 0;
    for (int orbit = 0; orbit < orbits; orbit++) {
        double x = -1, highest = x;
        for (int step = 0; step < steps && highest <= 0; step += 2) {
            double u, v, s;
            do { u = uniform(); v = uniform(); s = u * u + v * v; } while (s >= 1);
            s = kick * sqrt(-2 * log(s) / s);
            x += h * (x - x * x * x) + u * s; highest = fmax(highest, x);
            x += h * (x - x * x * x) + v * s; highest = fmax(highest, x);
        }
        count += highest > 0;
    }
    return count / orbits;
}
"""


def cascade_rates(states, t, inputs, exp):
    g, o, w, a = states
    Tg, To, Tw, Ta, wg, og, go, wo, ow, gw, oa = inputs
    heat = 0.3849 * (1.5 * (1 - exp(-t / 60)) + 2.5 * t / 400 * exp(1 - t / 400))
    return [
        (g - g * g * g + heat / Tg + 0.2 * (wg * (w + 1) - og * (o + 1))) / 980,
        (o - o * o * o + heat / To + 0.2 * (go * (g + 1) + wo * (w + 1))) / 60,
        (w - w * w * w + heat / Tw + 0.2 * (gw * (g + 1) + ow * (o + 1))) / 480,
        (a - a * a * a + heat / Ta + 0.2 * oa * (o + 1)) / 10,
    ]


def our_solver(model):
    """A sample of the inputs, and a function from a tolerance and a count to the last states."""
    paths = prepared(model, model.scenario, Effort(1e-3), Workload())
    values, count = paths.sample(ORBITS, 0)
    batch = paths.batch(values, count)
    starts = paths.passage.rests(batch.drift).starts.states

    def solver(tolerance):
        accuracy = paths.accuracy._replace(tolerance=tolerance)
        caps = paths.passage.caps + np.full(count, np.inf)
        return lambda: paths.forcing.to_the_end(batch.loads, starts, caps, accuracy, paths.duration)[0].states

    by_name = {symbol.name: column for symbol, column in values.items()}
    return np.array([by_name[name] for name in model.source["parameters"]]), starts, solver


def heyoka_solver(inputs, tolerance):
    """In batches as wide as the processor's vectors, and with no search for crossings."""
    states = heyoka.make_vars(*"gowa")
    rates = cascade_rates(states, heyoka.time, [heyoka.par[i] for i in range(len(inputs))], heyoka.exp)
    width = heyoka.recommended_simd_size()
    taylor = heyoka.taylor_adaptive_batch(list(zip(states, rates)), np.zeros((4, width)), tol=tolerance)

    def run():
        last = np.empty((4, ORBITS))
        for first in range(0, ORBITS, width):
            taylor.set_time(0.0)
            taylor.state[:] = -1
            taylor.pars[:] = inputs[:, first : first + width]
            taylor.propagate_until(4000.0)
            last[:, first : first + width] = taylor.state
        return last

    return run


def odeint_solver(inputs, tolerance):
    def last(row):
        options = {"rtol": tolerance, "atol": tolerance, "mxstep": 10**5}
        return integrate.odeint(cascade_rates, [-1] * 4, [0, 4000], (row, np.exp), **options)[-1]

    return lambda: np.transpose([last(row) for row in inputs.T[:64].tolist()])


def roadrunner_solver(rates, start, tolerance):
    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for name, value in zip("vwr", [*start, 1.0]):
        parameter = model.createParameter()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(name == "r")
    for name, rate in SPIKE.source["equations"].items():
        rule = model.createRateRule()
        rule.setVariable(name)
        rule.setMath(libsbml.parseL3Formula(rate.replace("I", "0.2*(1 - exp(-r*time))")))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.relative_tolerance = runner.integrator.absolute_tolerance = tolerance
    runner.integrator.maximum_num_steps = 10**6

    def last(rate):
        runner.reset()
        runner["r"] = rate
        return runner.simulate(0, 20, 2, ["v", "w"])[-1]

    return lambda: np.transpose([last(rate) for rate in rates[:128]])


def seconds_for_one(solver, truth):
    """Without compiling."""
    for tolerance in TOLERANCES:
        run = solver(tolerance)
        last = run()
        if np.quantile(np.abs(last - truth[:, : last.shape[1]]).max(axis=0), 0.9) <= ACCURACY:
            return min(timeit.repeat(run, number=1)) / last.shape[1]
    return np.nan


def cascade():
    inputs, _, solver = our_solver(CASCADE)
    truth = heyoka_solver(inputs, 1e-15)()
    ours = seconds_for_one(solver, truth)
    theirs = seconds_for_one(lambda tolerance: heyoka_solver(inputs, tolerance), truth)
    harness.ratio("An orbit of the cascade", ours, theirs, "heyoka", 0.5)
    harness.ratio("The same", ours, seconds_for_one(lambda own: odeint_solver(inputs, own), truth), "odeint")
    seconds, result = harness.timed(lambda: symbif.risk(CASCADE), 1)
    tipped = result.probability["tipped"]
    samples = tipped.value * (1 - tipped.value) * (CAUTION / tipped.error) ** 2
    harness.ratio(f"Its risk to {tipped.error:.1e}", seconds, samples * theirs, "Monte Carlo with heyoka", 10)


def spike():
    inputs, starts, solver = our_solver(SPIKE)
    truth = solver(1e-12)()
    theirs = seconds_for_one(lambda own: roadrunner_solver(inputs[0], starts[:, 0], own), truth)
    harness.ratio("A stiff orbit", seconds_for_one(solver, truth), theirs, "libRoadRunner")


def escape():
    """The loop is scaled until its sampling error and its bias, which goes as the root of the step, are half each."""
    model = symbif.Model({"x": "p + x - x^3"}, {}, symbif.Bifurcation("p"))
    scenario = symbif.Scenario(path=0, until=20, start={"x": -1}, tips="x > 0", noise={"x": 0.4})
    seconds, result = harness.timed(lambda: symbif.risk(model, scenario), 1)
    tipped = result.probability["tipped"]
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder) / "euler.so"
        command = ["cc", "-O3", "-march=native", "-shared", "-fPIC", "-xc", "-", "-o", library, "-lm"]
        subprocess.run(command, input=EULER, text=True, check=True)
        escaped = ctypes.CDLL(str(library)).escaped
    escaped.restype = ctypes.c_double
    orbits, steps = 400_000, 200
    theirs, value = harness.timed(lambda: escaped(orbits, steps), 1)
    needed_orbits = tipped.value * (1 - tipped.value) * (CAUTION / (tipped.error / 2)) ** 2
    shorter = ((value - tipped.value) / (tipped.error / 2)) ** 2
    print(f"With noise: {tipped}. Euler-Maruyama with {steps} steps gives {value:.4f}")
    harness.ratio("That risk", seconds, theirs * needed_orbits / orbits * shorter, "the loop, scaled to the same error")


if __name__ == "__main__":
    cascade()
    spike()
    escape()

"""Models that the benchmarks share. Each comes as the arguments of `symbif.Model`, so that reading it is timed too."""

from itertools import pairwise

import numpy as np

import symbif


def uncertain(values, count, spread):
    """The first `count` parameters as lognormal inputs."""
    laws = [f"LogNormal(mean={value}, sd={value * spread:.6g})" for value in values.values()]
    return values | dict(zip(list(values)[:count], laws))


def morris_lecar(count=0, spread=0.02):
    equations = {
        "V": "(I - gL*(V + 60) - gCa*(1 + tanh((V + 1.2)/V2))/2*(V - ECa) - gK*w*(V + EK))/C",
        "w": "phi*cosh((V - V3)/(2*V4))*((1 + tanh((V - V3)/V4))/2 - w)",
    }
    values = {"gCa": 4.4, "phi": 0.27, "gK": 8, "gL": 2, "C": 20, "ECa": 120, "EK": 84, "V3": 2, "V4": 30, "V2": 18}
    return (
        equations,
        uncertain(values, count, spread),
        symbif.Bifurcation("I", "hopf", {"V": -13.48, "w": 0.2627, "I": 121.7}),
    )


def hodgkin_huxley(count=0, spread=0.01):
    equations = {
        "V": "(J - gNa*m^3*h*(V - ENa) - gK*n^4*(V + EK) - gL*(V - EL))/C",
        "m": "am*(25 - V)/(exp((25 - V)/10) - 1)*(1 - m) - bm*exp(-V/18)*m",
        "n": "an*(10 - V)/(exp((10 - V)/10) - 1)*(1 - n) - bn*exp(-V/80)*n",
        "h": "ah*exp(-V/20)*(1 - h) - bh*h/(exp((30 - V)/10) + 1)",
    }
    values = {"gNa": 120, "gK": 36, "gL": 0.3, "ENa": 115, "EK": 12, "EL": 10.613, "C": 1}
    values |= {"am": 0.1, "bm": 4, "an": 0.01, "bn": 0.125, "ah": 0.07, "bh": 1}
    near = {"V": 5.346, "m": 0.09726, "n": 0.4018, "h": 0.4062, "J": 9.776}
    return equations, uncertain(values, count, spread), symbif.Bifurcation("J", "hopf", near)


def goodwin(size, count=0, spread=0.05):
    """A feedback loop with Hill exponent 4. At nominal values, 4xⁿ/(1 + xⁿ) = sec(π/size)^size at its Hopf point."""
    equations = {"x1": f"v/(1 + x{size}^4) - d1*x1"} | {
        f"x{i}": f"k{i}*x{i - 1} - d{i}*x{i}" for i in range(2, size + 1)
    }
    values = {f"d{i}": 1 for i in range(1, size + 1)} | {f"k{i}": 1 for i in range(2, size + 1)}
    gain = np.cos(np.pi / size) ** -size
    x = (gain / (4 - gain)) ** 0.25
    return (
        equations,
        uncertain(values, count, spread),
        symbif.Bifurcation("v", "hopf", dict.fromkeys(equations, x) | {"v": x + x**5}),
    )


def co_oscillator():
    free = "(1 - x - y - s)"
    equations = {"x": f"5*{free}^2 - 2*x^2 - 10*x*y", "y": f"q2*{free} - 0.1*y - 10*x*y", "s": f"0.0675*({free} - k*s)"}
    return equations, {"k": 0.4}, symbif.Bifurcation("q2")


def atmosphere():
    """Lorenz's model of 1984, with a fourth variable."""
    equations = {
        "X": "-Y^2 - Z^2 - X/4 + F/4 - 0.987*U^2",
        "Y": "X*Y - X*Z - Y + 0.25",
        "Z": "X*Y + X*Z - Z",
        "U": "-1.04*U + 0.987*U*X + T",
    }
    return equations, {"T": 0.04}, symbif.Bifurcation("F")


def firing_neuron(size):
    """Morris-Lecar with a subcritical Hopf point. Its voltage feeds back weakly through a chain of further states."""
    equations, values, _ = morris_lecar()
    chain = ["V", *(f"u{i}" for i in range(size - 2))]
    equations |= {after: f"({before} - {after})/{size}*8" for before, after in pairwise(chain)}
    equations["V"] += f" + ({chain[-1]} - V)/500"
    return equations, values | {"phi": 0.04}, symbif.Bifurcation("I")


def rossler():
    return {"x": "-y - z", "y": "x + a*y", "z": "2 + z*(x - 4)"}, {}, symbif.Bifurcation("a")


def lorenz():
    return {"x": "10*(y - x)", "y": "r*x - y - x*z", "z": "x*y - 8*z/3"}, {}, symbif.Bifurcation("r")

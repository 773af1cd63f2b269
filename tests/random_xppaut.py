"""Random XPPAUT expressions, evaluated by the program `xppaut` and by the converted model."""

import subprocess

import numpy as np

import symbif
from symbif.formats.convert import Options, converted

VALUES = {"a": 2, "b": 2, "c": 0, "d": -1.5, "f": 0.25}
"""With ties and a zero."""
OPERATORS = ["+", "-", "*", "<", ">", "<=", ">=", "==", "&", "|"]
CALLS = [
    *(f"{name}({{}})" for name in "sin cos atan tanh abs heav sign flr erf erfc".split()),  # noqa: SIM905
    *(f"{name}(f*tanh({{}}))" for name in "exp sinh cosh tan asin acos".split()),  # noqa: SIM905
    *(f"{name}(1+abs({{}}))" for name in "sqrt ln log log10".split()),  # noqa: SIM905
    "max({},{})", "min({},{})", "mod({},a)", "atan2({},a)", "if({})then({})else({})", "({})^2",
    "(({})/a)", "(not({}))", "(not({})+1)", "(-{})",
    "a^f^({}>0)", "(a**2-{})",
]  # fmt: skip
AT_ONCE = 25


def expression(rng, depth):
    if depth == 0:
        return rng.choice([*VALUES, "1", "0", "3"])
    if rng.random() < 0.5:  # without brackets, so that precedence decides
        return expression(rng, depth - 1) + rng.choice(OPERATORS) + expression(rng, rng.randrange(depth))
    return rng.choice(CALLS).format(*(expression(rng, depth - 1) for _ in range(3)))


def problem(rng):
    return [expression(rng, rng.randint(1, 3)) for _ in range(AT_ONCE)]


def faults(expressions, folder):
    """One Euler step of length 1 from 0 gives each rate."""
    lines = [f"u{i}'=({text})+mu*u{i}" for i, text in enumerate(expressions)]
    lines += ["par mu=0", *(f"par {name}={value}" for name, value in VALUES.items())]
    (folder / "m.ode").write_text("\n".join([*lines, "@ meth=euler,dt=1,total=1,bound=1e12", "done", ""]))
    subprocess.run(["xppaut", "m.ode", "-silent"], cwd=folder, capture_output=True, timeout=30, check=False)
    theirs = np.loadtxt(folder / "output.dat")[1, 1:]
    (folder / "m.yaml").write_text(converted(folder / "m.ode", "mu", Options()), encoding="utf-8")
    system = symbif.load(folder / "m.yaml").system
    ours = [float(rate.subs(system.parameter, 0)) for rate in system.rates]
    differing = np.flatnonzero(~np.isclose(ours, theirs, rtol=2e-6, atol=2e-7))  # its output has single precision
    return [f"{expressions[i]} is {theirs[i]}, not {ours[i]}" for i in differing]

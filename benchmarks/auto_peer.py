"""AUTO-07p from equations to special points: write Fortran, compile, link and run. It needs auto-07p and gfortran.

Its executable is run directly, without its Python shell, which would only add time.
"""

import os
import subprocess
from pathlib import Path
from typing import NamedTuple

import harness  # noqa: F401  (it limits the threads, and so comes before NumPy)
import numpy as np
import sympy as sp
from scipy import optimize

LIBRARY = Path(os.environ.get("AUTO_DIR", "/usr/lib/auto-07p"), "lib")
SOURCE = """subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
implicit none
integer ndim, icp(*), ijac
double precision u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *)
{rates}
end
subroutine stpnt(ndim, u, par, t)
implicit none
integer ndim
double precision u(ndim), par(*), t
{start}
end
""" + "".join(f"subroutine {name}\nend\n" for name in ("bcnd", "icnd", "fopt", "pvls"))


class Labelled(NamedTuple):
    kind: str
    label: int
    parameters: list


def program_of(equations, values, ranges, guess):
    """The arguments of `Auto` but the folder. It starts at the equilibrium near the guess, where the range begins."""
    states, parameters = sp.symbols(list(equations)), sp.symbols(list(ranges))
    names = {name: sp.S(value) for name, value in values.items()} | {s.name: s for s in (*states, *parameters)}
    rates = [sp.sympify(rate, names) for rate in equations.values()]
    first, *second = ranges
    levels = [ranges[first][0] + 1e-3 * np.diff(ranges[first])[0], *(values[name] for name in second)]
    function = sp.lambdify([states], [rate.subs(zip(parameters, levels)) for rate in rates])
    return rates, states, parameters, [*optimize.fsolve(function, guess, xtol=1e-12), *levels]


class Auto:
    def __init__(self, folder, rates, states, parameters, start):
        """`start` is an equilibrium, followed by the parameters' values."""
        self.folder, self.size = folder, len(states)
        names = [f"u({i + 1})" for i in range(len(states))] + [f"par({i + 1})" for i in range(len(parameters))]
        renamed = dict(zip((*states, *parameters), map(sp.Symbol, names)))
        options = {"source_format": "free", "standard": 95}
        lines = [sp.fcode(rate.xreplace(renamed).evalf(17), f"f({i + 1})", **options) for i, rate in enumerate(rates)]
        values = [f"{name} = {value:.16e}".replace("e+", "d+").replace("e-", "d-") for name, value in zip(names, start)]
        (folder / "model.f90").write_text(SOURCE.format(rates="\n".join(lines), start="\n".join(values)))
        command = ["gfortran", "-fopenmp", "-O", "model.f90", "-o", "model", *sorted(LIBRARY.glob("*.o"))]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    def run(self, ranges, step, restart=0):
        """Along the first range, or from a restart label along a curve in two. `step` is the longest, with its sign."""
        stops = ", ".join(f"{i + 1}: [{low}, {high}]" for i, (low, high) in enumerate(ranges))
        problem = f"IPS=1, ICP={list(range(1, len(ranges) + 1))}, ISW={len(ranges)}, UZSTOP={{{stops}}}"
        found = self._labelled(problem, step, restart, len(ranges))
        if not restart:
            self.restart_from_last_run()
        return found

    def cycles(self, bounds, longest_period, step, restart, intervals, doubled=False, folds=0):
        """From a Hopf point's label, or from a doubling's. It stops at so many `folds`, if that is not 0."""
        stops = f"1: [{bounds[0]}, {bounds[1]}], 11: {longest_period}"
        problem = f"IPS=2, ICP=[1, 11], ISW={-1 if doubled else 1}, NTST={intervals}, NCOL=4, IAD=3, UZSTOP={{{stops}}}"
        if folds:
            problem += f", STOP=['LP{folds}']"
        return self._labelled(problem, step, restart, 1)

    def restart_from_last_run(self):
        (self.folder / "fort.8").replace(self.folder / "fort.3")

    def _labelled(self, problem, step, restart, count):
        (self.folder / "fort.2").write_text(
            f"NDIM={self.size}, IRS={restart}, ILP=1, ISP=2\n{problem}\n"
            "NMX=3000, NPR=3000, MXBF=0, IID=0, JAC=0, EPSL=1e-9, EPSU=1e-9, EPSS=1e-8, ITMX=20\n"
            f"DS={step / 10}, DSMIN={abs(step) * 1e-7}, DSMAX={abs(step)}, IADS=1\n"
        )
        printed = subprocess.run(["./model"], cwd=self.folder, check=True, capture_output=True, text=True).stdout
        kinds = {
            int(row[3]): row[2]
            for row in map(str.split, printed.splitlines())
            if len(row) > 4 and row[3].isdigit() and row[2].isalpha()
        }
        return [Labelled(kinds.get(label, ""), label, values[:count]) for label, values in self._solutions()]

    def _solutions(self):
        """Each label with its parameters. A header gives the number of lines that follow, and of parameters."""
        lines = (self.folder / "fort.8").read_text().splitlines()
        while lines:
            header = list(map(int, lines[0].split()))
            numbers = " ".join(lines[1 : 1 + header[8]]).split()
            yield header[3], np.array(numbers[-header[11] :], dtype=float).tolist()
            lines = lines[1 + header[8] :]

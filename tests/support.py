"""Shorthands for the tests."""

import subprocess
import sys
from pathlib import Path

import sympy as sp

import symbif

ROOT = Path(__file__).parent.parent
X = sp.Symbol("x", real=True)


def example(name):
    return symbif.load(ROOT / "models" / f"{name}.yaml")


def ode(equations, parameters, parameter, symbols=None, **hints):
    """`equations` as in "x: y; y: -x"."""
    table = dict(entry.strip().split(":") for entry in equations.split(";"))
    return symbif.Model(table, parameters, symbif.Bifurcation(parameter, **hints), symbols=symbols)


def in_letters(*laws):
    return dict(zip("abcdefghijklm", laws))


def law(expression, *laws, method="auto"):
    return symbif.law(expression, in_letters(*laws), method)


def coefficient(expression, *laws, **more):
    return symbif.Model(coefficient=expression, parameters=in_letters(*laws), **more)


def formula(text):
    """In plain symbols, whatever their names."""
    return sp.sympify(text, locals={name: sp.Symbol(name) for name in ("beta", "gamma", "zeta", "S", "I", "E")})


def plain(expression):
    return expression.xreplace({symbol: sp.Symbol(symbol.name) for symbol in expression.free_symbols})


def assert_honest(estimate, truth, tolerance):
    assert abs(estimate.value - truth) <= tolerance * truth
    assert abs(estimate.value - truth) <= estimate.error + 1e-13 * truth


def run(*arguments, **options):
    command = [sys.executable, "-m", "symbif", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300, check=False, **options)

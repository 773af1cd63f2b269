"""Locating bifurcations by algebra: first the branches of equilibria, then the critical points on each."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy as sp

from symbif.bifurcations.algebraic.solutions import solutions
from symbif.bifurcations.algebraic.triangular import TRANSCENDENTAL, Component, Entry, Solver
from symbif.continuation.tolerances import CLEAR_MISS
from symbif.core.errors import NoFormula, SymbifError
from symbif.core.kinds import Kind
from symbif.expressions.balls import BALLS, is_real, to_float, vanishes
from symbif.expressions.conditional import Where
from symbif.expressions.domain import real_conditions
from symbif.expressions.factoring import factored
from symbif.expressions.fractions import Fraction, Polynomial, RationalField, capacity_for
from symbif.expressions.program import Program, by_name
from symbif.model.probes import Probes
from symbif.model.system import System
from symbif.reduction.candidate import Candidate, Formulas, kind_of
from symbif.reduction.classify import Classification, Irregular, NotCritical, classify
from symbif.reduction.linear import Elimination, diagonal_blocks, jacobian, shifted

MOST_STATES = 60
"""Beyond this, even a sparse characteristic polynomial takes longer than continuation."""
MOST_HOPF_DEGREE = 8
"""Of the characteristic polynomial. The Hopf condition grows like the square of it."""
WORK = 8_000_000
"""Operations on terms, which take a second or two."""
_MOST_TERMS_TO_SPLIT = 500
"""A longer characteristic polynomial takes seconds to factor, and hardly ever has small factors."""
_TOO_MANY_FOR_HOPF = f"Hopf points of more than {MOST_HOPF_DEGREE} coupled states exceed the budget."
_EIGENVALUE = sp.Dummy("lambda")
_SQUARE = sp.Dummy("omega2")


def locate(system: System, probes: Probes, work: int = WORK) -> tuple[list[Candidate], str | None]:
    """The candidates that algebra finds, and the reason if there may be others.

    With no budget of `work`, only a stated equilibrium or the origin is examined.
    """
    if any(rate.has(Where) for rate in system.rates):
        return [], "The equations hold a conditional."
    if len(system.states) > MOST_STATES:
        return [], f"The model has more than {MOST_STATES} states, the budget for algebra."
    found: list[Candidate] = []
    gaps: list[str] = []
    attempts = [system.known]
    if not system.known.keys() >= set(system.states):
        attempts.append(dict.fromkeys(system.states, sp.S.Zero) | dict(system.known))
    if not work and len(attempts) > 1:
        gaps.append("The model is too large for algebra.")
        attempts = [known for known in attempts[1:] if all(_prepared(rate, known) == 0 for rate in system.rates)]
    for known in attempts:  # the origin is worth a try by itself where the general search falls short
        try:
            for formulas in _Search(system, known, gaps, work or WORK).points():
                candidate = _examined(system, formulas, probes)
                if candidate and not any(candidate.coincides(other) for other in found):
                    found.append(candidate)
        except NoFormula as error:
            gaps.append(str(error))
        if not gaps:
            break
    return found, gaps[0] if gaps else None


class _Search:
    """The equations as polynomials, in which each root or function of an unknown is one more unknown."""

    def __init__(self, system: System, known: Any, gaps: list[str], work: int) -> None:
        self.system = system
        self.known = known
        self.gaps = gaps
        self.work = work
        self.unknowns = [unknown for unknown in system.unknowns if unknown not in known]
        rates = [_prepared(rate, known) for rate in system.rates]
        matrix = {place: _prepared(entry, known) for place, entry in jacobian(system.rates, system.states).items()}
        everything = [*rates, *matrix.values()]
        if any(expression.has(sp.nan, sp.zoo) for expression in everything):
            raise NoFormula("The equations divide by zero at the equilibrium.")
        self.field = field = RationalField(2 * capacity_for(everything) + len(self.unknowns) + 2, work)
        for symbol in by_name(set().union(*(e.free_symbols for e in everything)) - set(self.unknowns)):
            field.index(symbol)
        self.ranks = {field.index(unknown): int(unknown != system.parameter) for unknown in self.unknowns}
        fractions = [field.convert(rate) for rate in rates]
        self.matrix = {place: field.convert(entry) for place, entry in matrix.items()}
        self.signs: dict[int, sp.Expr] = {}
        self.equations = [fraction.numerator for fraction in fractions]
        self.nonzero = [fraction.denominator for fraction in (*fractions, *self.matrix.values())]
        self._adopt_atoms()
        self.solver = Solver(field, self.ranks)

    def _adopt_atoms(self) -> None:
        field = self.field
        arguments = set()
        for index, atom in list(field.meanings.items()):
            if atom.is_Symbol or not atom.free_symbols & set(self.unknowns):
                continue
            variable = field.variable(atom)
            relation = None
            self.ranks[index] = 1
            if atom.is_Pow and atom.exp.is_Rational:
                field.relations.pop(index, None)
                relation = variable**atom.exp.q - field.convert(atom.base)
                self.signs[index] = sp.S.One
            elif isinstance(atom, sp.Abs):
                relation = variable**2 - field.convert(atom.args[0]) ** 2
                self.signs[index] = sp.S.One
            elif isinstance(atom, sp.sign):
                relation = variable**2 - field.number(1)
                self.signs[index] = atom.args[0]
            else:
                self.ranks[index] = TRANSCENDENTAL
                arguments.add(atom.args)
                if isinstance(atom, sp.sin):
                    cosine = sp.cos(atom.args[0])
                    self.ranks[field.index(cosine)] = TRANSCENDENTAL
                    relation = variable**2 + field.variable(cosine) ** 2 - field.number(1)
                elif isinstance(atom, sp.exp) or atom.is_Pow:
                    self.nonzero.append(variable.numerator)
            if relation is not None:
                self.equations.append(relation.numerator)
        inside = set().union(*(part.free_symbols for parts in arguments for part in parts)) & set(self.unknowns)
        if len(arguments) > len(inside):
            raise NoFormula("The equations for the point are transcendental.")
        self.ranks |= {
            field.index(unknown): 2 for unknown in inside
        }  # left for last, to be had by inverting the function

    def points(self) -> Iterator[Formulas]:
        branches = []
        try:
            for branch in self.solver.components(self.equations, self.nonzero):
                branches.append(branch)
        except NoFormula as error:
            self.gaps.append(str(error))
            self.field.renew_budget(self.work)
        branches.sort(key=lambda branch: sum(len(entry.polynomial) for entry in branch.entries))
        for branch in branches:
            try:
                yield from self._points_on(branch)
            except NoFormula as error:
                self.gaps.append(str(error))

    def _points_on(self, branch: Component) -> Iterator[Formulas]:
        field, solver = self.field, self.solver
        linear = [entry for entry in branch.entries if entry.is_linear]
        implicit = [
            solver.substituted(field.whole(e.polynomial), linear).numerator for e in branch.entries if not e.is_linear
        ]
        matrix = {place: solver.substituted(entry, linear) for place, entry in self.matrix.items()}
        square = field.index(_SQUARE)
        for hopf, critical in self._critical_equations({place: entry for place, entry in matrix.items() if entry}):
            ranks = self.ranks | ({square: -1} if hopf else {})
            inner = Solver(field, ranks)
            nonzero = [*branch.nonzero, field.context.gen(square)]
            for component in inner.components([*critical, *implicit], nonzero):
                yield from self._solved(inner, [*linear, *component.entries], hopf)

    def _solved(self, solver: Solver, entries: list[Entry], hopf: bool) -> Iterator[Formulas]:
        field = self.field
        if len(entries) < len(solver.ranks) and TRANSCENDENTAL not in solver.ranks.values():
            return  # a whole curve of critical points is no bifurcation
        wanted = {field.index(unknown) for unknown in (*self.unknowns, *[_SQUARE] * hopf)}
        try:
            for values in solutions(solver, entries, wanted):
                yield self.formulas(values, hopf)
        except NoFormula as error:
            self.gaps.append(str(error))

    def _critical_equations(self, matrix: dict[tuple[int, int], Fraction]) -> Iterator[tuple[bool, list[Polynomial]]]:
        """For each factor of the characteristic polynomial: a root at zero, then roots at ±iω."""
        field, kind = self.field, self.system.kind
        eigenvalue = field.variable(_EIGENVALUE)
        square = field.variable(_SQUARE).numerator
        blocks = diagonal_blocks(matrix, len(self.system.states))
        if kind is not Kind.HOPF:
            for block, size in blocks:
                determinant = Elimination(block, size, field, field.number(1)).determinant()
                yield False, [determinant.numerator]
        for block, size in blocks if kind in (None, Kind.HOPF) else []:
            if size < 2 or all(block.get((j, i)) == entry for (i, j), entry in block.items()):
                continue  # a symmetric block has real eigenvalues
            determinant = Elimination(shifted(block, size, eigenvalue), size, field, field.number(1)).determinant()
            if size > MOST_HOPF_DEGREE and len(determinant.numerator) > _MOST_TERMS_TO_SPLIT:
                self.gaps.append(_TOO_MANY_FOR_HOPF)
                continue
            for factor, _ in field.factors(determinant.numerator)[1]:
                coefficients = field.coefficients(factor, field.index(_EIGENVALUE))
                if len(coefficients) > MOST_HOPF_DEGREE + 1:
                    self.gaps.append(_TOO_MANY_FOR_HOPF)
                elif len(coefficients) > 2:
                    yield True, [sum(c * (-square) ** k for k, c in enumerate(coefficients[odd::2])) for odd in (0, 1)]

    def formulas(self, values: dict[int, sp.Expr], hopf: bool) -> Formulas:
        solved = {unknown: values[self.field.index(unknown)] for unknown in self.unknowns}
        solved |= {symbol: value.xreplace(dict(self.known)).xreplace(solved) for symbol, value in self.known.items()}
        point = {unknown: solved[unknown] for unknown in self.system.unknowns}
        square = values[self.field.index(_SQUARE)] if hopf else None
        conditions = [c for value in (*point.values(), square or sp.S.One) for c in real_conditions(value).values()]
        signs = [values[index] * sign.xreplace(point) for index, sign in self.signs.items() if index in values]
        conditions += [sign for sign in signs if sign != 0]  # a point on a kink is kept, to be refused by name
        domain = [c for rate in self.system.rates for c in real_conditions(rate).values() if c.has(*point)]
        conditions += (margins := [condition.xreplace(point) for condition in domain])
        if 0 in margins:
            self.gaps.append("A point may lie where a fractional power has the base 0, and no power series.")
        conditions += [square] if hopf else []
        conditions += [
            value for quantity in self.system.nonnegative if (value := factored(quantity.xreplace(point))) != 0
        ]
        return Formulas(point, square, tuple(dict.fromkeys(conditions)))


def _prepared(expression: sp.Expr, known: Any) -> sp.Expr:
    """With what is known put in, and with as few different functions as identities allow."""
    expression = expression.xreplace(dict(known)).xreplace(dict(known))
    if expression.has(sp.sinh, sp.cosh):
        expression = expression.rewrite((sp.sinh, sp.cosh), sp.exp)
    return expression.replace(_has_multiple_angle, sp.expand_trig)


def _has_multiple_angle(node: sp.Expr) -> bool:
    return isinstance(node, sp.sin | sp.cos) and abs(node.args[0].as_coeff_Mul()[0]) in (2, 3, 4)


def _examined(system: System, formulas: Formulas, probes: Probes) -> Candidate | None:
    """The candidate, if the point is real and critical somewhere in the inputs' range."""
    exists = np.ones(probes.count, dtype=bool)
    for condition in formulas.conditions:
        exists &= probes.evaluate(condition) > 0
    for value in formulas.point.values():
        exists &= np.isfinite(probes.evaluate(value))
    if not exists.any():
        return None
    probes = probes.where(exists)
    formulas = _nearest_turn(system, formulas, probes)
    parameters = probes.generic()
    *balls, square = Program([*formulas.point.values(), formulas.frequency_squared or 0]).run(BALLS, parameters)
    point = parameters | dict(zip(formulas.point, balls))
    if not all(map(is_real, balls)) or not all(map(vanishes, Program(system.rates).run(BALLS, point))):
        return None
    if _changes_sine(system, formulas, probes):
        raise NoFormula("An angle's sine changes its sign within the inputs' range, so no one arccosine gives it.")
    frequency = None if formulas.frequency_squared is None else square.sqrt()
    found: Classification | SymbifError
    try:
        found = classify(system, point, frequency)
    except NotCritical:
        return None
    except Irregular as error:
        found = error
    # Where a formula is exactly zero at nominal values, the hair's breadth of the generic point must not show.
    numbers = {s: to_float(point[s]) if probes.evaluate(value)[0] else 0.0 for s, value in formulas.point.items()}
    return Candidate(
        system, probes, numbers, to_float(square) ** 0.5, kind_of(found), lambda: found, bool(exists[0]), formulas
    )


def _changes_sine(system: System, formulas: Formulas, probes: Probes) -> bool:
    """Whether at any probe the other sign of an arccosine solves an equation far better than this one does."""
    for arc in sp.Tuple(*formulas.point.values()).atoms(sp.acos):
        for rate in system.rates if arc.free_symbols else ():
            own = rate.xreplace(formulas.point)
            other = rate.xreplace({symbol: value.xreplace({arc: -arc}) for symbol, value in formulas.point.items()})
            if (np.abs(probes.evaluate(own)) > CLEAR_MISS * np.abs(probes.evaluate(other))).any():
                return True
    return False


def _nearest_turn(system: System, formulas: Formulas, probes: Probes) -> Formulas:
    """Move each angle by whole turns towards `near`."""
    point = dict(formulas.point)
    for symbol, target in system.near.items():
        turns = round((target - probes.evaluate(point[symbol])[0]) / (2 * np.pi))
        if turns and symbol not in system.known:
            shift = {symbol: symbol + 2 * sp.pi}
            if all(rate.xreplace(shift) == rate for rate in system.rates):
                point[symbol] += 2 * sp.pi * turns
    return Formulas(point, formulas.frequency_squared, formulas.conditions)

"""The symbolic work after the reduction is bounded by a formula's size."""

import sympy as sp

import symbif
from symbif.factorisation.known_laws import with_known_laws


def test_known_laws_are_sought_in_a_short_formula_and_not_in_a_long_one():
    laws = dict.fromkeys("abc", "LogNormal(mu=0, sigma=0.1)")
    inputs = symbif.Model(coefficient="a*b*c", parameters=laws).inputs
    a, b, c = inputs.symbols
    short, long = (a * b + sp.Add(*(c**k / (k + c) for k in range(1, terms))) for terms in (3, 400))
    assert list(with_known_laws([short], inputs).meanings.values()) == [a * b]
    assert with_known_laws([long], inputs).expressions == (long,)

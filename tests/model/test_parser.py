import contextlib

import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from support import formula

import symbif
from symbif.model.parser import Scope, parse


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("-a^2", "-(a**2)"),
        ("a^b^c", "a**(b**c)"),
        ("a/b*c", "a*c/b"),
        ("2^-1 * a**2", "a**2/2"),
        ("1e-3 + .5 + 1/3 + 010", "32503/3000"),
        ("−a·b² × c⁻¹", "-a*b**2/c"),
        ("√a + ½", "sqrt(a) + 1/2"),
        ("beta*gamma*zeta*I*E*S", "beta*gamma*zeta*I*E*S"),
        ("EXP(a) + ln(b)", "exp(a) + log(b)"),
    ],
)
def test_grammar(text, meaning):
    assert parse(text, Scope(sp.Symbol)) == formula(meaning)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2x", r"write 2\*x"),
        ("0,5*a", "decimal comma"),
        ("a(b + 1)", "not a function"),
        ("(a + b", "not closed"),
        ("a +", "missing at the end"),
        ("1/(a - a)", "divides by zero"),
        ("sqrt(-1)", "not real"),
        ("9^9^9^9", "limit"),
        ("exp(exp(exp(exp(9))))", "Rescale"),
        ("exp(1e9*log(3))", "limit"),
        ("(a^1000)^1000", "limit"),
        ("1e99999", "too long"),
        ("(" * 500 + "a" + ")" * 500, "nested"),
        ("__import__('os')", "no meaning"),
        ("a.real", "no meaning"),
    ],
)
def test_refusal_names_its_cause(text, cause):
    with pytest.raises(symbif.SymbifError, match=cause):
        parse(text, Scope(sp.Symbol))


PIECES = [
    "a",
    "b",
    "ζ",
    "9",
    "0",
    "0.123456",
    "1e300",
    "pi",
    *"+-*/^(),²√ ",
    "exp(",
    "log(",
    "tan(",
    "acos(",
    "max(",
    "sign(",
]


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_gives_a_model_or_our_error(text):
    with contextlib.suppress(symbif.SymbifError):
        model = symbif.Model(coefficient=text, parameters={"a": "Uniform(0, 1)", "b": 2, "ζ": 0})
        assert model.to_dict()["coefficient"] == text
    with contextlib.suppress(symbif.SymbifError):
        assert symbif.Model(coefficient="a", parameters={"a": f"Gamma({text}, 1)"}).to_dict()["parameters"]


T, MU = sp.symbols("t mu")
U, V = sp.Function("u")(T), sp.Function("v")(T)
RATES = sp.Matrix([MU * U + U * V, -V + 3 * U**2])


@pytest.mark.parametrize(
    "equations",
    [
        [sp.Eq(U.diff(T), RATES[0]), sp.Eq(V.diff(T), RATES[1])],
        (sp.Eq(RATES[0], U.diff(T)), sp.Eq(2 * V.diff(T) + 2 * V, 6 * U**2)),
        sp.Eq(sp.Matrix([U, V]).diff(T), RATES),
    ],
)
def test_sympys_equations(equations):
    assert symbif.normal_form(symbif.Model(equations, bifurcation=symbif.Bifurcation(MU))).coefficient == 3


@pytest.mark.parametrize(
    ("equations", "advice"),
    [(RATES, "need their states"), (list(RATES), "need their states"), ([sp.Eq(U.diff(T, 2), MU * U)], "one first")],
)
def test_what_is_no_system_of_first_order(equations, advice):
    with pytest.raises(symbif.SymbifError, match=advice):
        symbif.Model(equations, bifurcation=symbif.Bifurcation(MU))

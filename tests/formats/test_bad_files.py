"""Each mistake in a file is refused with a message that names it, and odd files are read as they are meant."""

import json
import sys

import pytest
from support import ROOT, formula, plain

import symbif
from symbif import SymbifError
from symbif.formats.examples import example_text

FOLD = "equations: {x: p - a + x^2}\nbifurcation: p\nparameters: {a: 1}\n"
ODE = "x'=a-x\npar a=1\n"
HUGE_CELL = "1" * 200_000


@pytest.fixture
def load(tmp_path):
    def run(name, text, **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return symbif.load(tmp_path / name, **options)

    return run


def by_words(cases):
    return [pytest.param(*case, id=case[-1]) for case in cases]


@pytest.mark.parametrize(
    ("text", "words"),
    by_words(
        [
            ("just words", "This is not a model"),
            (FOLD + "name: [a]", "Expected text"),
            (FOLD + "Equations: {y: 1}", "given twice"),
            ("equations: {x: p}\nbifurcation: {kind: fold}", "Name the parameter"),
            (FOLD + "name: \x7f", "not valid YAML"),
            ("a: &a 1\nb: [" + "*a, " * 1001 + "]", "1,000 YAML aliases"),
            (FOLD + "\x01", "not a text file"),
            (b"coefficient: \x81", "encoding is not known"),
            (json.dumps({"format": 99, "model": {}}), "has format 99"),
        ]
    ),
)
def test_a_mistaken_model_file(text, words, load_text):
    with pytest.raises(SymbifError, match=words):
        load_text(text)


def test_only_a_result_may_exceed_the_limit_of_a_model_file(load):
    with pytest.raises(SymbifError, match="limit of 1,000,000 bytes"):
        load("model.json", json.dumps({"name": "a" * 1_000_000}))


@pytest.mark.parametrize(("name", "words"), [("", "is a folder"), ("a" * 300 + ".yaml", "cannot be read|no such file")])
def test_what_is_no_file(name, words, tmp_path):
    with pytest.raises(SymbifError, match=words):
        symbif.load(tmp_path / name)


def test_a_list_of_symbols_in_a_file_of_no_known_suffix(load):
    model = load("model.txt", "coefficient: k*m\nsymbols: [k, m]")
    assert model.to_dict()["symbols"] == {"k": "real", "m": "real"}


def test_an_example_by_its_file_name():
    assert example_text("Lorenz.yaml") == (ROOT / "models" / "lorenz.yaml").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("entry", "table", "words"),
    by_words(
        [
            ("draws: table.csv", "b,c\n1,2", "no column named after"),
            ("draws: table.csv", "a\n1\n#N/A", "'#N/A' is not a plain number"),
            ("draws: table.csv", "a,a\n1,2", "two columns 'a'"),
            ("draws: table.csv", "a,b\n1,2\n1,5,2", "row 3: 3 cells under 2 headings"),
            ("draws: table.csv", "a;b\n1,250;2", "decimal comma or a thousands"),
            ("draws: table.csv", f"a\n{HUGE_CELL}", "not a CSV file"),
            ("scenario: {path: table.csv}", f"0,1\n1,{HUGE_CELL}", "is not a CSV file"),
            ("scenario: {path: table.csv}", "date,p\nMay,1\nJune,2", "no rows of numbers"),
        ]
    ),
)
def test_a_mistaken_table(entry, table, words, tmp_path, load_text):
    (tmp_path / "table.csv").write_text(table)
    with pytest.raises(SymbifError, match=words):
        load_text(FOLD + entry)


@pytest.mark.parametrize("table", [",t,p\n0,10,1\n1,20,3", "t,p,,\n10,1,,\n20,3,,"])
def test_row_numbers_and_empty_columns_are_no_paths(table, tmp_path, load_text):
    (tmp_path / "table.csv").write_text(table)
    assert load_text(FOLD + "scenario: {path: table.csv}").scenario.path == {"t": [10, 20], "p": [1, 3]}


def test_a_model_names_its_file_of_draws(tmp_path, load_text):
    (tmp_path / "table.csv").write_text("a\n" + "\n".join("3141592653"))
    assert load_text(FOLD + "draws: table.csv").to_dict()["draws"] == str(tmp_path / "table.csv")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"range": (2, 1)}, "--range takes two finite numbers"),
        ({"kind": "hopff"}, "Did you mean 'hopf'"),
        ({"uncertain": 5}, "--uncertain takes a share"),
        ({"from_": 0, "to": "b"}, "source.ode: scenario: to: 'b' is not defined"),
    ],
)
def test_a_mistaken_option(options, words, load):
    with pytest.raises(SymbifError, match=words):
        load("source.ode", ODE, parameter="a", **options)


def test_sbml_without_its_library(load, monkeypatch):
    monkeypatch.setitem(sys.modules, "symbif.formats.sbml", None)
    with pytest.raises(SymbifError, match="needs python-libsbml"):
        load("source.xml", "<sbml/>", parameter="a")


@pytest.mark.parametrize(
    ("text", "words"),
    by_words(
        [
            ("par a=1", "no differential equation"),
            ("x'=1-x", "no parameter to vary"),
            (ODE + "y'=u\nu=v\nv=u", "circular"),
            (ODE + "y'=t*u\nu=v\nv=u", "definitions are circular"),
            (ODE + "y'=y/0", "divides by zero"),
            (ODE + "y'=f(x,y)\nf(u)=u", "f takes 1 argument"),
            (ODE + "y'=sin(x,y)", "wrong number of arguments"),
            (ODE + "y'=sine(x)", "Did you mean 'sin'"),
            (ODE + "par b=1,5", "not of the form name=value"),
            (ODE + "par A=2", "'A' is defined twice"),
            (ODE + "init a=2", "initial value but no equation"),
            (ODE + "y'=int{x}", "an integral equation"),
            (ODE + "@ meth=discrete", "discrete time"),
            (ODE + "0=x-1", "an algebraic equation"),
            (ODE + "y[j]'=1", "not understood"),
            (ODE + "y'=shift(x,5)", "names nothing"),
            (ODE + "y'=sum(0,x)of(1)", "must be a fixed number"),
            (ODE + "y'=sum(3)of(1)", "Write a sum as"),
            (ODE + "y'=sum(0,30000)of(1)", "more terms than the limit"),
            (ODE + "y'=" + "(" * 41 + "x" + ")" * 41, "nested deeper"),
            (ODE + "y'=x+", "missing before 'the end'"),
            (ODE + "y'=x^not(y)", "misreads 'not'"),
            (ODE + "y'=(1,5)", "A comma stands outside"),
            (ODE + "y'=(x", "Check the brackets"),
            (ODE + "y'=heav(sin(t))", "never settles"),
            (ODE + "y'=heav(t-x)", "depends on time"),
            (ODE + "y'=flr(t)", "a term that depends on time"),
        ]
    ),
)
def test_a_mistaken_xppaut_file(text, words, load):
    with pytest.raises(SymbifError, match=words):
        load("source.ode", text, parameter="a")


@pytest.mark.parametrize(
    ("text", "rate", "remark"),
    [
        ("x'=a*heav(t-5)+3*heav(2-t)-x", "a - x", "infinity in x'"),
        ("x'=u-x\nu=a*(1-exp(-t))", "a - x", "infinity in u"),
        ("x'=if(clock>5)then(a)else(2*a)-x\nclock=2*t", "a - x", "infinity in x'"),
        ("x'=a-x\nzebra crossing\n(a note)", "a - x", "Line 4 is no statement"),
        ("x'=a-x\nplease note", "a - x", "Line 3 is no statement"),
        ("x'=a-x\ndrop the rest\ny'=", "a - x", "line 3 for 'done'"),
    ],
)
def test_xppaut_terms_that_settle_and_lines_that_are_left_out(text, rate, remark, load):
    model = load("source.ode", f"par a=1\n{text}", parameter="a")
    assert list(map(plain, model.system.rates)) == [formula(rate)]
    assert remark in " ".join(model.remarks)


def test_the_name_for_a_negative_parameters_size_is_a_new_one(load):
    model = load("source.ode", "x'=a+k*x+minus_k\npar a=1 k=-2 minus_k=3", parameter="a", uncertain="5%")
    assert plain(model.system.rates[0]) == formula("a - minus_k_*x + minus_k")

import sympy as sp

from symbif.core.formula_text import formula_text


def test_a_factor_before_a_name_like_e1_does_not_read_as_a_power_of_ten():
    assert formula_text(2 * sp.Symbol("e1")) == "2·e1"

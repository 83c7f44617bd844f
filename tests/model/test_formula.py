import math

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

from dcis_fem import InputError
from dcis_fem.model.formula import Formula
from dcis_fem.model.laws import Uptake


@pytest.mark.parametrize(
    ("text", "value"),
    [("2*x^2 + 1", 19), ("-x**2", -9), ("2^x^2", 512), ("max(x, 4)/2", 2), ("sin(pi/2)*e", math.e), (" x\n− 1", 2)],
)
def test_numbers_and_symbols_agree_with_arithmetic(text, value):
    formula = Formula.parse(text, ["x"])
    assert formula(x=3) == pytest.approx(value)
    assert float(formula.symbolic(x=sympy.Integer(3))) == pytest.approx(value)


@pytest.mark.parametrize(
    "text",
    ["__import__('os')", "x.real", "(lambda: 1)()", "[x]", "x if x else 1", "'a'", "True", "1j", "x # + 1", "",
     "9**9**9**9", "1/0", "1e999", "9" * 400, "nan", "y", "sin", "sin(x, x)", "2x", "(" * 500 + "x" + ")" * 500,
     "-" * 3000 + "x", "x" + "+x" * 3000],
    ids=lambda text: text[:20],
)  # fmt: skip
def test_anything_but_finite_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Formula.parse(text, ["x"])


@pytest.mark.slow
@given(st.text("x12.e+-*/^() ,sinpab_[]'\0", max_size=12))
def test_any_text_gives_a_formula_or_an_input_error(text):
    try:
        formula = Formula.parse(text, ["x"])
    except InputError:
        return
    assert formula(x=np.ones(3)).shape == (3,)


def test_a_law_may_be_written_for_one_number_and_is_safe_below_zero():
    uptake = Uptake(lambda sigma: math.sqrt(sigma), 1.0, nonnegative=True)
    value, slope = uptake.with_slope(np.array([4.0, -1.0]))
    assert value == pytest.approx([2, -1])
    assert slope == pytest.approx([0.25, 0.5])

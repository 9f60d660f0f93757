from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
import sympy
from gmpy2 import mpq, mpz
from hypothesis import given, strategies as st

from geom import Eps, InputError, rational
from geom.numbers.text import decimal

TENTHS = [0.1, "0.1", " 1/10 ", "1e-1", ".1", Decimal("0.1"), Fraction(1, 10), mpq(1, 10)]


@pytest.mark.parametrize(
    "value", [*TENTHS, sympy.Rational(1, 10), np.float32(0.1), np.float64(0.1)]
)
def test_every_spelling_of_a_tenth(value):
    assert rational(value) == mpq(1, 10)


@pytest.mark.parametrize("value", [7, mpz(7), np.int64(7), sympy.Integer(7), "7.", "+7", "0.7E1"])
def test_every_spelling_of_seven(value):
    assert rational(value) == 7


@pytest.mark.parametrize(
    "value",
    [
        float("nan"),
        float("inf"),
        Decimal("NaN"),
        "inf",
        "",
        "1/0",
        "1/2/3",
        "1e999999999",
        "0x10",
        True,
        None,
        1j,
        sympy.sqrt(2),
        sympy.oo,
        Decimal("1e999999999"),
        "1,5",
        "1_000",
    ],
)
def test_refused(value):
    with pytest.raises(InputError):
        rational(value)


def test_numbers_longer_than_pythons_digit_limit():
    value = mpq(mpz(7) ** 9000, mpz(3) ** 12000)
    assert rational(str(value)) == value
    assert decimal(value).endswith("e+1880")


@given(st.lists(st.integers(-3, 3), min_size=4, max_size=4))
def test_epsilon_numbers_behave_like_a_tiny_rational(parts):
    a, b, tiny = Eps(*parts[:2]), Eps(*parts[2:]), mpq(1, 1000)
    assert (a < b, a == b, a >= b) == (a.at(tiny) < b.at(tiny), parts[:2] == parts[2:], not a < b)
    assert (2 * a - b / 3 + 1).at(tiny) == 2 * a.at(tiny) - b.at(tiny) / 3 + 1
    assert abs(a).at(tiny) == abs(a.at(tiny))


def test_epsilon_number_without_epsilon_is_its_rational():
    assert {Eps(2): "found"}[2] == "found"
    assert Eps(2, 1) != 2


@pytest.mark.parametrize(
    ("value", "text"), [("100", "100"), ("-2/3", "-0.6667"), ("0", "0"), ("0.99999", "1")]
)
def test_decimals(value, text):
    assert decimal(rational(value)) == text

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sksrfe.tables._numbers import parse_number


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("0.25D+02", 25),
        ("-.5q0", -0.5),
        ("1.234-100", 1.234e-100),
        ("-0.1+101", -1e100),
        ("12.340-102", 12.34e-102),
        ("−１.５", -1.5),
        ("*******", np.nan),
        ("-nan(ind)", np.nan),
        ("1.#QNAN0", np.nan),
        ("-1.#INF00", -np.inf),
    ],
)
def test_what_compilers_print(text, value):
    assert_array_equal(parse_number(text), value)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("1\u202f234,5", ",", 1234.5),
        ("1'234", ".", 1234),
        ("10⁵", ".", 1e5),
        ("-1,5 × 10⁻³", ",", -1.5e-3),
        ("2*10^3", ".", 2000),
    ],
)
def test_what_only_people_write(text, mark, value):
    assert parse_number(text, mark, typed=True) == value
    assert parse_number(text, mark) is None


@pytest.mark.parametrize(
    "text",
    [
        "2⁵",
        "110⁵",
        "1½",
        "①",
        "1.5-3",
        "50-100",
        "2024-100",
        "1,23",
        "1,234 567",
        "0,123",
        "1e",
        ".",
    ],
)
def test_what_is_no_number(text):
    assert parse_number(text, typed=True) is None


@settings(max_examples=300)
@given(st.text("0123456789" * 3 + "..++--eEe _²٣", max_size=9) | st.floats().map(repr))
def test_it_agrees_with_float(text):
    number = parse_number(text)
    try:
        expected = None if "_" in text else float(text)
    except ValueError:
        # The one form that only Fortran has: an exponent of three digits, with no letter.
        text = text.strip()
        expected = None if number is None else float(f"{text[:-4]}e{text[-4:]}")
    assert_array_equal(number, expected)


@given(st.floats(allow_nan=False, allow_infinity=False), st.integers(1, 16), st.sampled_from("ED"))
def test_fortran_s_scientific_format(value, decimals, letter):
    mantissa, exponent = f"{value:.{decimals}e}".split("e")
    printed = f"  {mantissa}{letter if len(exponent) == 3 else ''}{exponent}"
    assert parse_number(printed) == float(f"{mantissa}e{exponent}")

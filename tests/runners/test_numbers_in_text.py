"""Numbers on their way into a deck, and out of what a program prints."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sksrfe.runners._placeholders import Field, rounded
from sksrfe.runners._printed import last_number
from sksrfe.tables._text import without_terminal_codes


def last_after_a_step_count(text):
    return last_number(without_terminal_codes(f"step 50\n{text}\n"))[0]


@pytest.mark.parametrize(
    "text",
    [
        "stress,1.5",
        "CO2:1.5",
        "CO2,1.5",
        "<h2>1.5</h2>",
        "|drag|1.5|",
        "drag......1.5",
        "drag->1.5",
        '{"drag": 0.15D+01}',
        "[1, 1.5]",
        "The result is 1.5.",
        "y:\x1b[1m1.5\x1b[0m\r\n",
        "y 7\x1b[20G1.5",
        "y ≈1.5 kg/m^3",
        "y = 1.5 m2 s-1 of CO2",
        "y = 1.5\nsolver v2.1 wrote /scratch/17/out and mesh_2.5.vtk",
    ],
)
def test_the_last_number(text):
    assert last_after_a_step_count(text) == 1.5


@pytest.mark.parametrize("text", ["y = NaN", "y=-nan(ind)", "y....inf", "y = ******", "y******"])
def test_a_value_that_is_not_finite_hides_earlier_numbers(text):
    assert_array_equal(last_after_a_step_count(text), np.nan)


@pytest.mark.parametrize(
    "text",
    [
        "1,5",
        "4.7k",
        "at 12:30:01",
        "1'234.5",
        "10⁵",
        "1.5 E+05",
        "1.5 x10^5",
        "y-5",
        "y.....5",
        "y1.5",
    ],
)
def test_what_only_looks_like_a_number_is_no_result(text):
    with pytest.raises(ValueError, match="not a plain number"):
        last_after_a_step_count(text)


@settings(max_examples=300)
@given(
    st.sampled_from(["", "drag", "CO2"]),
    st.text(" ,:;=|<>()[]{}\"'~#*/\\^&%!?_\t→", min_size=1, max_size=3),
    st.floats(-1e200, 1e200),
    st.sampled_from([".3f", ".6e", "+.4E"]),
    st.sampled_from(["", ".", ",", ")", " Pa", "</y>", "|"]),
)
def test_an_earlier_number_is_never_taken_for_the_last(name, punctuation, value, form, end):
    try:
        number = last_after_a_step_count(f"{name}{punctuation}{value:{form}}{end}")
    except ValueError as refusal:
        assert "not a plain number" in str(refusal)
    else:
        assert number == float(format(value, form))


@pytest.mark.parametrize(
    ("form", "value", "text"),
    [
        ("10.4e", 1234.56, "1.2346e+03"),
        ("8", 2.1e11, "  2.1E11"),
        ("8", -1.23456789e-5, "-1.23E-5"),
        ("8", 1234.56789, "1234.568"),
        ("<8", 3.0, "3.      "),
        ("8", 3, "       3"),
        ("4d", 2.6, "   3"),
        ("5", "oak", "oak  "),
    ],
)
def test_a_field_of_fixed_width(form, value, text):
    assert Field("x", form).text(value) == text


@pytest.mark.parametrize(
    ("form", "value"), [("10.4e", -1.0), ("3", 1e-9), ("2", 100), ("2", "oak")]
)
def test_a_value_that_does_not_fit(form, value):
    with pytest.raises(ValueError, match="does not fit"):
        Field("x", form).text(value)


@given(st.floats(-1e6, 1e6), st.lists(st.sampled_from(["9", "16", "12.3f", "11.2e", ".5g"])))
def test_every_field_holds_the_rounded_value(value, forms):
    fields = [Field("x", form) for form in forms]
    held = rounded(value, fields)
    assert all(float(field.text(held)) == held for field in fields)
    assert held == pytest.approx(value, rel=0.011, abs=1e-3)

"""Numbers and curves by name: their columns, and what `output=` selects."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sksrfe._outputs import as_gradients, as_results, errors_by_output, list_outputs, select_output

NAMES = ("peak", "force[0]", "force[1]", "force[2]", "stroke")
TABLE = np.arange(10.0).reshape(2, 5)
ROWS = [{"peak": row[0], "force": row[1:4], "stroke": row[4]} for row in TABLE]


@pytest.mark.parametrize(
    "given",
    [
        {"peak": TABLE[:, 0], "force": TABLE[:, 1:4], "stroke": TABLE[:, 4:]},
        ROWS,
        pd.DataFrame(ROWS),
        pd.DataFrame(TABLE, columns=NAMES),
    ],
)
def test_every_form_gives_the_same_table(given):
    values, names = as_results(given, 2)
    assert names == NAMES
    assert_array_equal(values, TABLE)


@pytest.mark.parametrize("n", [None, 1])
def test_one_point_needs_no_first_axis(n):
    assert_array_equal(as_results(ROWS[0], n)[0], TABLE[:1])


def test_a_missing_curve_is_a_gap_and_a_shorter_one_an_error():
    values, _ = as_results([ROWS[0], {"peak": 1, "force": None}], 2)
    assert_array_equal(values[1], [1, *[np.nan] * 4])
    with pytest.raises(ValueError, match=r"'force'.*\(2,\) in row 2"):
        as_results([*ROWS, {"force": [1, 2]}], 3)


@pytest.mark.parametrize(
    ("output", "name", "expected"),
    [
        ("force", "force", TABLE[:, 1:4]),
        ("force[1]", "force[1]", TABLE[:, 2]),
        ("stroke", "stroke", TABLE[:, 4]),
        (-2, "force[2]", TABLE[:, 3]),
        (None, "y", TABLE),
    ],
)
def test_an_output_is_found_by_name_or_position(output, name, expected):
    selected = select_output(output, np.array(NAMES, object), (5,))
    assert selected.name == name
    assert_array_equal(selected.take(TABLE), expected, strict=True)


@pytest.mark.parametrize("output", ["Peak", "force[3]", 5, True, 1.0, ["peak"]])
def test_an_unknown_output_is_named_beside_the_known_ones(output):
    with pytest.raises(ValueError, match="There is no output .*'peak', 'force' .*'stroke'"):
        select_output(output, NAMES)


def test_a_matrix_keeps_its_shape_in_any_order_of_columns():
    field = np.arange(6.0).reshape(2, 3)
    values, names = as_results({"field": field}, None)
    assert_array_equal(select_output("field", names[::-1]).take(values[:, ::-1]), [field])


@pytest.mark.parametrize("names", [["T[1]", "T[2]"], ["T", "T[0]"], ["x[m]"], ["T[0]", "T[0,1]"]])
def test_other_brackets_make_no_curve(names):
    assert [output.name for output in list_outputs(names)] == names


def test_a_curve_s_error_is_the_root_mean_square_of_the_columns_that_vary():
    errors = errors_by_output(np.array([2, np.nan, 1, 7, 3]), NAMES, (5,))
    assert errors == {"peak": 2, "force": 5, "stroke": 3}


def test_gradients_are_given_by_output_and_by_input():
    slopes = as_gradients({"force": {"b": TABLE[:, :3]}}, (2, 5, 2), ("a", "b"), NAMES)
    assert_array_equal(slopes[:, 1:4, 1], TABLE[:, :3])
    assert np.isfinite(slopes).sum() == 6

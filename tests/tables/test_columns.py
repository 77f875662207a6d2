"""Reading one column of a program's table, and reading and extending a table of inputs."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sksrfe.tables._curves import read_column
from sksrfe.tables._inputs import read_inputs
from sksrfe.tables._writing import spreadsheet_text

WRITTEN = {
    "csv": ("t,F (N)\n0,1.250\n1,NaN\n2,3\n", "F (N)"),
    "decimal commas": ("t;F\n0;1,250\n1;\n2;3\n", "F"),
    "units in the header": ("# t (s)  F (N)\n 0  1.25D0\n 1  *****\n 2  3\n", "F (N)"),
    "a row of units": ("t,n,F\ns,1,N\n0,1,1.25\n1,1,failed\n2,1,3\n", "F"),
    "pages": ("Solver 2.1\n t F\n-----\n 0 1.25\n 1 nan\n\f\n t F\n-----\n 2 3\nTotal 4.25\n", "F"),
    "two tables": ("t F\n0 1.25\n1 nan\n2 3\n\nmode frequency\n1 50\n", "F"),
    "no header": ("# results\n0.0 1.25\n1.0 nan\n2.0 3\n", 1),
    "one column": ("F\n1.25\nnan\n3\n", "F"),
}


@pytest.mark.parametrize(("text", "column"), WRITTEN.values(), ids=WRITTEN)
def test_a_column_of_a_program_s_table(tmp_path, text, column):
    (tmp_path / "out").write_text(text)
    assert_array_equal(read_column(tmp_path / "out", column), [1.25, np.nan, 3])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t F\n0 1\nwarning at step 2\n2 3\n", "row 3 interrupts"),
        ("t F\n0 1\n1 2N\n", "row 3, column 'F'"),
        ("t F G\n0 1 2\n1 2.0-3.0\n", "row 3 has 2 cells"),
        ("t,F\n", "has no rows"),
        ("t,G\n0,1\n", "no row names 'F'"),
    ],
)
def test_a_damaged_column_is_refused(tmp_path, text, message):
    (tmp_path / "out").write_text(text)
    with pytest.raises(ValueError, match=message):
        read_column(tmp_path / "out", "F")


@pytest.mark.parametrize("name", ["out.csv", "out.tsv", "out.xlsx"])
def test_a_table_of_inputs_is_written_back_with_more_columns(tmp_path, name):
    (tmp_path / "in.csv").write_bytes("Note;Sign;µ;y\n=1+1;-x;1,5;7\n@a;+x;-2;8\n".encode("cp1252"))
    names, levels = ["µ", "sign"], {1: ("+x", "-x")}
    table = read_inputs(tmp_path / "in.csv", names, levels)
    assert_array_equal(table.X, [[1.5, 1], [-2, 0]])
    table.write(path := tmp_path / name, {"y": np.array([0.25, np.nan])})
    assert_array_equal(read_inputs(path, names, levels).X, table.X)
    if name.endswith("xlsx"):
        assert not any(c.data_type == "f" for r in openpyxl.load_workbook(path).active for c in r)
        frame = pd.read_excel(path)
    else:
        frame = pd.read_csv(path, sep=";" if name.endswith("csv") else "\t", decimal=",")
    assert frame["Note"].tolist() == ["'=1+1", "'@a"]
    assert_array_equal(frame[["y", "y_"]], [[7, 0.25], [8, np.nan]])


@pytest.mark.parametrize(
    ("text", "safe"),
    [
        ("10%\r20%\r\n\x1b[31mdiverged\x1b[0m\x07", "10%\n20%\ndiverged "),
        ("\x1b[1m=SUM(A1)", "'=SUM(A1)"),
        ("\t-2+3", "'\t-2+3"),
        ("-1.5e3", "-1.5e3"),
        ("a=b", "a=b"),
    ],
)
def test_text_for_a_spreadsheet(text, safe):
    assert spreadsheet_text(text) == safe

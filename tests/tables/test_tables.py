import csv
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from sksrfe.inputs._parse import as_distribution
from sksrfe.tables._grid import MAX_BYTES
from sksrfe.tables._results import read_results

INPUTS = as_distribution({"länge": (0, 2000), "wood type": ["oak", "fir"]})
CLEAN = "länge,wood type,stress\n1250.5,oak,-0.25\n2.5,fir,\n3,oak,1e-07\n"
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    **{
        name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")
    },
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", " , ")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,,\n")},
    **{cell: CLEAN.replace("fir,", f"fir,{cell}") for cell in ("failed", "#N/A", "#DIV/0!", "NaN")},
    "decimal commas": EUROPEAN,
    "grouped": EUROPEAN.replace("1250", "1.250"),
    "title": "sep=;\nBatch 3, March;;\n" + EUROPEAN,
    "header": CLEAN.replace("länge,wood type,stress", " LÄNGE,Wood_Type ,Stress"),
    "units": CLEAN.replace("stress\n", "stress\nmm,-,MPa\n"),
    "typography": CLEAN.replace("-0.25", "−0.25").replace("1e-07", "1.0D-07"),
    "numbers in a note": CLEAN.replace("-0.25", '-0.25,"it printed\n1,2\n1,2,3,4\n"'),
    "padding and colour": CLEAN.replace("fir", "\x1b[32mfir\x1b[0m\0\0"),
    "power of ten": CLEAN.replace("1e-07", "10⁻⁷").replace("1250.5", "1.2505×10³"),
    "row names": '"länge" "wood type" "stress"\n"1" 1250.5 "oak" -0.25\n"2" 2.5 "fir" NA\n'
    '"5" 3 "oak" 1e-07\n',
    "bare row names": "länge,wood type,stress\n1,1250.5,oak,-0.25\n2,2.5,fir,NA\n3,3,oak,1e-07\n",
    "note of two lines": 'note,länge,wood type,stress\n"a\nb",1250.5,oak,-0.25\n,2.5,fir,\n'
    '5" pipe,3,oak,1e-07\n',
}


def read(path):
    return read_results(path, INPUTS, ["stress"], True)


def check(path):
    X, y = read(path)
    assert_array_equal(X, [[1250.5, 0], [2.5, 1], [3, 0]])
    assert_array_equal(y["stress"], [-0.25, np.nan, 1e-7])


@pytest.mark.parametrize("content", FORMS.values(), ids=FORMS)
def test_every_form_reads_as_the_clean_one(tmp_path, content):
    (tmp_path / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    check(tmp_path / "t.csv")


def test_a_workbook(tmp_path):
    (tmp_path / "t.csv").write_bytes(CLEAN.encode())
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        pd.DataFrame({"notes": ["none"]}).to_excel(book, sheet_name="notes")
        pd.read_csv(tmp_path / "t.csv").to_excel(book, sheet_name="runs", startrow=2)
    check(tmp_path / "t.xlsx")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("2.5", "2.5 mm"), "row 3, column 'länge'"),
        (CLEAN.replace("fir", "elm"), "row 3, column 'wood type'"),
        (CLEAN.replace("-0.25", "-0,25"), "row 2 has 4 cells"),
        ("länge;wood type;stress\n1,250;oak;2\n", "row 2.*thousands"),
        (CLEAN.replace("stress", "strain"), "no row names.*'strain'"),
        ("", "the file is empty"),
        (CLEAN.replace("-0.25", "2⁵"), "row 2, column 'stress': '2⁵'"),
        (CLEAN.replace("-0.25", "½"), "row 2, column 'stress'"),
        (CLEAN.replace("-0.25", "20.5-100"), "row 2, column 'stress'"),
        ("länge,wood type,stress\n2 mm,-,3 MPa\n", "row 2, column 'länge'"),
        (CLEAN.replace("-0.25", '-0.25,"coarse'), "row 2 has a quote"),
        (CLEAN.replace("-0.25", '-0.25,"a').replace("-07", '-07,5"'), "row 2 has a quote"),
        (CLEAN.replace("-0.25", '-0.25,"a') + "1,oak,2\n" * 20_000, "row 2 has a quote"),
        (CLEAN.replace("stress", 'stress,"a').replace("-0.25", '-0.25,b"'), "row 1 has a quote"),
        ('länge wood_type stress note\n1 oak 2 "a\n2 oak 3 b c d"\n', "row 2 has a quote"),
        ("länge wood_type stress mass\n1 oak 2 3\n1 oak 3\n", "row 3 has 3 cells"),
    ],
    ids=lambda text: text[-30:],
)
def test_what_is_unclear_is_refused_with_its_place(tmp_path, content, message):
    (tmp_path / "t.csv").write_bytes(content.encode())
    with pytest.raises(ValueError, match=f"Nothing was told.*{message}"):
        read(tmp_path / "t.csv")


def test_a_large_file_is_refused(tmp_path):
    with (tmp_path / "t.csv").open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(ValueError, match="limit for a table is 50 MiB"):
        read(tmp_path / "t.csv")


PLAIN = as_distribution({"a": (0, 10), "b": (0, 10)})


def test_a_row_name_that_may_be_an_input_is_refused(tmp_path):
    (tmp_path / "t.txt").write_text("a b y\n1 2.5 3.5 4.5\n2 2.5 3.5 4.5\n")
    with pytest.raises(ValueError, match="row 2 has 4 cells.*row name"):
        read_results(tmp_path / "t.txt", PLAIN, None, False)


def test_a_header_alone_gives_no_rows(tmp_path):
    (tmp_path / "t.csv").write_text("a,b,y\n")
    X, y = read_results(tmp_path / "t.csv", PLAIN, None, False)
    assert X.shape == (0, 2) and y["y"].shape == (0,)


def test_indexed_columns_are_a_curve_and_standard_errors_are_no_output():
    frame = pd.DataFrame([[1, 2, 5, 4, 0.1, 7]], columns=["a", "b", "f[1]", "f[0]", "se", "peak"])
    y = read_results(frame, PLAIN, None, False, extra=["se"])[1]
    assert {name: v.tolist() for name, v in y.items()} == {"f": [[4, 5]], "peak": [7], "se": [0.1]}
    assert read_results(frame, PLAIN, ["F"], True)[1]["F"].tolist() == [[4, 5]]
    assert read_results(frame, PLAIN, ["f[1]"], True)[1]["f[1]"].tolist() == [5]
    assert list(read_results(frame, PLAIN, ["f"], True, optional=["se", "cost"])[1]) == ["f", "se"]
    with pytest.raises(ValueError, match=r"lacks the columns \['sigma'\]"):
        read_results(frame, PLAIN, None, False, extra=["sigma"])


def workbook_with(path, cell, flag):
    """One row whose result is this XML, and a formatted cell far below it."""
    book = openpyxl.Workbook()
    book.active.append(["a", "b", "y"])
    book.active.append([1, 2, 777])
    book.active.cell(10**6, 1).number_format = "0.00"
    book.save(draft := io.BytesIO())
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(path, "w") as target:
        for name in source.namelist():
            xml = source.read(name).decode().replace('fullCalcOnLoad="1"', flag)
            target.writestr(name, xml.replace('<c r="C2" t="n"><v>777</v></c>', cell))
    return read_results(path, PLAIN, None, False)[1]["y"]


@pytest.mark.parametrize(
    ("cell", "flag", "value"),
    [
        ('<c r="C2"><f>A2-1</f><v>0</v></c>', "", 0),
        ('<c r="C2"><f>A2/B2</f><v>0.5</v></c>', 'fullCalcOnLoad="1"', 0.5),
        ('<c r="C2"><v>0</v></c>', 'fullCalcOnLoad="1"', 0),
        ('<c r="C2" t="str"><f>IFERROR(A2/0,"")</f><v/></c>', "", np.nan),
    ],
)
def test_a_computed_formula_gives_its_value(tmp_path, cell, flag, value):
    assert_array_equal(workbook_with(tmp_path / "t.xlsx", cell, flag), [value])


@pytest.mark.parametrize(
    ("stored", "flag"),
    [("<v>0</v>", 'fullCalcOnLoad="1"'), ("<v>0</v>", 'calcOnSave="0"'), ("<v/>", ""), ("", "")],
)
def test_a_formula_that_was_never_computed_is_refused(tmp_path, stored, flag):
    with pytest.raises(ValueError, match="row 2, column 'y': '=A2/B2' is a formula"):
        workbook_with(tmp_path / "t.xlsx", f'<c r="C2"><f>A2/B2</f>{stored}</c>', flag)


NUMBERS = st.floats(-1e300, 1e300)
NOTES = st.text('ab ,;|"\n\t#=', max_size=6)


@given(
    rows=st.lists(st.tuples(NUMBERS, NOTES, NUMBERS, NUMBERS | st.just(np.nan)), min_size=1),
    form=st.sampled_from([",.", ";,", "\t.", "\t,", "|.", " ."]),
    digits=st.sampled_from([None, "%.4f", "%.6E", "%+.9e"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_a_table_reads_as_in_pandas_or_names_a_cell(tmp_path_factory, rows, form, digits, quoting):
    path, (separator, mark) = tmp_path_factory.getbasetemp() / "fuzzed.csv", form
    frame = pd.DataFrame(rows, columns=["a", "note", "b", "y"])
    dialect = {"sep": separator, "decimal": mark}
    frame.to_csv(path, index=False, float_format=digits, quoting=quoting, **dialect)
    expected = pd.read_csv(path, float_precision="round_trip", **dialect)[["a", "b", "y"]]
    try:
        X, y = read_results(path, PLAIN, ["y"], True)
    except ValueError as refusal:
        # Only these two are ambiguous: an empty cell between spaces, and a number such as 1,125.
        assert "row " in str(refusal) and (separator == " " or "thousands" in str(refusal))
    else:
        texts = expected.astype(str).replace(",", ".", regex=True)
        assert_array_equal(np.c_[X, y["y"]], texts.map(float))

"""Writing tables that a spreadsheet program can open safely."""

import csv
import io
import math
import os
import re
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sksrfe.tables._text import without_terminal_codes
from sksrfe.tables._workbook import import_openpyxl

_FORMULA_START = re.compile(r"\s*[=+\-@]")
# A number begins like a formula if it has a sign, but is harmless.
_SIGNED_NUMBER = re.compile(r"\s*[+-](\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?\s*", re.ASCII)
# An xlsx cell holds at most 32,767 characters.
_MAX_CHARACTERS = 32_000
# Larger floats are not all whole numbers that can be told apart, so they keep their exponent.
_LARGEST_WHOLE = 2**53


def spreadsheet_text(text: str) -> str:
    """Text that every spreadsheet format can hold, and that none reads as a formula.

    An apostrophe goes before text that starts like a formula. Our table reader removes it.
    """
    text = without_terminal_codes(text)
    if len(text) > _MAX_CHARACTERS:
        text = f"{text[: _MAX_CHARACTERS // 2]} … {text[-_MAX_CHARACTERS // 2 :]}"
    return f"'{text}" if _FORMULA_START.match(text) and not _SIGNED_NUMBER.fullmatch(text) else text


def _safe(cell: Any) -> Any:
    if isinstance(cell, float) and not math.isfinite(cell):
        return None
    return spreadsheet_text(cell) if isinstance(cell, str) else cell


def _as_text(cell: Any, decimal_mark: str) -> Any:
    if not isinstance(cell, float):
        return cell
    whole = cell.is_integer() and abs(cell) < _LARGEST_WHOLE
    return str(int(cell) if whole else cell).replace(".", decimal_mark)


def _as_workbook(rows: list[list[Any]]) -> bytes:
    book, content = import_openpyxl().Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet("Sheet1")
    for row in rows:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def write_table(
    path: str | os.PathLike[str] | None,
    names: Sequence[str],
    rows: Sequence[Sequence[Any]],
    separator: str | None = None,
    decimal_mark: str = ".",
) -> None:
    """Write an xlsx, TSV or CSV file, according to the suffix; with no path, print CSV.

    A CSV file has semicolons if that is the `separator`, or with decimal commas.
    """
    cells = [[_safe(cell) for cell in row] for row in (names, *rows)]
    suffix = "" if path is None else Path(path).suffix.lower()
    if suffix in (".xls", ".ods"):
        raise ValueError(f"Cannot write {path}. Choose a name that ends in .csv, .tsv or .xlsx.")
    if path is not None and suffix == ".xlsx":
        Path(path).write_bytes(_as_workbook(cells))
        return
    if suffix == ".tsv" or (separator == "\t" and suffix != ".csv"):
        separator = "\t"
    elif separator != ";":
        separator = ";" if decimal_mark == "," else ","
    writer = csv.writer(buffer := io.StringIO(), delimiter=separator, lineterminator="\n")
    writer.writerows([_as_text(cell, decimal_mark) for cell in row] for row in cells)
    text = buffer.getvalue()
    if path is None:
        sys.stdout.write(text)
    else:
        # Excel reads a file as UTF-8 only if it starts with a byte order mark.
        Path(path).write_text(text, "utf-8" if text.isascii() else "utf-8-sig")

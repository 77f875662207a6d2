"""Reading the sheets of an xlsx workbook, and noticing formulas that were never computed."""

import io
import re
import warnings
import zipfile
from contextlib import closing
from pathlib import Path
from typing import Any

from sksrfe.tables._cells import UncomputedFormula
from sksrfe.tables._grid import Grid, Row, check_size

# Cells and rows that hold only a format. A sheet can have a million, and each takes time to parse.
_EMPTY_CELL = re.compile(rb'<c r="[^<>]*(?:/>|></c>)')
_EMPTY_ROW = re.compile(rb'<row r="[^<>]*(?:/>|></row>)')
# A cell or a row whose position follows from the one before, which therefore has to stay.
_UNNUMBERED = re.compile(rb'<(?:c|row)(?! r=")[ />]')
_FORMULA = re.compile(rb"<(?:\w+:)?f[ />]")
# Libraries that cannot compute formulas store 0 as their values, and set one of these flags.
_NOT_CALCULATED = re.compile(rb'fullCalcOnLoad="(?:1|true)"|calcOnSave="(?:0|false)"')


def import_openpyxl() -> Any:
    try:
        import openpyxl
    except ImportError as error:
        raise ImportError("An xlsx file needs openpyxl: pip install openpyxl") from error
    return openpyxl


def _without_empty_cells(parts: dict[str, bytes]) -> io.BytesIO:
    """A workbook of these parts, in memory."""
    with zipfile.ZipFile(book := io.BytesIO(), "w") as archive:
        for name, xml in parts.items():
            if "worksheets/" in name and not _UNNUMBERED.search(xml):
                xml = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", xml))
            archive.writestr(name, xml)
    return book


def _filled_rows(book: io.BytesIO, formulas: bool) -> dict[str, dict[int, tuple[Any, ...]]]:
    """By sheet and row number, openpyxl's cells: with their formulas, or their stored values."""
    sheets = {}
    with warnings.catch_warnings():
        # Its warnings concern features that would be lost on saving, and we do not save.
        warnings.filterwarnings("ignore", module="openpyxl")
        loaded = import_openpyxl().load_workbook(book, read_only=True, data_only=not formulas)
        with closing(loaded):
            for sheet in loaded.worksheets:
                sheet.reset_dimensions()  # Some programs state them wrongly.
                sheets[sheet.title] = {n: row for n, row in enumerate(sheet.rows, 1) if row}
    return sheets


def _value(stored: Any, written: Any, calculated: bool) -> Any:
    """The value of a cell, given as openpyxl reads it without formulas and with them."""
    if written.data_type != "f":
        return stored.value
    # A formula that shows an empty cell has no value either, but it is marked as text.
    never_computed = stored.value is None and stored.data_type != "str"
    if never_computed or (not calculated and not stored.value):
        return UncomputedFormula(getattr(written.value, "text", written.value))
    return stored.value


def workbook_grids(path: Path) -> list[Grid]:
    """One grid for each sheet."""
    import_openpyxl()
    try:
        archive = zipfile.ZipFile(path)
    except zipfile.BadZipFile as error:
        raise ValueError(f"{path} is damaged ({error}). Save it again") from error
    with archive:
        check_size(sum(member.file_size for member in archive.infolist()), path)
        try:
            parts = {name: archive.read(name) for name in archive.namelist()}
            book = _without_empty_cells(parts)
            stored = written = _filled_rows(book, formulas=False)
            if any(_FORMULA.search(xml) for xml in parts.values()):
                written = _filled_rows(book, formulas=True)
        except Exception as error:  # An archive of another kind can fail in nearly any way.
            raise ValueError(f"{path} is not an xlsx workbook ({error}). Save it as one") from error
    calculated = not _NOT_CALCULATED.search(parts.get("xl/workbook.xml", b""))
    grids = []
    for title, sheet in stored.items():
        rows = []
        for number, cells in sheet.items():
            pairs = zip(cells, written[title][number], strict=True)
            rows.append(Row(number, [_value(*pair, calculated) for pair in pairs]))
        grids.append(Grid.of_rows(rows, title))
    return grids

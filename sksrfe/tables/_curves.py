"""Reading one column of a table that a program wrote, perhaps among other text."""

import re
from dataclasses import replace
from itertools import dropwhile, takewhile
from pathlib import Path
from typing import Any

from sksrfe._typing import Array
from sksrfe.tables._cells import DECIMAL_MARKS, content_of, number_in
from sksrfe.tables._grid import Row
from sksrfe.tables._rows import STARTS_AS_NUMBER, aligned, without_row_names
from sksrfe.tables._search import Header, Table, find_table, grids_in
from sksrfe.tables._values import Column, read_values

_DECORATION = re.compile(r"[-=+|_]*|[#%](?!N/A).*")


def _is_number(cell: Any) -> bool:
    return any(number_in(cell, mark, typed=False) is not None for mark in DECIMAL_MARKS)


def _table_without_header(path: Path, position: int) -> Table:
    """The rows from the first one that holds numbers alone."""
    for grid in grids_in(path):
        for start, row in enumerate(grid.top):
            filled = [cell for cell in row.cells if content_of(cell)]
            if position < len(filled) and all(map(_is_number, filled)):
                names = Row(0, [str(i) for i in range(len(filled))])
                return Table(Header(names, None), grid.all_rows()[start:], grid.separator)
    raise ValueError(f"it has no row of numbers with a column {position}, counting from 0")


def _numeric_positions(row: Row) -> list[int]:
    return [i for i, cell in enumerate(row.cells) if _is_number(cell)]


def _is_decoration(row: Row, table: Table) -> bool:
    """Whether the row is a comment, a line of dashes, or the header again on a new page."""
    if _DECORATION.fullmatch("".join(map(content_of, row.cells))):
        return True
    return not _is_number(row.cells[0]) and Header(row, table.separator).names == table.header.names


def _body(table: Table) -> list[Row]:
    """The rows of data. They end where other text, such as a total or another table, begins."""
    rows = [row for row in table.rows if not _is_decoration(row, table)]
    rows = list(dropwhile(lambda row: not _numeric_positions(row), rows))
    if len(rows) > 1 and 2 * len(_numeric_positions(rows[0])) <= len(_numeric_positions(rows[1])):
        has_words = any(content_of(cell) and not _is_number(cell) for cell in rows[0].cells)
        rows = rows[1:] if has_words else rows  # A row of units, of which "1" is one.
    if not rows:
        return []
    leading = _numeric_positions(rows[0])[0]

    def is_data(row: Row) -> bool:
        text = content_of(row.cells[leading if leading < len(row.cells) else 0])
        return not text or bool(STARTS_AS_NUMBER.match(text)) or _is_number(text)

    body = list(takewhile(is_data, rows))
    if len(rows) > len(body) + 1:
        text, following = rows[len(body) : len(body) + 2]
        names = Header(text, table.separator).names
        is_next_header = len(names) == len(following.cells) and not _numeric_positions(text)
        same_form = _numeric_positions(following) == _numeric_positions(body[-1])
        if same_form and not is_next_header:
            raise ValueError(f"the text in row {text.number} interrupts the table")
    return body


def read_column(path: Path, column: str | int, n_old_lines: int = 0) -> Array:
    """The values of a column, given by its name or position, below the first `n_old_lines`."""
    if isinstance(column, str):
        table = find_table(path, lambda header: bool(header.positions(column)), repr(column))
        table = without_row_names(table, lambda rows: True)
        position = table.header.position(column)
    else:
        table, position = _table_without_header(path, column), column
    table = replace(table, rows=[row for row in table.rows if row.number > n_old_lines])
    columns = [Column(position, table.header.names[position], typed=False)]
    if not (rows := aligned(table, _body(table), columns)):
        raise ValueError(f"the column {column!r} has no rows")
    return read_values(rows, columns, table.separator).values[:, 0]

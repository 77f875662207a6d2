"""Picking out a table's rows of data, and checking that their cells line up with the header."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

from sksrfe.tables._cells import UncomputedFormula, category_in, content_of, is_numeric
from sksrfe.tables._delimited import split_line, unclosed_quote
from sksrfe.tables._grid import Row
from sksrfe.tables._search import Table
from sksrfe.tables._values import Column

# Such as "2.5 mm", but not the unit "1/s".
STARTS_AS_NUMBER = re.compile(r"(?!1/)[^\w#]?\.?\d")


def _holds_data(row: Row, table: Table, columns: Sequence[Column]) -> bool:
    """False for a blank row, a comment, a row of units, or the header again."""
    pairs = [(c, row.cells[c.position]) for c in columns if c.position < len(row.cells)]
    if all(cell == table.header.names[column.position] for column, cell in pairs):
        return False
    inputs = [cell for column, cell in pairs if column.is_input]
    if content_of(row.cells[0]).startswith("#") and not any(map(is_numeric, inputs)):
        return False
    for column, cell in pairs:
        if is_numeric(cell) or isinstance(cell, UncomputedFormula):
            return True
        if column.categories and category_in(cell, column.categories) is not None:
            return True
    # No cell can be read. If they were all meant as numbers, that must be reported, not skipped.
    # One such cell alone may be a footer, such as "12 runs".
    meant = [c for c, cell in pairs if STARTS_AS_NUMBER.match(content_of(cell))]
    return len(meant) > 1 and all(c in meant for c in columns if c.is_input and not c.categories)


def _check_quotes(table: Table, columns: Sequence[Column]) -> None:
    """A cell may span several lines, but it must not hold rows of this table.

    If it does, one stray quote has opened it, and another one further down has closed it.
    """
    separator = table.separator or ""
    numeric = [column for column in columns if not column.categories]
    telling = [c.position for c in numeric if c.is_input] or [c.position for c in numeric]

    def looks_like_data(line: str, quoted: int) -> bool:
        """Whether the line has numbers where data does, and none in the column with the quote."""
        cells = [cell.strip('"') for cell in split_line(line, separator)]
        if len(cells) < quoted or any(map(is_numeric, cells[quoted : quoted + 1])):
            return False
        return all(position < len(cells) and is_numeric(cells[position]) for position in telling)

    for row in (table.header.row, *table.rows):
        if "\n" in (text := separator.join(row.cells)):
            quoted = next(i for i, cell in enumerate(row.cells) if "\n" in cell)
            n_expected = 0 if row is table.header.row else 1
            if sum(looks_like_data(line, quoted) for line in text.split("\n")) > n_expected:
                raise unclosed_quote(row.number)


def _check_widths(table: Table, rows: list[Row], columns: Sequence[Column]) -> None:
    """With a cell too many or too few, the values would be read from the wrong columns."""
    width = len(table.header.names)
    needed = max(column.position for column in columns) + 1
    if table.separator == " " and any(len(row.cells) < width for row in rows):
        # An empty cell leaves no trace here, so only notes at the end of a row may be absent.
        complete = [row.cells for row in rows if len(row.cells) >= width]
        for position in range(needed, width):
            if not complete or any(is_numeric(cells[position]) for cells in complete):
                needed = position + 1
    for number, cells, _ in rows:
        if len(cells) < needed or any(map(is_numeric, cells[width:])):
            raise ValueError(
                f"row {number} has {len(cells)} cells, and the header {width}. Give it one for "
                "each column; a number with a comma needs quotes, or another separator"
            )


def without_row_names(table: Table, is_plausible: Callable[[list[Row]], bool]) -> Table:
    """Drop the first cell of each row if it is a row name with no header, as R writes it.

    The extra cell could also be the last one. `is_plausible` says whether rows make sense.
    """
    width = len(table.header.names)
    if table.separator is None or not any(len(row.cells) > width for row in table.rows):
        return table
    rows = [row for row in table.rows if any(map(is_numeric, row.cells))]
    if not rows or any(len(row.cells) != width + 1 for row in rows):
        return table
    names = {content_of(row.cells[0]) for row in rows}
    fractions = any(is_numeric(name) and not name.isdigit() for name in names)
    quoted = all(row.starts_with_quote for row in rows)
    if len(names) < len(rows) or (fractions and not quoted):
        return table
    if not any(content_of(row.cells[-1]) for row in rows):  # Each line ends with a separator.
        return table
    shifted = [row._replace(cells=row.cells[1:]) for row in rows]
    with_names, without = is_plausible(shifted), is_plausible(rows)
    if with_names == without and not quoted:
        raise ValueError(
            f"row {rows[0].number} has {width + 1} cells, and the header {width}. If the first "
            "cell is a row name, or the last one a note, give that column a name too"
        )
    if without and not with_names:
        return table
    unnamed = [r._replace(cells=r.cells[1:]) if len(r.cells) > width else r for r in table.rows]
    return replace(table, rows=unnamed)


def aligned(table: Table, rows: list[Row], columns: Sequence[Column]) -> list[Row]:
    """These rows of the table, checked, and padded to the width of the header."""
    if table.separator is not None:
        _check_quotes(table, columns)
        _check_widths(table, rows, columns)
    width = len(table.header.names)
    return [
        Row(row.number, row.cells + [None] * (width - len(row.cells)))
        if len(row.cells) < width
        else row
        for row in rows
    ]


def data_rows(table: Table, columns: Sequence[Column]) -> list[Row]:
    """The rows that have data in any of these columns."""
    return [row for row in table.rows if row.cells and _holds_data(row, table, columns)]

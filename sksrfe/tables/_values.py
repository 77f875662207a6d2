"""Turning cells into numbers, under the one decimal mark that suits the whole table."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sksrfe._typing import Array
from sksrfe.tables._cells import (
    DECIMAL_MARKS,
    UncomputedFormula,
    category_in,
    content_of,
    is_missing,
    number_in,
)
from sksrfe.tables._grid import Row

# A decimal mark is given up after this many cells that it cannot read.
_MAX_UNREADABLE = 100


class Column(NamedTuple):
    position: int
    name: str
    is_input: bool = False  # An input must be finite, whereas a result may be missing.
    categories: Sequence[Any] = ()
    typed: bool = True  # False for a program's output; see `parse_number`.

    def value(self, cell: Any, decimal_mark: str) -> float | None:
        """The cell's number or category code, or None if it cannot be read."""
        if self.categories:
            return category_in(cell, self.categories)
        number = number_in(cell, decimal_mark, self.typed)
        if self.is_input:
            return number if number is not None and math.isfinite(number) else None
        return math.nan if number is None and is_missing(cell) else number

    def describe(self, row: Row) -> str:
        return f"row {row.number}, column {self.name!r}: {content_of(row.cells[self.position])!r}"


class Reading(NamedTuple):
    """The cells' values under one decimal mark."""

    decimal_mark: str
    values: Array  # Of shape (n_rows, n_columns).
    unreadable: list[tuple[Row, Column]]

    @classmethod
    def of(cls, rows: Sequence[Row], columns: Sequence[Column], decimal_mark: str) -> "Reading":
        values, unreadable = np.full((len(rows), len(columns)), np.nan), []
        for i, row in enumerate(rows):
            numbers = [column.value(row.cells[column.position], decimal_mark) for column in columns]
            if None not in numbers:
                values[i] = numbers
                continue
            unreadable += [(row, c) for c, v in zip(columns, numbers, strict=True) if v is None]
            if len(unreadable) >= _MAX_UNREADABLE:
                break
        return cls(decimal_mark, values, unreadable[:_MAX_UNREADABLE])


def _refusal(row: Row, column: Column) -> ValueError:
    if isinstance(row.cells[column.position], UncomputedFormula):
        problem = (
            "is a formula that was never computed. Open the workbook in a spreadsheet program, "
            "recalculate it, and save it"
        )
    elif column.categories:
        problem = f"is not one of {list(column.categories)}"
    else:
        problem = "is not a plain number like the others"
    return ValueError(f"{column.describe(row)} {problem}")


def read_values(
    rows: Sequence[Row],
    columns: Sequence[Column],
    separator: str | None,
    is_plausible: Callable[[Array], bool] = lambda values: True,
) -> Reading:
    """Read the columns. Only `is_plausible` can settle whether 1,250 means 1.25 or 1250."""
    cells = (row.cells[c.position] for row in rows for c in columns if not c.categories)
    # A file with semicolons may come from a country where 1.250 means 1250.
    commas = separator == ";" or any(isinstance(cell, str) and "," in cell for cell in cells)
    readings = [Reading.of(rows, columns, mark) for mark in (DECIMAL_MARKS if commas else ".")]
    complete = [reading for reading in readings if not reading.unreadable]
    if not complete:
        best = min(readings, key=lambda r: (len(r.unreadable), -r.unreadable[-1][0].number))
        raise _refusal(*best.unreadable[0])
    first, last = (np.nan_to_num(reading.values) for reading in (complete[0], complete[-1]))
    if not len(differing := np.argwhere(first != last)):
        return complete[0]
    plausible = [reading for reading in complete if is_plausible(reading.values)]
    if len(plausible) != 1:
        i, j = differing[0]
        raise ValueError(
            f"{columns[j].describe(rows[i])} may have a decimal mark or a thousands separator. "
            "Save the numbers with more decimals, or without grouping"
        )
    return plausible[0]

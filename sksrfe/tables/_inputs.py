"""Reading the inputs' columns of a table, and writing the table back with more columns."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels
from sksrfe.inputs._reach import implausible
from sksrfe.tables._cells import DECIMAL_MARKS
from sksrfe.tables._grid import Row
from sksrfe.tables._rows import aligned, data_rows, without_row_names
from sksrfe.tables._search import Table, find_table, is_path
from sksrfe.tables._values import Column, Reading, read_values
from sksrfe.tables._writing import write_table


@dataclass(frozen=True)
class InputColumns:
    """Where a table has the inputs, and which values they may have."""

    columns: list[Column]
    distribution: Distribution | None

    @classmethod
    def at(
        cls, positions: list[int], table: Table, levels: Levels, distribution: Distribution | None
    ) -> "InputColumns":
        names = table.header.names
        columns = [Column(i, names[i], True, levels.get(j, ())) for j, i in enumerate(positions)]
        return cls(columns, distribution)

    def plausible_values(self, values: Array) -> bool:
        """Whether the leading columns, which are the inputs, lie within their distribution."""
        X = values[:, : len(self.columns)]
        return self.distribution is None or not implausible(X, self.distribution).any()

    def plausible_rows(self, rows: list[Row]) -> bool:
        readings = (Reading.of(rows, self.columns, mark) for mark in DECIMAL_MARKS)
        return any(not r.unreadable and self.plausible_values(r.values) for r in readings)


@dataclass(frozen=True)
class InputTable:
    """A table of points. `X` holds the inputs in the order asked for, with categories as codes."""

    X: Array
    names: list[str]  # Of all the table's columns.
    rows: list[list[Any]]
    separator: str | None
    decimal_mark: str

    def write(self, path: str | os.PathLike[str] | None, added: Mapping[str, Any]) -> None:
        """Write the table with these further columns, to standard output if there is no path."""
        names = list(self.names)
        for name in added:
            while name in names:
                name += "_"
            names.append(name)
        columns = [np.asarray(column).tolist() for column in added.values()]
        rows = [[*row, *new] for row, *new in zip(self.rows, *columns, strict=True)]
        write_table(path, names, rows, self.separator, self.decimal_mark)


def read_inputs(
    source: Any, names: Sequence[str], levels: Levels, distribution: Distribution | None = None
) -> InputTable:
    """Read the named inputs from a file or a DataFrame. `levels` holds their categories."""
    try:
        table = find_table(
            source, lambda header: all(map(header.positions, names)), f"the inputs {list(names)}"
        )
        positions = [table.header.position(name) for name in names]
        inputs = InputColumns.at(positions, table, levels, distribution)
        table = without_row_names(table, inputs.plausible_rows)
        rows = aligned(table, data_rows(table, inputs.columns), inputs.columns)
        reading = read_values(rows, inputs.columns, table.separator, inputs.plausible_values)
    except ValueError as error:
        raise ValueError(
            f"Cannot read {source if is_path(source) else 'the table'}: {error}."
        ) from error
    cells = [row.cells[: len(table.header.names)] for row in rows]
    for row, x in zip(cells, reading.values.tolist(), strict=True):
        for column, value in zip(inputs.columns, x, strict=True):
            # Written back as the numbers that were understood.
            if not column.categories:
                row[column.position] = value
    return InputTable(
        reading.values, table.header.names, cells, table.separator, reading.decimal_mark
    )

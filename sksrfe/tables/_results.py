"""Reading points and their results from a table, or saying which row and column is wrong."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sksrfe._outputs import Output, list_outputs
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.tables._cells import UncomputedFormula, content_of, is_numeric, key_of
from sksrfe.tables._grid import Row
from sksrfe.tables._inputs import InputColumns
from sksrfe.tables._rows import aligned, data_rows, without_row_names
from sksrfe.tables._search import Header, Table, find_table, is_path
from sksrfe.tables._values import Column, read_values

# The columns that `to_frame` adds to the inputs and outputs.
BOOKKEEPING = ("status", "cause", "round")
# The statuses of its rows that are neither a result nor a failure.
_NO_RESULT = ("pending", "forgotten")


def _columns_of(outputs: Sequence[Output]) -> list[int]:
    return [position for output in outputs for position in output.columns]


def _located(header: Header, names: Sequence[str]) -> list[Output]:
    """Those of the named outputs that the header has."""
    return [output for name in names if (output := header.output(name))]


def _has_numbers(table: Table, output: Output) -> bool:
    cells = (row.cells[i] for row in table.rows for i in output.columns if i < len(row.cells))
    return any(is_numeric(cell) or isinstance(cell, UncomputedFormula) for cell in cells)


@dataclass(frozen=True)
class _Request:
    """The columns to look for."""

    inputs: Distribution
    wanted: Sequence[str]  # If there are none, every other column is an output.
    extra: Sequence[str]  # These are no outputs, and neither are the next.
    optional: Sequence[str]

    def input_positions(self, header: Header) -> list[int] | None:
        names = self.inputs.input_names()
        if all(map(header.positions, names)):
            return [header.position(name) for name in names]
        if self.inputs.names is None and _located(header, self.wanted):
            # Inputs without names are the other columns, in order.
            taken = set(_columns_of(_located(header, [*self.wanted, *self.extra, *self.optional])))
            others = [i for i in header.named() if i not in taken]
            return others if len(others) == len(names) else None
        return None

    def candidates(self, header: Header, input_positions: list[int]) -> list[Output]:
        """The columns that may be outputs."""
        if self.wanted:
            return _located(header, self.wanted)
        taken = {*input_positions, *_columns_of(_located(header, [*self.extra, *self.optional]))}
        free = [i for i in header.named() if i not in taken and header.names[i] not in BOOKKEEPING]
        outputs = list_outputs([header.names[i] for i in free]) if free else []
        return [replace(output, columns=[free[j] for j in output.columns]) for output in outputs]

    def is_header(self, header: Header) -> bool:
        positions = self.input_positions(header)
        return positions is not None and bool(self.candidates(header, positions))

    def outputs(self, table: Table, input_positions: list[int]) -> list[Output]:
        outputs = self.candidates(table.header, input_positions)
        if not self.wanted:
            # Columns without a single number are notes, unless every run has failed.
            outputs = [output for output in outputs if _has_numbers(table, output)] or outputs
            for position in _columns_of(outputs):
                if key_of(name := table.header.names[position]):
                    table.header.position(name)  # Refuses a name that is there twice.
        return outputs + _located(table.header, [*self.extra, *self.optional])


def _without_pending(header: Header, rows: list[Row]) -> list[Row]:
    """Drop the rows of `to_frame` that have no result yet."""
    # `to_frame` appends underscores if an input or an output has taken the name.
    status = [i for i, name in enumerate(header.names) if name.rstrip("_") == "status"]
    if not status:
        return rows
    at = status[-1]
    return [r for r in rows if len(r.cells) <= at or content_of(r.cells[at]) not in _NO_RESULT]


def _read(source: Any, request: _Request, all_needed: bool) -> tuple[Array, dict[str, Array]]:
    distribution = request.inputs
    wanted = f"the outputs {list(request.wanted[:12])}" if request.wanted else "an output"
    expected = f"the inputs {list(distribution.input_names())} and {wanted}"
    table = find_table(source, request.is_header, expected)
    positions = request.input_positions(table.header)
    assert positions is not None
    inputs = InputColumns.at(positions, table, distribution.levels, distribution)
    table = without_row_names(table, inputs.plausible_rows)

    outputs = request.outputs(table, positions)
    needed = [*request.wanted, *request.extra] if all_needed else request.extra
    present = {output.name for output in outputs}
    if absent := [name for name in needed if name not in present]:
        raise ValueError(f"it lacks the columns {absent}")
    columns = inputs.columns + [Column(i, table.header.names[i]) for i in _columns_of(outputs)]
    rows = aligned(table, _without_pending(table.header, data_rows(table, columns)), columns)
    values = read_values(rows, columns, table.separator, inputs.plausible_values).values

    by_position = np.full((len(rows), len(table.header.names)), np.nan)
    by_position[:, [column.position for column in columns]] = values
    return values[:, : len(positions)], {out.name: out.take(by_position) for out in outputs}


def read_results(
    source: Any,
    inputs: Distribution,
    wanted: Sequence[str] | None,
    all_needed: bool,
    extra: Sequence[str] = (),
    optional: Sequence[str] = (),
) -> tuple[Array, dict[str, Array]]:
    """Read the points of a file or a DataFrame, and their results by name.

    The results are those that are `wanted`, or else all other columns with numbers. Some that
    are wanted may be absent, unless `all_needed`. `extra` names further columns that must be
    there, such as standard errors, and `optional` some that may be. The columns force[0],
    force[1], ... are one curve, "force", of shape (n_rows, n_entries).
    """
    try:
        return _read(source, _Request(inputs, wanted or (), extra, optional), all_needed)
    except ValueError as error:
        name = source if is_path(source) else "the table"
        raise ValueError(f"Nothing was told from {name}: {error}.") from error

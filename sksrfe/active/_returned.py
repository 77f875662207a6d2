"""Checking what the oracle returned, and entering it in the ledger.

A run has been paid for when it gets here. So whatever part of a result can be used is entered
first, and only then is an error raised about the rest.
"""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._outputs import as_results, rows_of
from sksrfe._typing import Array
from sksrfe.active._results import ResultFormat
from sksrfe.journal._columns import Names
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation


def _refusal(message: str, value: Any) -> ValueError:
    error = ValueError(f"{message} What the oracle returned is in this error's `output`.")
    error.output = value  # type: ignore[attr-defined]
    return error


@dataclass(frozen=True)
class Returned:
    """The form in which a sampler's oracle returns its results."""

    vectorized: bool
    input_names: tuple[str, ...]
    format: ResultFormat
    jac: bool

    @classmethod
    def of(cls, sampler: Any, vectorized: bool, input_names: tuple[str, ...]) -> "Returned":
        return cls(vectorized, input_names, ResultFormat.of(sampler), sampler.jac)

    @property
    def outputs(self) -> Names:
        return self.format.outputs

    def enter(
        self, ledger: Ledger, group: list[Evaluation], value: Any, again: bool
    ) -> list[str | None]:
        """Enter the value of one call, and return each point's cause of failure, or None.

        If failed points are to be tried `again`, they stay pending.
        """
        causes: dict[int, str | None] = {}
        problems: list[str] = []
        try:
            if self.jac and not (isinstance(value, tuple | list) and len(value) == 2):
                raise ValueError("no pair (value, gradient), as jac=True requires")
            y, gradients = value if self.jac else (value, None)
            for rows, values, names in self._tables(self._named(y), len(group)):
                # Gradients cannot be matched to a batch that had to be read point by point.
                slopes = gradients if len(rows) == len(group) else None
                points = [group[row] for row in rows]
                found, unused = self._record(ledger, points, values, names, slopes, again)
                causes |= zip(rows, found, strict=True)
                problems += unused
        except ValueError as error:
            expected = (
                f"map {len(group)} points to {len(group)} rows, or to a tuple or dict of columns; "
                "set vectorized=False if it takes one"
                if self.vectorized
                else "map one point to a number, array or dict; set vectorized=True for many"
            )
            raise _refusal(
                f"The oracle returned {error}. With vectorized={self.vectorized} it must "
                f"{expected}. Its outputs must never change shape.",
                value,
            ) from None
        if problems:
            raise _refusal(f"{problems[0]} The other values were kept.", value)
        return [causes[row] for row in range(len(group))]

    def _named(self, y: Any) -> Any:
        """`return peak, curve` is no table, but can be matched to the declared outputs."""
        names = self.outputs or ()
        if type(y) is not tuple or len(y) != len(names):
            return y
        try:
            as_results(y, None)
        except ValueError:
            return dict(zip(names, y, strict=True))
        return y

    def _tables(self, y: Any, n: int) -> list[tuple[list[int], Array, Names]]:
        """The rows of the batch, their values, and the names of their columns.

        That is one table, unless a named curve differs in length from point to point. Each point
        is then a table of its own, and those with the commonest columns come first.
        """
        try:
            values, names = self.format.table(y, n if self.vectorized else None)
        except ValueError:
            if not (self.vectorized and (rows := rows_of(y, n))):
                raise
            tables = [([i], *self.format.table(row, None)) for i, row in enumerate(rows)]
            counts = Counter(names for _, _, names in tables)
            return sorted(tables, key=lambda table: -counts[table[2]])
        if len(values) != n or (self.vectorized and np.isscalar(y)):
            raise ValueError(f"shape {values.shape if np.iterable(y) else ()}")
        return [(list(range(n)), values, names)]

    def _record(
        self,
        ledger: Ledger,
        points: list[Evaluation],
        values: Array,
        names: Names,
        gradients: Any,
        again: bool,
    ) -> tuple[list[str | None], list[str]]:
        """Enter what can be used. Returns each cause of failure, and why the rest is unusable."""
        try:
            results = self.format.read(ledger, values, names, trusted=True)
        except ValueError as error:
            ledger.keep_aside(points, values, f"The oracle returned {error}.")
            raise
        problems = [f"The oracle returned {why}." for why in results.columns.conflicts.values()]
        if problems:
            results.causes = [cause and problems[0] for cause in results.causes]
        try:
            self.format.add_entries(results, required=True)
        except (ValueError, RuntimeWarning) as error:  # The user may have made warnings errors.
            problems.append(str(error))
        try:
            if gradients is not None and not all(results.causes):
                results.add_gradients(gradients, self.input_names, len(self.input_names))
        except ValueError as error:
            problems.append(f"With jac=True the oracle's {error}")
        ledger.resolve(
            [(e, results.value(row), results.causes[row]) for row, e in enumerate(points)],
            results.names,
            again,
            () if results.gradients is None else list(results.gradients),
            () if results.std is None else list(results.std),
        )
        if problems:
            ledger.keep_aside(points, values, problems[0])
        return results.causes, problems

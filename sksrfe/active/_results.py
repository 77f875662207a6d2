"""Reading a simulator's values as results: outputs, standard errors and failures."""

import warnings
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sksrfe._outputs import (
    as_gradients,
    as_results,
    as_standard_errors,
    failure_value_in,
    list_outputs,
    select_output,
    split_standard_errors,
)
from sksrfe._typing import Array
from sksrfe.active._parameters import declared_outputs, failure_values_of, standard_errors_of
from sksrfe.journal._columns import Columns, Names
from sksrfe.journal._ledger import Ledger, cause_of


@dataclass
class Results:
    """Results by row, in the run's columns."""

    y: Array  # A row that failed is NaN.
    causes: list[str | None]
    columns: Columns
    given: Array  # The outputs in their own order, failure values included.
    given_names: Names
    std: Array | None = None
    gradients: Array | None = None
    # By output, the entries that hold its standard errors, unchecked.
    entries: dict[str, Array] = field(default_factory=dict)

    @property
    def names(self) -> Names:
        return self.columns.names

    def value(self, row: int) -> Array:
        """What the ledger keeps of a row."""
        return np.array(self.y[row] if self.causes[row] is None else self.given[row])

    def add_std(self, std: Any) -> None:
        """Check and take standard errors: by output, or else in the order of the given values."""
        if all(self.causes):
            return
        if hasattr(std, "columns") or isinstance(std, dict):
            found = as_standard_errors(std, self.y, self.names)
        else:
            usable = self.given.copy()
            usable[[cause is not None for cause in self.causes]] = np.nan
            found = self.columns.arrange(as_standard_errors(std, usable, self.given_names))
        self.std = found if self.std is None else np.where(np.isnan(found), self.std, found)

    def add_gradients(self, gradients: Any, input_names: Names, n_inputs: int) -> None:
        shape = (*self.given.shape, n_inputs)
        found = as_gradients(gradients, shape, input_names, self.given_names or self.names)
        self.gradients = self.columns.arrange_gradients(found)


@dataclass(frozen=True)
class ResultFormat:
    """The sampler's parameters that say what a result's entries mean."""

    outputs: Names
    standard_errors: dict[str, str]
    failure_values: tuple[float, ...]

    @classmethod
    def of(cls, sampler: Any) -> "ResultFormat":
        return cls(
            declared_outputs(sampler), standard_errors_of(sampler), failure_values_of(sampler)
        )

    def table(self, value: Any, n: int | None) -> tuple[Array, Names]:
        """The values of n points, or of one if n is None, and the names of their columns."""
        wanted = [*self.outputs, *self.standard_errors.values()] if self.outputs else []
        return as_results(value, n, self.failure_values, wanted)

    def read(self, ledger: Ledger, values: Array, names: Names, trusted: bool) -> Results:
        """Its errors complete a sentence. For `trusted`, see `Columns.of`."""
        entries: dict[str, Array] = {}
        if names and self.standard_errors:
            values, names, entries = split_standard_errors(values, names, self.standard_errors)
            if not names:
                raise ValueError("standard errors, but no output")
        coded = [self._failure_value(row, names) for row in values]
        usable = values.copy()
        usable[[code is not None for code in coded]] = np.nan
        columns = Columns.of(ledger, usable, names, self.outputs, trusted)
        y = columns.arrange(usable)
        causes = [
            cause_of(row) if code is None else cause_of(np.array(code), [code])
            for row, code in zip(y, coded, strict=True)
        ]
        return Results(y, causes, columns, values, names, entries=entries)

    def _failure_value(self, row: Array, names: Names) -> float | None:
        if self.failure_values and names and self.outputs:  # Other entries are ignored.
            kept = [out for out in list_outputs(names) if out.name in self.outputs]
            columns = {j for output in kept for j in output.columns}
            columns |= {j for j, name in enumerate(names) if name in self.outputs}
            row = np.ravel(row)[sorted(columns)]
        return failure_value_in(row, self.failure_values)

    def add_entries(self, results: Results, required: bool) -> None:
        """Take the standard errors that came as entries. Warn if `required` ones did not."""
        if not self.standard_errors or all(results.causes):
            return
        for name, source in self.standard_errors.items():
            try:
                output = select_output(name, results.names, results.y.shape[1:])
            except ValueError as error:
                raise ValueError(f"standard_errors names an unknown output. {error}") from error
            values = results.y.reshape(len(results.y), -1)[:, output.columns]
            if required and name not in results.entries and np.isfinite(values).any():
                warnings.warn(
                    f"The results have no entry {source!r}, so the standard error of "
                    f"{output.label} is taken as unknown. Check standard_errors.",
                    RuntimeWarning,
                    stacklevel=2,
                )
        results.add_std(results.entries)

    def apply_to(self, ledger: Ledger) -> None:
        """Read the results on record in this way too: they may be older than the parameters."""
        ledger.move_standard_errors(self.standard_errors)
        ledger.reject(self.failure_values)

"""Which of a run's output columns each given value belongs in."""

import math
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from sksrfe._outputs import columns_of
from sksrfe._outputs._alignment import columns_by_output, merged_columns, rearranged
from sksrfe._typing import Array

Names = tuple[str, ...] | None


class Recorded(Protocol):
    """What a run knows of its outputs so far."""

    evaluations: list[Any]
    output_names: Names
    output_shape: tuple[int, ...] | None


def _filled(run: Recorded) -> set[str]:
    """The columns that hold a value."""
    names = run.output_names or ()
    empty = np.ones(len(names), bool)
    for evaluation in run.evaluations:
        if not empty.any():
            break
        if evaluation.y is not None:
            empty &= np.isnan(evaluation.y.ravel())
    return {name for name, is_empty in zip(names, empty, strict=True) if not is_empty}


@dataclass(frozen=True)
class Columns:
    """How the columns of some results map to those of the run."""

    names: Names  # The run's columns, once it has taken the results.
    given: Names = None  # Those of the results; None if they are taken in order.
    # By output, why it cannot be taken. The errors here complete a sentence.
    conflicts: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, run: Recorded, values: Array, names: Names, declared: Names, trusted: bool
    ) -> "Columns":
        """Match results by name, or else by order.

        If the outputs are `declared`, other names are ignored. Otherwise a new name adds an output
        if it comes with all the known ones, or if it is `trusted` not to be a misspelling.
        """
        known = run.output_names or declared
        # A single number is the run's single output, whatever its pandas Series is called.
        if names and known and (declared or max(len(names), len(known)) > 1):
            return cls._by_name(run, values, names, declared, trusted)
        shape, given = run.output_shape, values.shape[1:]
        size, names = math.prod(given), known or names
        if np.isfinite(values).any():
            if shape is None and declared and len(declared) == 1 and size > 1:
                return cls(tuple(columns_of(declared[0], given)))
            is_matrix = max(len(shape or ()), len(given)) > 1
            fits = shape is None or shape == given or (math.prod(shape) == size and not is_matrix)
            if not fits or len(names or ()) not in (0, size):
                outputs = list(columns_by_output(names or ()))
                expected = f"the outputs {outputs}" if names else f"shape {shape}"
                raise ValueError(f"results of shape {given}, but each must have {expected}")
        return cls(names)

    @classmethod
    def _by_name(
        cls, run: Recorded, values: Array, names: tuple[str, ...], declared: Names, trusted: bool
    ) -> "Columns":
        known = run.output_names or declared or ()
        if names == known:
            return cls(known, names)
        ours, theirs = columns_by_output(known), columns_by_output(names)
        taken = [
            column
            for name, columns in theirs.items()
            for column in columns
            if not declared or name in declared or column in declared or column in known
        ]
        table = rearranged(values.reshape(len(values), len(names)).T, names, taken)
        has_value = np.isfinite(table).any(axis=1)
        merged, conflicts = merged_columns(known, _filled(run), taken, has_value)
        is_complete = set(ours) <= set(theirs)
        has_new = bool(set(columns_by_output(merged)) - set(ours))
        if not taken or (has_new and not (trusted or is_complete or declared)):
            raise ValueError(f"the outputs {list(theirs)}, but this run's are {list(ours)}")
        return cls(merged, names, conflicts)

    def require_no_conflict(self) -> None:
        for reason in self.conflicts.values():
            raise ValueError(reason)

    def arrange(self, values: Array) -> Array:
        """The results, or their standard errors, in the run's columns."""
        if self.given is None or self.names is None:
            return values
        table = rearranged(values.reshape(len(values), len(self.given)).T, self.given, self.names).T
        for name in self.conflicts:
            table[:, np.isin(self.names, columns_by_output(self.names)[name])] = np.nan
        return table[:, 0] if len(self.names) == 1 else table

    def arrange_gradients(self, gradients: Array) -> Array:
        return np.stack([self.arrange(along) for along in np.moveaxis(gradients, -1, 0)], axis=-1)

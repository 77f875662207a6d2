"""Outputs and their columns.

Results are held as a table with one column per number. A curve called "force" fills the columns
"force[0]", "force[1]" and so on, and a matrix "field[0,0]", "field[0,1]" and so on. The column
names alone therefore say which outputs there are, in a model, a journal or a spreadsheet.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe._validation import is_integer

_INDEXED = re.compile(r"(.+)\[(\d{1,9}(?:,\d{1,9})*)\]", re.DOTALL)
# A message lists no more names than this.
_MOST_LISTED = 12


@dataclass(frozen=True)
class Output:
    """A number, a curve or a matrix among the columns of a result."""

    name: str
    columns: list[int]
    shape: tuple[int, ...] = ()

    @property
    def label(self) -> str:
        """How a message refers to it."""
        return f"output {self.name!r}"

    def take(self, values: Array) -> Array:
        """From all columns, of shape (n, n_columns, ...), to shape (n, *self.shape, ...)."""
        return values[:, self.columns].reshape(len(values), *self.shape, *values.shape[2:])


def columns_of(name: str, shape: Sequence[int]) -> list[str]:
    """The names of the columns that an output of this shape fills."""
    if not shape:
        return [name]
    return [f"{name}[{','.join(map(str, index))}]" for index in np.ndindex(*shape)]


def column_labels(names: Any, shape: Sequence[int] | None) -> list[str]:
    """Each column's name. Columns that have none are called "y", or "y0", "y1" and so on."""
    if names is not None and len(names):
        return list(names)
    return ["y" + "_".join(map(str, index)) for index in np.ndindex(*(shape or ()))]


@lru_cache(maxsize=32)
def _grouped(names: tuple[str, ...]) -> tuple[Output, ...]:
    """Indexed columns make one output if they fill a whole array, counting from zero."""
    indexed: dict[str, dict[tuple[int, ...], int]] = {}
    for column, name in enumerate(names):
        if match := _INDEXED.fullmatch(name):
            indexed.setdefault(match[1], {})[tuple(map(int, match[2].split(",")))] = column
    outputs = []
    for name, places in indexed.items():
        if name in names or len(set(map(len, places))) > 1:
            continue
        shape = tuple(max(axis) + 1 for axis in zip(*places, strict=True))
        if math.prod(shape) == len(places):
            outputs.append(Output(name, [places[index] for index in sorted(places)], shape))
    grouped = {column for output in outputs for column in output.columns}
    outputs += [Output(name, [j]) for j, name in enumerate(names) if j not in grouped]
    return tuple(sorted(outputs, key=lambda output: min(output.columns)))


def list_outputs(names: Any, shape: Sequence[int] | None = None) -> list[Output]:
    """Every output, with a curve as one.

    `names` are those of the columns, or None. Only then is the `shape` of a result needed: a
    vector counts as so many outputs, and a matrix as one.
    """
    if (names is None or not len(names)) and shape and len(shape) > 1:
        return [Output("y", list(range(math.prod(shape))), tuple(shape))]
    return list(_grouped(tuple(column_labels(names, shape))))


def select_output(output: Any, names: Any, shape: Sequence[int] | None = None) -> Output:
    """Interpret an `output` argument: a name, a column's name or position, or None for all."""
    labels = column_labels(names, shape)
    outputs = list_outputs(names, shape)
    if output is None:
        name = outputs[0].name if len(outputs) == 1 else "y"
        whole = (len(labels),) if shape is None and len(labels) > 1 else tuple(shape or ())
        return Output(name, list(range(len(labels))), whole)
    if is_integer(output) and -len(labels) <= output < len(labels):
        return Output(labels[output], [int(output % len(labels))])
    if isinstance(output, str):
        for candidate in outputs:
            if candidate.name == output:
                return candidate
        if output in labels:
            return Output(output, [labels.index(output)])
    listed = [
        repr(known.name) + (f" (of shape {known.shape})" if known.shape else "")
        for known in outputs[:_MOST_LISTED]
    ]
    listed += ["and so on"] * (len(outputs) > _MOST_LISTED)
    raise ValueError(
        f"There is no output {output!r}. Give a position from 0 to {len(labels) - 1}, or one of "
        f"{', '.join(listed)}."
    )


def errors_by_output(errors: Array, names: Any, shape: Sequence[int] | None) -> dict[str, float]:
    """Pool the errors of each output's columns, as their root mean square.

    A column that never varies has the error NaN, and is left out of its curve's mean.
    """
    pooled = {}
    for output in list_outputs(names, shape):
        known = errors[output.columns]
        known = known[~np.isnan(known)]
        pooled[output.name] = float(np.sqrt(np.mean(known**2))) if len(known) else float("nan")
    return pooled


def shaped(values: Array, shape: Sequence[int] | None) -> Array:
    """Values whose second axis runs over the columns, with that axis made a matrix again."""
    if shape and len(shape) > 1:
        return values.reshape(len(values), *shape, *values.shape[2:])
    return values

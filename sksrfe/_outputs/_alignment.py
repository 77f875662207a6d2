"""Bringing results into the columns that a run already has."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sksrfe._outputs._names import list_outputs
from sksrfe._typing import Array


def rearranged(values: Array, names: Sequence[str], wanted: Sequence[str]) -> Array:
    """Values whose first axis runs over `names`, in the order `wanted`, with NaN for the absent."""
    position = {name: j for j, name in enumerate(names)}
    padded = np.concatenate([values, np.full((1, *values.shape[1:]), np.nan)])
    return padded[[position.get(name, -1) for name in wanted]]


def columns_by_output(names: Sequence[str]) -> dict[str, list[str]]:
    outputs = list_outputs(names) if names else []
    return {output.name: [names[j] for j in output.columns] for output in outputs}


def _described(columns: list[str]) -> str:
    shape = list_outputs(columns)[0].shape
    return f"shape {shape}" if len(shape) > 1 else f"length {len(columns)}"


def merged_columns(
    known: Sequence[str], filled: Collection[str], given: Sequence[str], has_value: Any
) -> tuple[tuple[str, ...], dict[str, str]]:
    """The run's columns once it takes the given ones; and by output, why any cannot be taken.

    New outputs go last. An output's shape is open until it has a value, since a missing curve
    comes as a single NaN: `filled` lists the known columns that have one, and `has_value` says
    so for each given column.
    """
    ours, theirs = columns_by_output(known), columns_by_output(given)
    with_value = {name for name, has in zip(given, has_value, strict=True) if has}
    columns, conflicts = list(known), {}
    for name, new in theirs.items():
        if name not in ours:
            columns += [column for column in new if column not in known]
        elif set(new) != set(old := ours[name]) and with_value.intersection(new):
            if any(column in filled for column in old):
                conflicts[name] = (
                    f"the output {name!r} with {_described(new)}, where earlier results have "
                    f"{_described(old)}. Resample it on one grid, or pad it with NaN"
                )
            else:
                at = min(map(columns.index, old))
                columns = [column for column in columns if column not in old]
                columns[at:at] = new
    return tuple(columns), conflicts

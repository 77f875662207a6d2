"""The known standard errors of results, in the forms that people give them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sksrfe._outputs._names import column_labels, list_outputs, select_output
from sksrfe._outputs._reading import as_numbers, named_parts
from sksrfe._typing import Array


def _broadcast(value: Any, n: int, k: int) -> Array:
    """One number for all, one per row, or one per value, as an array of shape (n, k)."""
    values = as_numbers(value)
    if values.size == n * k and (1 in (n, k) or len(values) == n):
        return values.reshape(n, k)
    if values.size == 1 or (values.size == n and len(values) == n):
        return np.repeat(np.broadcast_to(values.ravel(), n)[:, None], k, axis=1)
    raise ValueError(f"shape {values.shape}, for {n} rows of {k} values")


def as_standard_errors(std: Any, y: Array, names: Sequence[str] | None) -> Array:
    """Standard errors in the shape of y, with NaN where they or the values are unknown.

    `std` is a number, one per row, one per value, or a dict or DataFrame of those by output.
    `names` are those of y's columns.
    """
    n, k = len(y), int(np.prod(y.shape[1:]))
    labels, parts = column_labels(names, y.shape[1:]), None
    if isinstance(std, Mapping):
        parts = dict(std)
    elif hasattr(std, "columns") and names:
        parts = named_parts(std, False)
    if parts is None or (len(parts) == 1 == k and not isinstance(std, Mapping)):
        parts = {None: std}
    table = np.full((n, k), np.nan)
    for key, part in parts.items():
        output = select_output(key, names, y.shape[1:])
        try:
            table[:, output.columns] = _broadcast(part, n, len(output.columns))
        except ValueError as error:
            whose = "" if key is None else f" of {output.label}"
            raise ValueError(
                f"The standard errors{whose} have {error}. Give one number, one per row, or one "
                "per value, with NaN where it is unknown."
            ) from error
    table[~np.isfinite(y.reshape(n, k))] = np.nan
    for row, column in np.argwhere((table < 0) | np.isinf(table))[:1]:
        value = table[row, column]
        raise ValueError(
            f"The standard error of output {labels[column]!r} in row {row} is "
            f"{'negative' if value < 0 else 'infinite'}: {value:g}. Give a standard deviation of "
            "at least zero, or NaN where it is unknown."
        )
    return table.reshape(y.shape)


def split_standard_errors(
    values: Array, names: Sequence[str], pairs: Mapping[str, str]
) -> tuple[Array, tuple[str, ...], dict[str, Array]]:
    """Take the entries that are standard errors out of named results.

    `pairs` maps an output to the entry that holds its standard error. Returns the other values,
    their columns' names, and by output the standard errors that were there.
    """
    table, outputs = values.reshape(len(values), len(names)), list_outputs(names)
    entries = {output.name: output for output in outputs}
    found = {
        name: entries[source].take(table)
        for name, source in pairs.items()
        if source in entries and (name in entries or name in names)
    }
    kept = sorted(j for out in outputs if out.name not in pairs.values() for j in out.columns)
    if len(kept) == len(names):
        return values, tuple(names), found
    return table[:, kept[0] if len(kept) == 1 else kept], tuple(names[j] for j in kept), found

"""Outputs in the forms that people give them: with names, as columns, or as matrices."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from sksrfe._outputs._failure_values import failure_value_in
from sksrfe._outputs._names import columns_of, list_outputs, select_output
from sksrfe._typing import Array
from sksrfe._validation import column_names, is_number


def as_numbers(value: Any) -> Array:
    """A copy as floats, with NaN for what is masked or missing. The error completes a sentence."""
    if hasattr(value, "isna"):
        value = value.astype(object).where(~value.isna(), np.nan).to_numpy().tolist()
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex; give the two parts as two outputs")
        return np.ma.filled(np.ma.array(value, dtype=float, copy=True), np.nan)
    except (TypeError, ValueError) as error:
        if "inhomogeneous" in str(error):
            raise ValueError(
                "ragged results: they differ in length. Resample them on one grid, or pad them "
                "with NaN"
            ) from error
        raise ValueError(f"values that are not an array of real numbers ({error})") from error


def named_parts(value: Any, one_point: bool) -> dict[str, Any] | None:
    """The outputs by name, if they have names."""
    if isinstance(value, Mapping):
        return {str(name): part for name, part in value.items()}
    if hasattr(value, "_asdict"):
        return value._asdict()
    if names := getattr(getattr(value, "dtype", None), "names", None):
        return {name: value[name] for name in names}
    if names := column_names(value):
        if len(set(names)) < len(names):
            raise ValueError(f"two outputs of one name, among {list(names)}")
        return {
            name: value[name].iloc[0] if one_point and len(value) == 1 else value[name]
            for name in names
        }
    if one_point:
        labelled = hasattr(value, "iloc") and all(isinstance(name, str) for name in value.index)
        return dict(value.items()) if labelled else None
    if isinstance(getattr(value, "name", None), str):
        return {value.name: value}
    if isinstance(value, list | tuple) and any(
        hasattr(r, "keys") or hasattr(r, "_asdict") for r in value
    ):
        rows = [named_parts(row, True) or {} for row in value]
        names = dict.fromkeys(name for row in rows for name in row)
        return {name: [row.get(name, np.nan) for row in rows] for name in names} or None
    return None


def _stacked(rows: Sequence[Any], failure_values: Sequence[float]) -> Array:
    """One output of several points. One NaN or failure value stands for a whole curve."""
    arrays = [as_numbers(row) for row in rows]
    arrays = [a if a.size > 1 else np.array(a.item() if a.size else np.nan) for a in arrays]
    shapes = Counter(
        a.shape
        for a in arrays
        if a.shape or (np.isfinite(a) and failure_value_in(a, failure_values) is None)
    )
    if len(shapes) > 1:
        usual, other = (shape for shape, _ in shapes.most_common(2))
        row = next(i for i, a in enumerate(arrays) if a.shape == other)
        raise ValueError(
            f"ragged results: shape {other} in row {row}, and {usual} in others. Resample them "
            "on one grid, or pad them with NaN"
        )
    shape = next(iter(shapes), ())
    return np.array([np.broadcast_to(array, shape) for array in arrays])


def _by_row(part: Any, n: int | None, failure_values: Sequence[float]) -> Array:
    """One named output as an array of shape (n, ...), where a single number has no axis."""
    if getattr(part, "dtype", None) == np.dtype(object) and np.ndim(part) == 1:
        if hasattr(part, "isna"):
            part = part.where(~part.isna(), None)
        part = list(part)
    if n is not None and isinstance(part, list | tuple) and any(map(np.iterable, part)):
        values = _stacked(part, failure_values)
    else:
        values = as_numbers(part)
    if values.size == n:
        return values.reshape(-1)
    if n is None or (n == 1 and values.shape[:1] != (1,)):
        values = values[None]
    elif values.shape[:1] != (n,):
        raise ValueError(f"ragged results: shape {values.shape}, where {n} rows are needed")
    if 0 in values.shape[1:]:  # An empty curve is a missing one.
        return np.full(len(values), np.nan)
    return values.reshape(len(values)) if values.size == len(values) else values


def _as_table(
    parts: Mapping[str, Any], n: int | None, failure_values: Sequence[float]
) -> tuple[Array, tuple[str, ...]]:
    """Named outputs as a table with one column per number, and the names of its columns."""
    if not parts:
        raise ValueError("no outputs")
    blocks, names = [], []
    for name, part in parts.items():
        try:
            values = _by_row(part, n, failure_values)
        except ValueError as error:
            raise ValueError(f"the output {name!r} with {error}") from error
        columns = columns_of(name, values.shape[1:])
        blocks.append(values.reshape(len(values), len(columns)))
        names += columns
    if twice := [name for name, count in Counter(names).items() if count > 1]:
        raise ValueError(f"two outputs of the name {twice[0]!r}")
    return np.hstack(blocks), tuple(names)


def _wanted_parts(parts: dict[str, Any], wanted: Collection[str]) -> dict[str, Any]:
    """Drop the other entries, which may be anything; but keep all if none is wanted."""
    stems = {name.partition("[")[0] for name in wanted}
    return {name: part for name, part in parts.items() if name.partition("[")[0] in stems} or parts


def as_results(
    value: Any, n: int | None, failure_values: Sequence[float] = (), wanted: Collection[str] = ()
) -> tuple[Array, tuple[str, ...] | None]:
    """The results of n points, or of one if n is None, by row; and the columns' names.

    If some names are `wanted`, other entries are not read.
    """
    if (parts := named_parts(value, n is None)) is not None:
        parts = _wanted_parts(parts, wanted)
        if n is not None and isinstance(value, list):  # A row may be a bare failure value.
            for row, given in enumerate(value):
                if is_number(given) and failure_value_in(given, failure_values) is not None:
                    next(iter(parts.values()))[row] = given
        table, names = _as_table(parts, n, failure_values)
        return (table[:, 0] if len(names) == 1 and not hasattr(value, "columns") else table), names
    if n is not None and isinstance(value, tuple):
        # A tuple is what `return a, b` gives, so its items are columns wherever they can be.
        columns = [as_numbers(column) for column in value]
        if columns and all(column.shape[:1] == (n,) for column in columns):
            return np.moveaxis(as_numbers(columns), 0, 1), None
    if n is not None and isinstance(value, list) and len(set(map(np.iterable, value))) > 1:
        return _stacked(value, failure_values), None
    values = as_numbers(value)
    if n is None:
        return (values.reshape(1) if values.size == 1 else values[None]), None
    return np.atleast_1d(values), None


def rows_of(value: Any, n: int) -> list[dict[str, Any]] | None:
    """The named results of n points as a dict for each; None if they are not of that form."""
    parts = named_parts(value, False)
    if not parts or any(not np.iterable(p) or len(list(p)) != n for p in parts.values()):
        return None
    return [dict(zip(parts, row, strict=True)) for row in zip(*parts.values(), strict=True)]


def tabulate_outputs(y: Any) -> tuple[Any, tuple[str, ...] | None]:
    """A regressor's y and its names. Anything without names is left for scikit-learn to check."""
    try:
        if parts := named_parts(y, False):
            return as_results(y, len(next(iter(parts.values()))))
        if isinstance(y, list) and y and np.ndim(y[0]):
            return as_numbers(y), None
    except ValueError as error:
        raise ValueError(f"y holds {error}.") from error
    return y, None


def as_gradients(
    value: Any,
    shape: tuple[int, ...],
    input_names: Sequence[str] | None,
    output_names: Sequence[str] | None = None,
) -> Array:
    """Derivatives of this shape: that of y, and then the inputs. Names are matched where given."""
    keys = list(value.keys()) if hasattr(value, "keys") else []
    try:
        outputs = list_outputs(output_names) if output_names else []
        if keys and outputs and set(keys) <= {*(output_names or ()), *(o.name for o in outputs)}:
            n, d = shape[0], shape[-1]
            table = np.full((n, len(output_names or ()), d), np.nan)
            for key in keys:
                output = select_output(key, output_names)
                part = as_gradients(value[key], (n, *output.shape, d), input_names)
                table[:, output.columns] = part.reshape(n, -1, d)
            return table.reshape(shape)
        if keys and input_names and all(isinstance(key, str) for key in keys):
            if unknown := [key for key in keys if key not in input_names]:
                raise ValueError(
                    f"the names {unknown}, which are not among the inputs {list(input_names)}"
                )
            gap = np.full(np.shape(value[keys[0]]), np.nan)
            value = np.stack(
                [as_numbers(value[n]) if n in keys else gap for n in input_names], axis=-1
            )
        values = as_numbers(value)
        if np.squeeze(values).shape != tuple(size for size in shape if size != 1):
            raise ValueError(f"shape {values.shape}")
    except ValueError as error:
        raise ValueError(
            f"gradients must have shape {shape}, that of y and then the inputs, with NaN for what "
            f"is unknown; got {str(error).rpartition('; got ')[2].rstrip('.')}."
        ) from error
    return np.where(np.isfinite(values), values, np.nan).reshape(shape)

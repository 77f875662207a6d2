"""Reading what the user passes to `tell` and `fit`: arrays, dicts and tables."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.validation import check_array, validate_data

from sksrfe._outputs import list_outputs, tabulate_outputs
from sksrfe._typing import Array
from sksrfe._validation import column_names, has_named_inputs, in_order, points_by_name
from sksrfe.active._results import ResultFormat
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import check_points
from sksrfe.journal._columns import Names
from sksrfe.journal._ledger import Ledger
from sksrfe.tables._results import read_results

# The column of a table that holds each row's fidelity.
FIDELITY = "fidelity"
# What `to_frame` appends to an output's name for the column of its standard errors.
STD_SUFFIX = "_std_error"


@dataclass(frozen=True)
class Told:
    """What the user passed, unchecked."""

    X: Any = None
    y: Any = None
    replace: bool = False
    gradients: Any = None
    fidelity: Any = None
    std: Any = None
    defaults: Any = None


@dataclass
class Rows:
    """The coded points and their values. The other fields are still unchecked."""

    X: Array
    values: Array
    names: Names
    fidelity: Any = None
    std: Any = None
    gradients: Any = None
    causes: list[str | None] | None = None  # Only a journal knows them.


def _names_columns(y: Any) -> bool:
    return isinstance(y, str) or (
        isinstance(y, list | tuple)
        and bool(y)
        and all(isinstance(v, str) and not v[:1].isdigit() for v in y)
    )


def _std_columns(std: Any) -> list[str]:
    """The columns that `std` names, if it does."""
    given = list(std.values()) if isinstance(std, Mapping) else std
    return [] if not _names_columns(given) else [given] if isinstance(given, str) else list(given)


def _std_from(table: Any, std: Any, outputs: list[str]) -> Any:
    """Replace the columns' names in `std` by their values."""
    if not (columns := _std_columns(std)):
        return std
    if absent := [name for name in columns if name not in getattr(table, "keys", tuple)()]:
        raise ValueError(f"std names the columns {absent}, which X lacks.")
    if isinstance(std, Mapping):
        outputs = list(std)
    elif len(columns) != len(outputs):
        raise ValueError(
            f"std names {len(columns)} columns, but there are {len(outputs)} outputs. Say which "
            f"is whose, as in std={{{outputs[0]!r}: {columns[0]!r}}}."
        )
    return {output: table[column] for output, column in zip(outputs, columns, strict=True)}


def _output_names(values: Array, names: Names, form: ResultFormat) -> list[str]:
    outputs = list_outputs(names, values.shape[1:])
    return [output.name for output in outputs if output.name not in form.standard_errors.values()]


def _is_one_point(X: Any) -> bool:
    return isinstance(X, Mapping) and not any(map(np.ndim, X.values()))


def _as_values(y: Any, n: int, is_one_point: bool, form: ResultFormat) -> tuple[Array, Names]:
    is_row = hasattr(y, "iloc") and np.ndim(y) == 1 and len(y) > 1
    is_curve = is_one_point and isinstance(y, list | np.ndarray) and len(np.atleast_1d(y)) > 1
    try:
        values, names = form.table(y, None if n == 1 and (is_row or is_curve) else n)
    except ValueError as error:
        raise ValueError(f"y holds {error}.") from error
    if len(values) != n:
        raise ValueError(f"X has {n} rows but y has {len(values)}. Give NaN for a failed run.")
    return values, names


def _without_distribution(sampler: Any, told: Told, reset: bool) -> Rows:
    """With no distribution, the sampler checks its data as any regressor does."""
    X, y = told.X, told.y
    if isinstance(X, str | os.PathLike) or _names_columns(y) or _std_columns(told.std):
        raise ValueError("A table needs the inputs' distribution, to tell them from the outputs.")
    known = None if reset else getattr(sampler, "feature_names_in_", None)
    if has_named_inputs(X) and y is not None:
        if reset:
            known = list(X if isinstance(X, Mapping) else X[0])
            sampler.feature_names_in_, sampler.n_features_in_ = np.array(known, object), len(known)
        elif known is None:
            known = [f"x{j}" for j in range(sampler.n_features_in_)]
        X = check_points(points_by_name(X, known), None, len(known), {}, "ActiveSampler")
        values, names = _as_values(y, len(X), _is_one_point(told.X), ResultFormat.of(sampler))
        return Rows(np.array(X, float), values, names, told.fidelity, told.std, told.gradients)
    X, (y, names) = in_order(X, known), tabulate_outputs(y)
    if isinstance(y, np.ndarray) and y.dtype.kind == "f" and y.ndim > 1 and y[0:1].size > 1:
        X = validate_data(sampler, X, np.zeros(len(y)), reset=reset, dtype=float, copy=True)[0]
        y = np.array(y, float)
    else:
        X, y = validate_data(
            sampler, X, y, reset=reset, dtype=float, multi_output=True, y_numeric=True, copy=True
        )
        y = check_array(y, dtype=float, ensure_2d=False, copy=True, input_name="y")
    return Rows(X, y, names, told.fidelity, told.std, told.gradients)


def _from_table(told: Told, inputs: Distribution, ledger: Ledger, form: ResultFormat) -> Rows:
    """The table is a file, a DataFrame or a dict of columns."""
    asked = [told.y] if isinstance(told.y, str) else list(told.y or ())
    known = ledger.output_names or form.outputs
    wanted = asked or [output.name for output in (list_outputs(known) if known else ())]
    has_fidelities, extra = len(ledger.costs) > 1, _std_columns(told.std)
    optional = [*form.standard_errors.values(), *(name + STD_SUFFIX for name in wanted)]
    optional += [FIDELITY] * has_fidelities
    optional = [name for name in optional if name not in wanted + extra]
    if isinstance(told.X, Mapping):
        names = inputs.input_names()
        X = points_by_name(told.X, names)
        X = np.array(check_points(X, names, len(names), inputs.levels, "ActiveSampler"), float)
        if absent := [name for name in asked + extra if name not in told.X]:
            raise ValueError(f"X lacks the entries {absent}.")
        kept = wanted + extra + optional if wanted else [k for k in told.X if k not in names]
        columns = {name: told.X[name] for name in kept if name in told.X}
    else:
        X, columns = read_results(told.X, inputs, wanted, bool(asked), extra, optional)
    fidelity = columns.pop(FIDELITY, None) if has_fidelities else None
    errors = {name: columns.pop(name) for name in dict.fromkeys(extra)}
    recorded = {
        name: columns.pop(name + STD_SUFFIX)
        for name in list(columns)
        if name + STD_SUFFIX in columns.keys() - {*wanted, *form.standard_errors.values()}
    }
    if not len(X):
        return Rows(X, np.empty(0), None)
    values, output_names = _as_values(columns, len(X), False, form)
    std = _std_from(errors, told.std, _output_names(values, output_names, form))
    fidelity = fidelity if told.fidelity is None else told.fidelity
    std = (recorded or None) if std is None else std
    return Rows(X, values, output_names, fidelity, std, told.gradients)


def read_rows(
    sampler: Any, inputs: Distribution | None, ledger: Ledger, told: Told, reset: bool
) -> Rows:
    """With `reset`, the sampler takes its inputs' names from X if the distribution has none."""
    X, y, form = told.X, told.y, ResultFormat.of(sampler)
    if inputs is None:
        return _without_distribution(sampler, told, reset)
    is_file = isinstance(X, str | os.PathLike)
    is_table = is_file or hasattr(X, "columns") or isinstance(X, Mapping)
    if is_table and (y is None or _names_columns(y)):
        return _from_table(told, inputs, ledger, form)
    if X is None or y is None or is_file or _names_columns(y):
        raise ValueError("Give both X and y, or a table as X with y None or its columns' names.")
    names = inputs.names or (
        column_names(X) if reset else getattr(sampler, "feature_names_in_", None)
    )
    if has_named_inputs(X):
        X = points_by_name(X, inputs.input_names() if names is None else names)
    points = np.array(
        check_points(X, names, inputs.n_inputs, inputs.levels, "ActiveSampler"), float
    )
    if names is not None:
        sampler.feature_names_in_ = np.array(names, object)
    values, output_names = _as_values(y, len(points), _is_one_point(told.X), form)
    fidelity = told.fidelity
    if fidelity is None and len(ledger.costs) > 1 and FIDELITY in getattr(told.X, "keys", tuple)():
        fidelity = told.X[FIDELITY]
    outputs = _output_names(values, output_names or ledger.output_names or form.outputs, form)
    std = _std_from(told.X, told.std, outputs)
    return Rows(points, values, output_names, fidelity, std, told.gradients)

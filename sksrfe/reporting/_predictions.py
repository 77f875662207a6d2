"""``python -m sksrfe predict``: a table of points gets columns of predictions."""

import os
from typing import Any

import numpy as np

from sksrfe._outputs import column_labels
from sksrfe._typing import Array
from sksrfe.analysis._subject import quietly
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import coded
from sksrfe.inputs._parse import aligned, as_distribution
from sksrfe.reporting._coverage import covered_range
from sksrfe.reporting._files import check_destination, open_model
from sksrfe.reporting._study import categories_of
from sksrfe.tables._inputs import read_inputs

# Fractions that were rounded for a table still sum to one within this.
_SUM_TOLERANCE = 0.005


def _outside(model: Any, X: Array, names: list[str], inputs: Distribution | None) -> list[str]:
    """For each row, the inputs that lie outside the runs; or an empty text."""
    low, high = covered_range(model, len(names), inputs)
    beyond = (low > X) | (high < X)
    for fractions in inputs.mixtures if inputs else ():
        beyond[:, fractions] |= np.abs(X[:, fractions].sum(axis=1) - 1)[:, None] > _SUM_TOLERANCE
    return [" ".join(names[j] for j in np.flatnonzero(row)) for row in beyond]


def predict_table(
    model_path: str | os.PathLike[str],
    table_path: str | os.PathLike[str],
    destination: str | os.PathLike[str] | None,
) -> tuple[int, int]:
    """Write the table with its predictions. Returns the number of rows, and of those outside."""
    if destination is not None:
        check_destination(destination)
    if not os.path.isfile(table_path):
        raise FileNotFoundError(f"There is no file {table_path}. Give a CSV, TSV or xlsx file.")
    model = open_model(model_path)
    if isinstance(model, Expansion):
        own_names, d, inputs = model.input_names, len(model.center), None
    else:
        own_names, d = tuple(getattr(model, "feature_names_in_", ())) or None, model.n_features_in_
        inputs = model.distribution
        inputs = None if inputs is None else aligned(as_distribution(inputs), own_names, d)
    names = list(own_names or (f"x{j}" for j in range(d)))
    table = read_inputs(table_path, names, categories_of(model), inputs)
    if isinstance(model, Expansion):
        parts = {"": model(table.X)}
    else:
        with quietly():
            mean, std = model.predict(coded(table.X), return_std=True)
        parts = {"": mean, "_std": std}
    columns: dict[str, Any] = {}

    def add(name: str, values: Any) -> None:
        while name in columns:
            name += "_"
        columns[name] = values

    labels = column_labels(getattr(model, "output_names_", None), parts[""].shape[1:])
    for k, label in enumerate(labels):
        for suffix, values in parts.items():
            add(label + suffix, values.reshape(len(values), len(labels))[:, k])
    if hasattr(model, "ask") and (success := model.__sksrfe_success__()):
        add("success_probability", success(table.X).round(3))
    outside = _outside(model, table.X, names, inputs)
    if not isinstance(model, Expansion):  # An expansion keeps no record of its data.
        add("outside_data", outside)
    table.write(destination, columns)
    return len(outside), sum(map(bool, outside))

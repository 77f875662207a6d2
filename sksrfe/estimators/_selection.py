"""Evaluating one output of a model, and where possible computing no other."""

from typing import Any

import numpy as np

from sksrfe._outputs import Output
from sksrfe._typing import Array
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._labels import coded


def _posterior_of(model: Unwrapped, output: Output) -> Any:
    """The function of these columns alone; None if the model can only compute them all."""
    select = None if model.targets else getattr(model.last, "__sksrfe_select__", None)
    return select and select(np.array(output.columns))


def _columns(values: Array, *rest: int) -> Array:
    """Values with one axis for all output columns, even if there is one column, or no row."""
    n_columns = np.prod(values.shape[1 : values.ndim - len(rest)], dtype=int)
    return values.reshape(len(values), n_columns, *rest)


def predict_output(model: Unwrapped, X: Array, output: Output, return_std: bool = False) -> Any:
    """The prediction at coded points, of shape (n, *output.shape); or that and its std."""
    if (posterior := _posterior_of(model, output)) is None:
        parts = model.with_std(X) if return_std else [model.predict(X)]
        found = [output.take(_columns(part)) for part in parts]
    else:
        inner = np.asarray(model.transform(X), float)
        parts = posterior.with_std(inner) if return_std else [posterior.predict(inner)]
        found = [part.reshape(len(X), *output.shape) for part in parts]
    return tuple(found) if return_std else found[0]


def gradient_of_output(model: Unwrapped, X: Array, output: Output) -> Array:
    """The gradient of a model with no transformers, of shape (n, *output.shape, n_inputs)."""
    if (posterior := _posterior_of(model, output)) is None:
        return take_gradient(model.last.gradient(coded(X)), output)
    return posterior.gradient(np.asarray(X, float)).reshape(len(X), *output.shape, X.shape[1])


def take_gradient(slopes: Array, output: Output) -> Array:
    """One output's part of the gradient of all."""
    return output.take(_columns(slopes, slopes.shape[-1]))

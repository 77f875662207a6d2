"""What the regressors share."""

import copy
import math
import os
import warnings
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import MultiOutputMixin, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from sksrfe._outputs import (
    Output,
    as_gradients,
    errors_by_output,
    select_output,
    shaped,
    tabulate_outputs,
)
from sksrfe._persist import Stored
from sksrfe._persist._archive import save_model
from sksrfe._resources import chunks, single_thread
from sksrfe._typing import Array
from sksrfe._validation import column_names, entropy_of, has_named_inputs, is_clean, points_by_name
from sksrfe.estimators._listing import LazyEstimator
from sksrfe.estimators._selection import gradient_of_output, predict_output
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.features._expansion import Expansion, atoms_of
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Coded, Levels, check_points, coded, encode, levels_in, one_point
from sksrfe.inputs._parse import aligned, as_distribution
from sksrfe.inputs._reach import Reach
from sksrfe.inputs._reduction import ReducedError, Reduction, reduction_for
from sksrfe.preprocessing._gradient_check import without_wrong_gradients
from sksrfe.solvers._data import Data, check_weights, filled

# Those of the inputs and of the outputs.
Names = tuple[tuple[str, ...] | None, tuple[str, ...] | None]


class Regressor(Stored, MultiOutputMixin, RegressorMixin, LazyEstimator):
    """A regressor with a gradient and a model of its own error.

    The methods named ``__sksrfe_*__`` are how the sampler and the statistics ask an estimator
    what it can do. They are not public.
    """

    distribution: Any
    random_state: Any
    _takes_gaps = False  # Whether a row may lack some of its outputs.
    _levels: Levels = {}
    _shape: tuple[int, ...] | None = None  # Of an output that is a matrix.
    _any_form = False  # Whether arrays pass for named inputs, and columns may come in any order.
    _reach: Reach | None = None
    _range: Array | None = None
    _reduction: Reduction | None = None
    _wrong_slopes: tuple[int, ...] = ()
    _predict: Callable[..., Array]
    _gradient: Callable[..., Array]
    _with_std: Callable[..., tuple[Array, Array]]

    @property
    def output_errors_(self) -> dict[str, float]:
        """By output, with a curve as one, its ``error_estimate_``. Only a blend has it."""
        check_is_fitted(self)
        pooled, shape = self.error_estimate_, self.__sksrfe_function__()[2]
        n_columns = math.prod(shape)
        # A model from an earlier release knows only the error of all its outputs together.
        unknown = np.full(n_columns, pooled if n_columns == 1 else np.nan)
        errors = unknown if n_columns == 1 else getattr(self, "column_errors_", unknown)
        return errors_by_output(errors, getattr(self, "output_names_", None), shape)

    def _check_parameters(self, n_inputs: int) -> None:
        raise NotImplementedError

    def __sksrfe_check__(self, n_inputs: int, n_rows: int, adaptive: bool) -> None:
        """Raise now what a sampler's fits on up to `n_rows` rows would raise later."""
        self._check_parameters(n_inputs)
        entropy_of(copy.deepcopy(self.random_state))

    def _prepare(
        self,
        X: Any,
        y: Any,
        sample_weight: ArrayLike | None,
        gradients: Any = None,
        **options: bool,
    ) -> tuple[Data, Distribution | None]:
        names, inputs = column_names(X), self.distribution
        inputs = None if inputs is None else as_distribution(inputs)
        if inputs is not None and hasattr(X, "__len__") and np.ndim(X) == 2:
            inputs = aligned(inputs, names, np.shape(X)[1])
        levels = levels_in(X) if inputs is None else inputs.levels
        if isinstance(X, Coded):
            X, levels = np.asarray(X), levels or X.levels
        elif levels:
            X = encode(X, levels, names, inputs.n_inputs if inputs else X.shape[1])
        y, output_names = tabulate_outputs(y)
        shape = np.shape(y)[1:] if isinstance(y, np.ndarray) and y.ndim > 2 else None
        y = y.reshape(len(y), -1) if shape else y
        gaps = self._takes_gaps and isinstance(y, np.ndarray) and y.ndim == 2 and y.shape[1] > 1
        missing = np.isnan(y) if gaps and y.dtype.kind == "f" else None
        checked = y if missing is None else np.where(missing, 0, y)
        points, values = validate_data(
            self, X, checked, dtype=float, multi_output=True, y_numeric=True
        )
        self._check_parameters(points.shape[1])
        values = np.asarray(values if missing is None else y, float)
        if missing is None and not np.isfinite(values).all():
            raise ValueError("y holds NaN or infinity; remove those rows.")
        weights = check_weights(sample_weight, len(points))
        if missing is not None and missing.all(axis=1).any():
            raise ValueError("Some rows of y hold only NaN; remove them.")
        data = Data.prepare(points, values, weights, inputs, levels=levels, **options)
        self._wrong_slopes = ()
        if gradients is not None:
            known = names or (inputs and inputs.names) or None
            given = as_gradients(
                gradients,
                (len(points), *(shape or values.shape[1:]), points.shape[1]),
                known,
                output_names,
            )
            data = data.with_gradients(given.reshape(len(points), -1, points.shape[1]))
            with single_thread():
                data, wrong = without_wrong_gradients(data, inputs)
            self._wrong_slopes = tuple(wrong.tolist())
        self._levels, self._shape, self._any_form = dict(levels), shape, bool(levels)
        periodic = np.flatnonzero(0 if inputs is None else inputs.periods)
        self._reach = Reach.of(data.X, [*levels, *periodic])
        self._range = np.quantile(filled(data.y), [0, 1], axis=0)
        self._name(names, output_names)
        return data, inputs

    def _reduce(self, data: Data, inputs: Distribution | None) -> tuple[Data, Distribution | None]:
        """Many correlated columns give way to their principal components."""
        with single_thread():
            found = None if self._levels else reduction_for(data.X, inputs)
        self._reduction, inputs = found or (None, inputs)
        return self._reduced(data, inputs), inputs

    def _reduced(self, data: Data, inputs: Distribution | None) -> Data:
        if not (reduction := self._reduction):
            return data
        scores = data.remade(reduction(data.X), data.y, data.weights, np.arange(len(data)), inputs)
        place = np.zeros(len(data) + 1, int)
        place[data.row_of] = scores.row_of
        return scores.with_gradients(reduction.pushed(data.g), place[:-1])

    def _lifted(self, expansion: Expansion) -> Expansion:
        names = getattr(self, "feature_names_in_", None)
        return self._reduction.lifted(expansion, names) if self._reduction else expansion

    def _scores_names(self) -> tuple[str, ...] | None:
        """The names of the inputs that the solvers see."""
        return None if self._reduction else tuple(getattr(self, "feature_names_in_", ())) or None

    def _name(self, inputs: tuple[str, ...] | None, outputs: tuple[str, ...] | None) -> None:
        for attribute, names in (("feature_names_in_", inputs), ("output_names_", outputs)):
            self.__dict__.pop(attribute, None)
            if names:
                setattr(self, attribute, np.array(names, object))

    def __sksrfe_finish__(self, names: Names | None = None) -> None:
        """Complete the model. A sampler fits it on bare arrays, and gives their names here."""
        if names:
            self._name(*names)
            self._any_form = True
        if wrong := self._wrong_slopes:
            known, self._wrong_slopes = getattr(self, "feature_names_in_", None), ()
            warnings.warn(
                f"The gradients along "
                f"{[f'x{j}' if known is None else known[j] for j in wrong[:12]]} "
                "disagree with the values, and were left out. Check their sign, their units and "
                "the order of their columns.",
                RuntimeWarning,
                stacklevel=3,
            )

    def __sksrfe_reach__(self) -> Reach | None:
        return self._reach

    def __sksrfe_range__(self) -> Array | None:
        """The least and the greatest value of each output."""
        return self._range

    def __sksrfe_encode__(self, X: Any) -> Array:
        return self._points(X)

    def __sksrfe_select__(self, columns: Array) -> Any:
        """The fitted function of these output columns alone; None if that saves nothing."""
        posterior = getattr(self, "__sksrfe_posterior__", lambda: None)()
        return posterior and posterior.select(columns)

    def _output(self, output: str | int) -> Output:
        names = getattr(self, "output_names_", None)
        return select_output(output, names, self.__sksrfe_function__()[2])

    def _points(self, X: Any) -> Array:
        if isinstance(X, Coded):
            return np.asarray(X)
        names = getattr(self, "feature_names_in_", None)
        # scikit-learn's checks take longer than a prediction at one point.
        quick = self.__sklearn_is_fitted__() and names is None and not self._levels
        if not (quick and is_clean(X, self.n_features_in_)):
            check_is_fitted(self)
            if by_name := has_named_inputs(X):
                X = points_by_name(X, self._input_names())
            if self._any_form or by_name:
                X = check_points(X, names, self.n_features_in_, self._levels, type(self).__name__)
            else:
                X = validate_data(self, X, reset=False)
        if self._reach:
            self._reach.check_points(X, names)
        return X

    def _input_names(self) -> Sequence[str]:
        """Those of the columns that it was fitted on, or else of its distribution."""
        if hasattr(self, "feature_names_in_"):
            return list(self.feature_names_in_)
        names = self.distribution is not None and as_distribution(self.distribution).names
        return names or [f"x{j}" for j in range(self.n_features_in_)]

    def predict(
        self, X: Any, return_std: bool = False, *, output: str | int | None = None
    ) -> Array | tuple[Array, Array]:
        """Evaluate the fitted function.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or dict
            The points. A dict gives each input by name, as one value or one per point.
        return_std : bool, default=False
            Whether to also estimate the standard deviation of the error, noise included.
        output : str or int, default=None
            One :ref:`output <outputs>`, by name or position. None is all of them.

        Returns
        -------
        y : ndarray of shape (n_samples,) or (n_samples, n_outputs)
            The predictions. With `output` they have shape (n_samples,), or (n_samples, length)
            for a curve.
        std : ndarray of the same shape
            Only with `return_std`.
        """
        points = self._points(X)
        if output is not None:
            return predict_output(Unwrapped((), self), points, self._output(output), return_std)
        if return_std:
            mean, std = self._with_std(points)
            return shaped(mean, self._shape), shaped(std, self._shape)
        return shaped(self._predict(points), self._shape)

    def gradient(self, X: Any, *, output: str | int | None = None) -> Array:
        """Differentiate the fitted function, in the units of X and y.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features) or (n_features,), or dict
            The points, or one point as :func:`scipy.optimize.minimize` passes it.
        output : str or int, default=None
            One :ref:`output <outputs>`, by name or position. None is all of them.

        Returns
        -------
        ndarray of shape (n_samples, n_features) or (n_samples, n_outputs, n_features)
            The derivatives; for one point, without the first axis.
        """
        if not has_named_inputs(X) and np.ndim(X) == 1:
            check_is_fitted(self)
            names = getattr(self, "feature_names_in_", None)
            point = one_point(X, names, self.n_features_in_, self._levels)
            return self.gradient(coded(point), output=output)[0]
        points = self._points(X)
        if output is not None:
            return gradient_of_output(Unwrapped((), self), points, self._output(output))
        return shaped(self._gradient(points), self._shape)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to a file with no pickle in it, for :func:`load`.

        Parameters
        ----------
        path : str or path-like
            Used as given. An existing file is replaced only by a complete new one.
        """
        check_is_fitted(self)
        save_model(self, path)


def waves_in_units(expansion: Expansion) -> tuple[Array, Array, Any]:
    """`frequencies_`, `coef_` and `intercept_`."""
    frequencies, coef = expansion.frequencies / expansion.scale, expansion.coef.real.T
    if atoms_of(expansion).features != "relu":
        coef = expansion.coef.T * np.exp(-1j * frequencies @ expansion.center)
    return frequencies, coef, expansion.intercept.copy()[()]


class ExpansionRegressor(Regressor):
    """A regressor whose fit is an `Expansion`."""

    expansion_: Expansion
    _errors: Any  # Has `std(X)`.

    def _adopt(self, expansion: Expansion, errors: Any, y_scale: Array) -> None:
        self.expansion_ = self._lifted(expansion)
        self._errors = ReducedError(errors, self._reduction, y_scale) if self._reduction else errors
        self.frequencies_, self.coef_, self.intercept_ = waves_in_units(self.expansion_)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "expansion_")

    def __sksrfe_select__(self, columns: Array) -> None:
        """The outputs share their features, which are nearly all of the cost."""

    def __sksrfe_expansion__(self) -> Expansion | None:
        return self.expansion_

    def __sksrfe_function__(self) -> tuple[Any, Levels, tuple[int, ...]]:
        """What `predict` evaluates, its inputs' categories, and the shape of one result."""
        return self.expansion_, self._levels, self._shape or self.expansion_.intercept.shape

    def __sksrfe_finish__(self, names: Names | None = None) -> None:
        super().__sksrfe_finish__(names)
        if names and names[0]:
            self.expansion_ = self.expansion_._replace(input_names=names[0])

    def _predict(self, X: Array) -> Array:
        return self.expansion_(X)

    def _gradient(self, X: Array) -> Array:
        return self.expansion_.gradient(X)

    def _with_std(self, X: Array) -> tuple[Array, Array]:
        values, std = self.expansion_(X), np.empty((len(X), self.expansion_.intercept.size))
        for rows in chunks(len(X), max(len(self.frequencies_), 100), 2**18):
            std[rows] = self._errors.std(np.asarray(X[rows], float))
        return values, std.reshape(values.shape)

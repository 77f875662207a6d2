"""A fitted model, some of its outputs and a distribution, in the form that statistics need."""

import copy
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import Output, column_labels, list_outputs, select_output
from sksrfe._typing import Array
from sksrfe.estimators._draws import Draws
from sksrfe.estimators._selection import predict_output
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.features._expansion import Expansion, atoms_of
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.inputs._parse import aligned, as_distribution
from sksrfe.inputs._reach import ExtrapolationWarning

# Points that give the scale of the outputs, and test a pipeline's transformers for being affine.
_N_TYPICAL = 256
# The size of the error bars is itself uncertain, by this much in its logarithm.
_LOG_STD_ERROR = 0.6


@dataclass(frozen=True)
class Subject:
    """Values have one column for each column of the selected output."""

    model: Any
    inputs: Distribution  # In the order of the model's inputs.
    names: tuple[str, ...] | None
    selected: Output | None = None  # None selects every output.

    @classmethod
    def of(cls, model: Any, distribution: Any, purpose: str, output: Any = None) -> "Subject":
        if not isinstance(model, Expansion):
            check_is_fitted(model)
        if distribution is None:
            distribution = getattr(model, "distribution", None)
        if distribution is None:
            raise ValueError(f"{purpose} needs the inputs' distribution. Pass distribution=.")
        inputs = as_distribution(distribution)
        if isinstance(model, Expansion):
            names, d = model.input_names, len(model.center)
        else:
            names = tuple(getattr(model, "feature_names_in_", ())) or None
            d = getattr(model, "n_features_in_", inputs.n_inputs)
        # A copy, so that an interval computed later still speaks of this fit.
        subject = cls(copy.copy(model), aligned(inputs, names, d), names)
        if hasattr(model, "__sksrfe_reach__") and (reach := model.__sksrfe_reach__()):
            reach.check_distribution(subject.inputs, subject.input_names, subject.success)
        return subject if output is None else subject.select(subject.find(output))

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.names or self.inputs.input_names()

    @cached_property
    def typical_points(self) -> Array:
        return self.inputs.sample(_N_TYPICAL, np.random.default_rng(0))

    @cached_property
    def inner(self) -> Unwrapped:
        # A sampler keeps its surrogate where scikit-learn's meta-estimators do.
        return Unwrapped.of(self.model.estimator_ if hasattr(self.model, "ask") else self.model)

    @property
    def _all_names(self) -> tuple[str, ...] | None:
        names = getattr(self.model, "output_names_", None)
        if names is None and not isinstance(self.model, Expansion):
            names = getattr(self.inner.last, "output_names_", None)
        return None if names is None else tuple(names)

    @cached_property
    def _all_shape(self) -> tuple[int, ...]:
        return self._all_values(self.typical_points[:1]).shape[1:]

    def find(self, output: Any) -> Output:
        """Interpret an `output` argument, among all of the model's outputs."""
        return select_output(output, self._all_names, self._all_shape)

    def select(self, output: Output) -> "Subject":
        chosen = replace(self, selected=output)
        # What has been computed so far holds for any output.
        shared = ("typical_points", "inner", "_all_shape", "success")
        vars(chosen).update({name: vars(self)[name] for name in shared if name in vars(self)})
        return chosen

    def column(self, j: int) -> "Subject":
        """The same for one of the selected columns."""
        return self.select(self.find(self.output.columns[j]))

    @cached_property
    def output(self) -> Output:
        return self.selected or self.find(None)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.output.shape

    @property
    def output_names(self) -> tuple[str, ...] | None:
        """The names of the selected columns; None if they are all the columns, and have none."""
        if self.selected is None:
            return self._all_names
        labels = column_labels(self._all_names, self._all_shape)
        return tuple(labels[column] for column in self.selected.columns)

    def column_name(self, j: int) -> str:
        """How a message refers to a selected column: by its name, or else by its position."""
        column = self.output.columns[j]
        return repr(self._all_names[column]) if self._all_names else str(column)

    @property
    def columns_by_output(self) -> list[Array]:
        """The positions among the selected columns of each output that has some there."""
        outputs = list_outputs(self._all_names, self._all_shape)
        found = [np.flatnonzero(np.isin(self.output.columns, one.columns)) for one in outputs]
        return [columns for columns in found if len(columns)]

    def _as_given(self, X: Array) -> Any:
        X = decode(X, self.inputs.levels)
        # A pipeline may pick columns by name; it was then fitted with pandas.
        if self.names and (pandas := sys.modules.get("pandas")):
            return pandas.DataFrame(X, columns=list(self.names)).infer_objects()
        return X

    def for_inner(self, X: Array) -> Any:
        """The model may number the categories otherwise than the distribution does."""
        is_wrapped = self.inner.transformers or hasattr(self.model, "ask")
        owner = self.model if is_wrapped else self.inner.last
        if not hasattr(owner, "__sksrfe_encode__"):
            return self._as_given(X)
        if not self.inputs.levels:
            return X
        return np.asarray(owner.__sksrfe_encode__(self._as_given(X)), float)

    def _all_values(self, X: Any) -> Array:
        if isinstance(self.model, Expansion):
            return self.model(X)
        with quietly():
            return np.asarray(self.model.predict(self._as_given(X)), float)

    @property
    def _is_partial(self) -> bool:
        """Whether the selected columns are other than all of them in their order."""
        return self.selected is not None and self.selected.columns != self.find(None).columns

    def __call__(self, X: Array) -> Array:
        """Values of shape (n, n_columns)."""
        if not self._is_partial:
            return self._all_values(X).reshape(len(X), -1)
        if isinstance(self.model, Expansion):
            return self._of_selected(self.model)(X)
        with quietly():
            return predict_output(self.inner, self.for_inner(X), self.output).reshape(len(X), -1)

    @property
    def has_std(self) -> bool:
        return not isinstance(self.model, Expansion) and self.inner.has_std

    def with_std(self, X: Array) -> tuple[Array, Array]:
        """Each of shape (n, n_columns). A model with no error bars is taken as exact."""
        if not self.has_std:
            return (values := self(X)), np.zeros(values.shape)
        with quietly():
            if self._is_partial:
                mean, std = predict_output(self.inner, self.for_inner(X), self.output, True)
            else:
                mean, std = self.inner.with_std(self.for_inner(X))
        return mean.reshape(len(X), -1), std.reshape(len(X), -1)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether the model finds that runs at the same inputs scatter."""
        last = self.inner.last if self.has_std else None
        if not (posterior := getattr(last, "__sksrfe_posterior__", lambda: None)()):
            return False
        with quietly():
            X = np.asarray(self.inner.transform(self.for_inner(self.typical_points)), float)
        return any(posterior.is_noisy(column, X) for column in self.output.columns)

    def draws(self, n: int, noise: bool = False) -> Callable[[Array], Array]:
        """The prediction, then n - 1 draws from the posterior: (n_points, n_columns, n).

        With `noise`, each draw is of one run's result at every point.
        """
        if not self.has_std:
            return lambda X: np.repeat(self(X)[:, :, None], n, axis=2)
        units = self.inputs.center, self.inputs.scale
        columns = self.output.columns if self._is_partial else None
        draws = Draws(self.inner, units, n - 1, noise, 0, columns)
        gains = np.exp(_LOG_STD_ERROR * special.ndtri((np.arange(n - 1) + 0.5) / (n - 1)))

        def values(X: Array) -> Array:
            with quietly():
                mean, others = draws(self.for_inner(X), gains)
            return np.concatenate([mean[:, :, None], others], axis=2)

        return values

    @cached_property
    def success(self) -> Callable[[Array], Array] | None:
        """The probability that a run succeeds; None if no failure depends on the inputs."""
        probability = getattr(self.model, "__sksrfe_success__", lambda: None)()
        return probability and (lambda X: probability(np.asarray(self.for_inner(X), float)))

    @property
    def seen(self) -> Array | None:
        """The least and the greatest result in each column, if the model remembers them."""
        last = None if isinstance(self.model, Expansion) else self.inner.last
        ends = getattr(last, "__sksrfe_range__", lambda: None)()
        if ends is not None:
            ends = np.sort(self.inner.untransform(ends), axis=0)
        elif hasattr(self.model, "ask"):
            ends = np.nanquantile(self.model.y_.reshape(len(self.model.y_), -1), [0, 1], axis=0)
        return None if ends is None else ends.reshape(2, -1)[:, self.output.columns]

    def _of_selected(self, expansion: Expansion) -> Expansion:
        if not self._is_partial:
            return expansion
        columns = self.output.columns
        return expansion._replace(
            coef=expansion.coef[:, columns], intercept=expansion.intercept[columns]
        )

    def fourier_expansion(self) -> Expansion | None:
        """The model as a sum of Fourier features, if it is one and its integrals separate."""
        expansion = self.model
        if not isinstance(expansion, Expansion):
            # The model may number the categories otherwise, and failures tie the inputs together.
            if self.inputs.levels or self.success:
                return None
            with quietly():
                expansion = self.inner.expansion(self.typical_points)
        closed = expansion and self.inputs.separable and atoms_of(expansion).features != "relu"
        return self._of_selected(expansion) if closed else None


@contextmanager
def quietly() -> Iterator[None]:
    """Silence the checks of input names and ranges, which `Subject.of` has made once."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X (does not have valid|has) feature names")
        warnings.simplefilter("ignore", ExtrapolationWarning)
        yield

"""A fitted model and a distribution, in the form that every statistic needs."""

import copy
import math
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special
from sklearn.utils.validation import check_is_fitted

from sksrfe._typing import Array
from sksrfe._validation import position
from sksrfe.estimators._draws import Draws
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.features._expansion import Expansion, atoms_of
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.inputs._parse import aligned, as_distribution
from sksrfe.inputs._reach import ExtrapolationWarning

# Points at which a pipeline's transformers are tested for being affine.
_N_PROBES = 100
# The size of the error bars is itself uncertain, by this much in its logarithm.
_DOUBT = 0.6


@dataclass(frozen=True)
class Subject:
    model: Any
    inputs: Distribution  # In the order of the model's inputs.
    names: tuple[str, ...] | None

    @classmethod
    def of(cls, model: Any, distribution: Any, purpose: str) -> "Subject":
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
            reach.check_distribution(subject.inputs, subject.input_names)
        return subject

    @property
    def input_names(self) -> tuple[str, ...]:
        return self.names or self.inputs.input_names()

    @property
    def output_names(self) -> tuple[str, ...] | None:
        return tuple(getattr(self.model, "output_names_", ())) or None

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self._values(self.inputs.sample(1, np.random.default_rng(0))).shape[1:]

    @cached_property
    def inner(self) -> Unwrapped:
        # A sampler keeps its surrogate where scikit-learn's meta-estimators do.
        return Unwrapped.of(self.model.estimator_ if hasattr(self.model, "ask") else self.model)

    def _as_given(self, X: Array) -> Any:
        X = decode(X, self.inputs.levels)
        # A pipeline may pick columns by name; it was then fitted with pandas.
        if self.names and (pandas := sys.modules.get("pandas")):
            return pandas.DataFrame(X, columns=list(self.names)).infer_objects()
        return X

    def for_inner(self, X: Array) -> Any:
        """The model may number the labels otherwise than the distribution does."""
        owner = (
            self.model if self.inner.transformers or hasattr(self.model, "ask") else self.inner.last
        )
        if not hasattr(owner, "__sksrfe_encode__"):
            return self._as_given(X)
        return (
            np.asarray(owner.__sksrfe_encode__(self._as_given(X)), float)
            if self.inputs.levels
            else X
        )

    def _values(self, X: Any) -> Array:
        if isinstance(self.model, Expansion):
            return self.model(X)
        with quietly():
            return np.asarray(self.model.predict(self._as_given(X)), float)

    @property
    def has_std(self) -> bool:
        return not isinstance(self.model, Expansion) and self.inner.has_std

    def with_std(self, X: Array) -> tuple[Array, Array]:
        """Each of shape (n, n_outputs). A model with no error bars is taken as exact."""
        if not self.has_std:
            return (values := self(X)), np.zeros(values.shape)
        with quietly():
            mean, std = self.inner.with_std(self.for_inner(X))
        return mean.reshape(len(X), -1), std.reshape(len(X), -1)

    def rivals(self, n: int) -> Callable[[Array], Array]:
        """The model, and then n - 1 functions that the data allow too: (n_points, n_outputs, n)."""
        if not self.has_std:
            return lambda X: np.repeat(self(X)[:, :, None], n, axis=2)
        draws = Draws(self.inner, (self.inputs.center, self.inputs.scale), n - 1, False, 0)
        gains = np.exp(_DOUBT * special.ndtri((np.arange(n - 1) + 0.5) / (n - 1)))

        def values(X: Array) -> Array:
            with quietly():
                mean, others = draws(self.for_inner(X), gains)
            return np.concatenate([mean[:, :, None], others], axis=2)

        return values

    @property
    def seen(self) -> Array | None:
        """The least and the greatest result of each output, if the model remembers them."""
        last = None if isinstance(self.model, Expansion) else self.inner.last
        ends = getattr(last, "__sksrfe_range__", lambda: None)()
        if ends is not None:
            return np.sort(self.inner.untransform(ends), axis=0)
        if hasattr(self.model, "ask"):
            return np.nanquantile(self.model.y_.reshape(len(self.model.y_), -1), [0, 1], axis=0)
        return None

    def outputs(self, wanted: Any) -> tuple[list[int], tuple[int, ...]]:
        """The positions of one output, or of all if it is None, and the shape of a result."""
        shape = self.output_shape
        if wanted is None:
            return list(range(math.prod(shape))), shape
        return [position(wanted, self.output_names, math.prod(shape), "output")], ()

    def __call__(self, X: Array) -> Array:
        """Values of shape (n, n_outputs)."""
        return self._values(X).reshape(len(X), -1)

    def waves(self) -> Expansion | None:
        """The model as a sum of waves, if it is exactly one and its integrals separate."""
        expansion = self.model
        if not isinstance(expansion, Expansion):
            if self.inputs.levels:  # The model may number them otherwise.
                return None
            probes = self.inputs.sample(_N_PROBES, np.random.default_rng(0))
            with quietly():
                expansion = self.inner.expansion(probes)
        closed = expansion and self.inputs.separable and atoms_of(expansion).features != "relu"
        return expansion if closed else None


@contextmanager
def quietly() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "X (does not have valid|has) feature names")
        warnings.simplefilter("ignore", ExtrapolationWarning)
        yield

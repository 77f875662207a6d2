"""A fitted model with all that a report's sections need to know of it."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import Output, list_outputs
from sksrfe._resources import affordable
from sksrfe._typing import Array
from sksrfe.analysis._subject import Subject, quietly
from sksrfe.estimators._unwrap import Unwrapped, is_search
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._labels import Categorical, Levels
from sksrfe.plotting._selection import chosen_outputs
from sksrfe.plotting._style import is_log_distributed

# This many points give an output's percentiles to about 3% of its standard deviation.
_N_SAMPLE = 4096
# This many of them are enough for the mean size of the error bars.
_N_WITH_STD = 512
# More outputs than this are only listed. Unnamed ones are then taken for one curve.
MOST_OUTPUTS = 12
# An output is constant if its standard deviation is below this share of its size.
_CONSTANT = 1e-12


def categories_of(model: Any) -> Levels:
    """The categories of each categorical input, in the model's own order."""
    if hasattr(model, "__sksrfe_rows__"):
        return model.__sksrfe_rows__()[2]
    return model.__sksrfe_function__()[1] if hasattr(model, "__sksrfe_function__") else {}


def independent_inputs(X: Array, levels: Levels) -> list[Any]:
    """A distribution that is uniform over each column's range, or log-uniform where that fits."""
    entries: list[Any] = []
    for j, x in enumerate(X.T):
        low, high = float(x.min()), float(x.max())
        if j in levels:
            entries.append(Categorical(levels[j]))
        elif low == high:
            entries.append(low)
        else:
            entries.append(stats.loguniform(low, high) if is_log_distributed(x) else (low, high))
    return entries


def _assumed_distribution(model: Any) -> list[Any] | None:
    if hasattr(model, "__sksrfe_rows__"):
        X = model.__sksrfe_rows__()[0]
        return independent_inputs(X[~np.isnan(X).any(axis=1)], categories_of(model))
    reach = getattr(model, "__sksrfe_reach__", lambda: None)()
    return reach and independent_inputs(reach.seen, categories_of(model))


class Study:
    """The model, the distribution of its inputs, and its predictions on a sample of that.

    `outputs` are those that the report covers, and `shown` those that it covers in detail.
    """

    def __init__(self, model: Any, distribution: Any, output: Any) -> None:
        if not isinstance(model, Expansion):
            check_is_fitted(model)
        self.model = model = model.best_estimator_ if is_search(model) else model
        self.is_sampler = hasattr(model, "ask")
        self.has_runs = hasattr(model, "__sksrfe_rows__")
        if distribution is None:
            distribution = getattr(model, "distribution", None)
        self.is_assumed = distribution is None
        self.distribution = _assumed_distribution(model) if self.is_assumed else distribution
        self.subject = Subject.of(model, self.distribution, "report")
        self.inputs, self.input_names = self.subject.inputs, self.subject.input_names
        # The probability that a run finishes, if that depends on the inputs.
        self.success = self.subject.success
        shape, names = self.subject.output_shape, self.subject.output_names
        self.outputs = list_outputs(names, shape)
        self.n_columns = int(np.prod(shape))
        if output is not None:
            self.outputs = chosen_outputs(model, shape, output)
        elif names is None and len(self.outputs) > MOST_OUTPUTS:
            self.outputs = [Output("y", list(range(self.n_columns)), shape)]
        self.shown = self.outputs[:MOST_OUTPUTS]

    @cached_property
    def draws(self) -> Array:
        """Points from the distribution of the inputs."""
        rng = np.random.default_rng(0)
        X = self.inputs.stratified(_N_SAMPLE, rng)
        # A region rejects some of those points, and a pool may have few.
        if len(X) < _N_SAMPLE:
            X = self.inputs.sample(_N_SAMPLE, rng)
        return X

    @cached_property
    def sample(self) -> Array:
        """Those of the draws at which a run would finish."""
        X = self.draws[: affordable(_N_SAMPLE, self.n_columns)]
        if self.success is None:
            return X
        finishes = np.random.default_rng(1).random(len(X)) < self.success(X)
        return X[finishes] if finishes.sum() > 1 else X

    @cached_property
    def predictions(self) -> Array:
        """At `sample`, with one column for each number of a result."""
        return self.subject(self.sample)

    def spread(self, output: Output) -> float:
        """The output's standard deviation, as a root mean square over its columns; 0 if none."""
        values = self.predictions[:, output.columns]
        size = float(np.abs(values).max()) or 1.0
        relative = float(np.sqrt(np.mean((values / size).var(axis=0))))
        return size * relative if relative > _CONSTANT else 0.0

    @cached_property
    def _std(self) -> Array:
        return self.subject.with_std(self.sample[:_N_WITH_STD])[1]

    def error_bar(self, output: Output) -> float:
        """The root mean square of `predict`'s standard deviation; NaN if it has none."""
        return root_mean_square(self._std[:, output.columns]) if self.subject.has_std else np.nan

    @cached_property
    def _std_without_noise(self) -> Array | None:
        inner: Unwrapped | None = self.subject.inner if self.subject.has_std else None
        if inner is None or inner.targets or not hasattr(inner.last, "__sksrfe_posterior__"):
            return None
        if (posterior := inner.last.__sksrfe_posterior__()) is None:
            return None
        with quietly():
            X = inner.transform(self.subject.for_inner(self.sample[:_N_WITH_STD]))
            return posterior.with_std(np.asarray(X, float), noise=False)[1].reshape(len(X), -1)

    def noise_share(self, output: Output) -> float:
        """The share of the error's variance that is the simulator's own scatter."""
        if self._std_without_noise is None or not self.error_bar(output):
            return 0.0
        reducible = root_mean_square(self._std_without_noise[:, output.columns])
        return max(1 - (reducible / self.error_bar(output)) ** 2, 0.0)

    @cached_property
    def left_out(self) -> Array | None:
        """The results, their left-out predictions and the std of those: (3, n_runs, n_columns)."""
        if not self.has_runs:
            return None
        y = self.model.__sksrfe_rows__()[1]
        return np.array([part.reshape(len(y), -1) for part in (y, *self.model.left_out_)])

    @property
    def outliers(self) -> Array:
        return np.asarray(getattr(self.model, "outliers_", ()), int)


def root_mean_square(values: Array) -> float:
    size = float(np.abs(values).max()) or 1.0  # Squares overflow in very large or small units.
    return size * float(np.sqrt(np.mean((values / size) ** 2)))

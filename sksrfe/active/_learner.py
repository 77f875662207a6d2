"""The user's estimator, as the loop sees it: something to fit to the rows so far."""

import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import TransformedTargetRegressor
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe._validation import is_integer
from sksrfe.blend._reduced import ReducedModel
from sksrfe.estimators._base import Names
from sksrfe.estimators._blended import BlendedRegressor
from sksrfe.estimators._unwrap import Unwrapped, is_search, transformers_of
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import coded, decode

# Draws over which error bars are averaged: enough for a few per cent.
_N_DRAWS = 2000


class Learner:
    """A private copy of the estimator, seeded so that its dictionary is the same each round."""

    def __init__(
        self, estimator: Any, distribution: Distribution | None, seed: int, relative: bool
    ) -> None:
        if estimator is None:
            estimator = BlendedRegressor()
        if isinstance(estimator, type) or not all(
            hasattr(estimator, a) for a in ("fit", "predict", "get_params")
        ):
            raise ValueError(
                f"estimator must be a scikit-learn regressor or None; got {estimator!r}."
            )
        self.template, self.distribution, self.seed = clone(estimator), distribution, seed
        self.last, self.prefix, self.transformed = self.template, "", False
        rescaled = False
        while is_search(self.last) or isinstance(self.last, Pipeline | TransformedTargetRegressor):
            if isinstance(self.last, TransformedTargetRegressor):
                self.last, rescaled = self.last.regressor, True
            elif isinstance(self.last, Pipeline):
                self.prefix += f"{self.last.steps[-1][0]}__"
                self.transformed |= bool(transformers_of(self.last))
                self.last = self.last[-1]
            elif self.last.refit:
                self.last = self.last.estimator
            else:
                raise ValueError("A search that serves as estimator must have refit=True.")
        if relative and (rescaled or not hasattr(self.last, "relative_error")):
            raise ValueError(
                "relative_error=True needs BlendedRegressor or SparseRandomFeatureRegressorCV, "
                "with no transformed target. Use one, or leave it False and fit the logarithm "
                "with TransformedTargetRegressor."
            )
        if relative:
            self.last.set_params(relative_error=True)
        parameters = self.template.get_params()
        self.signature = repr(sorted(parameters.items(), key=lambda item: item[0]))
        unseeded = [
            k for k, v in parameters.items() if k.split("__")[-1] == "random_state" and v is None
        ]
        self.template.set_params(**dict.fromkeys(unseeded, seed))
        if self._sees_the_inputs and self.last.distribution is None:
            self.last.set_params(distribution=distribution)

    @property
    def _sees_the_inputs(self) -> bool:
        """Whether the last step is one of this package's, and gets the inputs as they are."""
        return hasattr(self.last, "__sksrfe_check__") and not self.transformed

    def check(
        self, n_first: int, budget: int, adaptive: bool, use: Callable[[Any], object]
    ) -> None:
        """Refuse now what would otherwise fail after the first round has been paid for."""
        distribution, last = self.distribution, self.last
        assert distribution is not None
        if self._sees_the_inputs:
            last.__sksrfe_check__(distribution.n_inputs, budget, adaptive)
            plain = last.distribution is distribution and is_integer(getattr(last, "cv", 2))
            if plain and last is self.template:
                return
        X = distribution.sample(n_first, np.random.default_rng(0))
        y = 2 + np.sin((X - distribution.center) / distribution.scale).mean(axis=1)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                use(self.fit(X, y, np.ones(n_first)))
        except Exception as error:
            raise ValueError(
                f"The estimator failed on a trial batch of {n_first} points, before any call of "
                f"the oracle. Mend it, or raise batch_size. The cause: {error}"
            ) from error

    def require(self, gradients: bool = False, fidelities: bool = False) -> None:
        """Refuse what the estimator cannot use."""
        if fidelities and not hasattr(self.template, "__sksrfe_draft__"):
            raise ValueError("Fidelities need one of the two blends, alone. Set estimator=None.")
        if gradients and not has_fit_parameter(self.template, "gradients"):
            raise ValueError(
                "Gradients need an estimator whose fit takes them: one of sksrfe's regressors, "
                "with no pipeline or search around it."
            )
        if gradients:
            getattr(self.template, "__sksrfe_check_gradients__", lambda: None)()

    def fit(
        self,
        X: Array,
        y: Array,
        weights: Array | None,
        gradients: Array | None = None,
        std: Array | None = None,
        coarse: Any = None,
        start: Any = None,
        names: tuple[str, ...] | None = None,
    ) -> Any:
        """Fit a copy. One that can stops at a draft, until `finish` is called."""
        estimator = clone(self.template)
        if hasattr(estimator, "__sksrfe_draft__"):
            below = coarse and coarse.__sksrfe_posterior__()
            below = below.model if isinstance(below, ReducedModel) else below
            estimator.__sksrfe_draft__(coded(X), y, weights, gradients, std, below, start, names)
            return estimator
        rows = self.usable(y)
        if not rows.any():
            raise ValueError("No result has every output, and only the two blends take gaps.")
        X, y, options = X[rows], y[rows], {}
        if weights is not None and has_fit_parameter(self.last, "sample_weight"):
            options[f"{self.prefix}sample_weight"] = weights[rows]
        if gradients is not None and has_fit_parameter(estimator, "gradients"):
            options["gradients"] = gradients[rows]
        if self._sees_the_inputs and self.distribution is not None:
            X = decode(X, self.distribution.levels)
        # One BLAS thread makes the rounding, and so the next points, the same in any process.
        with config_context(enable_metadata_routing=False), single_thread():
            return estimator.fit(X, y, **options)

    def usable(self, y: Array) -> Array:
        """The rows that `fit` uses."""
        takes_gaps = hasattr(self.template, "__sksrfe_draft__")
        return (np.isnan(y.reshape(len(y), -1)).sum(axis=1) == 0) | takes_gaps

    @property
    def can_update(self) -> bool:
        return hasattr(self.template, "__sksrfe_update__")

    def start_from(self, fitted: Any) -> Any:
        """What a later fit, on more of the same rows, can go on from."""
        return fitted.__sksrfe_start__() if self.can_update else None

    def updated(self, fitted: Any, X: Array, *rows: Array | None) -> Any:
        """A draft on other rows with the same hyperparameters; None if they call for a new fit."""
        model = copy.copy(fitted)
        return model if model.__sksrfe_update__(coded(X), *rows) else None

    def finish(self, fitted: Any, names: Names) -> None:
        if hasattr(fitted, "__sksrfe_finish__"):
            fitted.__sksrfe_finish__(names)


def own_estimate(model: Any, distribution: Distribution | None) -> float | None:
    """The model's estimate of its error in the user's units, if it makes one."""
    model = Unwrapped.of(model)
    estimate = getattr(model.last, "error_estimate_", None)
    if estimate is None or not model.targets:
        return estimate
    if distribution is None or np.isnan(estimate):
        return None
    mean, std = model.with_std(distribution.sample(_N_DRAWS, np.random.default_rng(0)))
    errors = np.mean(std**2, axis=0)
    return float(np.sqrt(np.mean(errors / (mean.var(axis=0) + errors + 1e-300))))

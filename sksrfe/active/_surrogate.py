"""The user's estimator, as the loop sees it: something to fit, which then has a measure."""

import warnings
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import has_fit_parameter

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe._validation import entropy_of, is_integer
from sksrfe.active._variance import VarianceMeasure
from sksrfe.christoffel._measure import ChristoffelMeasure, require_gram
from sksrfe.distributions._joint import Distribution
from sksrfe.regression._base import ExpansionRegressor
from sksrfe.regression._cv import SparseRandomFeatureRegressorCV
from sksrfe.regression._regressor import SparseRandomFeatureRegressor
from sksrfe.regression._unwrap import Unwrapped, is_search


class Surrogate:
    """A private copy of the estimator, seeded so that its dictionary is the same each round."""

    def __init__(self, estimator: Any, distribution: Distribution | None, seed: int) -> None:
        if estimator is None:
            estimator = SparseRandomFeatureRegressorCV()
        if isinstance(estimator, type) or not all(
            hasattr(estimator, a) for a in ("fit", "predict", "get_params")
        ):
            raise ValueError(
                f"estimator must be a scikit-learn regressor or None; got {estimator!r}."
            )
        self.template, self.distribution, self.seed = clone(estimator), distribution, seed
        self.last, self.prefix, self.transformed = self.template, "", False
        while is_search(self.last) or isinstance(self.last, Pipeline):
            if isinstance(self.last, Pipeline):
                self.prefix += f"{self.last.steps[-1][0]}__"
                self.last, self.transformed = self.last[-1], True
            elif self.last.refit:
                self.last = self.last.estimator
            else:
                raise ValueError("A search that serves as estimator must have refit=True.")
        parameters = self.template.get_params()
        self.signature = repr(sorted(parameters.items(), key=lambda item: item[0]))
        unseeded = [
            k for k, v in parameters.items() if k.split("__")[-1] == "random_state" and v is None
        ]
        self.template.set_params(**dict.fromkeys(unseeded, seed))
        if (
            isinstance(self.last, ExpansionRegressor)
            and not self.transformed
            and self.last.distribution is None
        ):
            self.last.set_params(distribution=distribution)

    @property
    def self_tuning(self) -> bool:
        return isinstance(self.template, SparseRandomFeatureRegressorCV)

    def check(self, n_first: int, budget: int, adaptive: bool) -> None:
        """Refuse now what would otherwise fail after the first round has been paid for."""
        assert self.distribution is not None
        last = self.last
        if adaptive and not (isinstance(last, ExpansionRegressor) or hasattr(last, "basis")):
            raise ValueError(
                f"Christoffel sampling needs the estimator's basis, and {type(last).__name__} has "
                "none. Use one of sksrfe's regressors, alone, in a search or at the end of a "
                "Pipeline; give it a basis(X) method; or set strategy='random'."
            )
        if isinstance(last, ExpansionRegressor) and not self.transformed:
            last._check_parameters(self.distribution._n_inputs)
            entropy_of(clone(last).random_state)
        if adaptive and isinstance(last, SparseRandomFeatureRegressor) and not self.transformed:
            if last.solver == "ridge":
                require_gram(
                    last.n_components * (1 + (last.features == "trig")), "Lower n_components."
                )
            elif is_integer(last.sparsity):
                require_gram(
                    min(int(last.sparsity), 2 * last.n_components, budget), "Lower sparsity."
                )
        bare = last is self.template and isinstance(last, ExpansionRegressor)
        if not (
            bare and last.distribution is self.distribution and is_integer(getattr(last, "cv", 2))
        ):
            self._rehearse(n_first, adaptive)

    def _rehearse(self, n: int, adaptive: bool) -> None:
        assert self.distribution is not None
        X = self.distribution._sample(n, np.random.default_rng(0))
        y = 2 + np.sin((X - self.distribution._center) / self.distribution._scale).mean(axis=1)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                fitted = self.fit(X, y, np.ones(n))
                if adaptive:
                    self.measure(fitted)
        except Exception as error:
            raise ValueError(
                f"The estimator failed on a trial batch of {n} points, before any call of the "
                f"oracle. Mend it, or raise batch_size. The cause: {error}"
            ) from error

    def fit(self, X: Array, y: Array, weights: Array | None) -> Any:
        """Fit a copy. The self-tuning one stops before merging, until `finish` is called."""
        estimator = clone(self.template)
        if self.self_tuning:
            estimator._fit_members(X, y, weights)
            return estimator
        weighted = weights is not None and has_fit_parameter(self.last, "sample_weight")
        # One BLAS thread makes the rounding, and so the next points, the same in any process.
        with config_context(enable_metadata_routing=False), single_thread():
            return estimator.fit(
                X, y, **({f"{self.prefix}sample_weight": weights} if weighted else {})
            )

    def finish(self, fitted: Any) -> None:
        if isinstance(fitted, SparseRandomFeatureRegressorCV):
            fitted._merge()
        names = self.distribution._names if self.distribution is not None else None
        if isinstance(fitted, ExpansionRegressor) and names:
            fitted.expansion_ = fitted.expansion_._replace(input_names=names)

    def measure(self, fitted: Any) -> ChristoffelMeasure | None:
        """What to draw the next points from; None if the model has nothing to say yet."""
        assert self.distribution is not None
        model = Unwrapped.of(fitted)
        if isinstance(model.last, SparseRandomFeatureRegressorCV):
            return VarianceMeasure.of(model, self.distribution, self.seed)
        space: Any = model.basis
        if isinstance(model.last, ExpansionRegressor) and not model.transformers:
            space = model.last.expansion_
        return ChristoffelMeasure(space, self.distribution, random_state=self.seed)

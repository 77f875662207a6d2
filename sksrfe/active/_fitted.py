"""What a fitted sampler offers as a surrogate. Nothing here changes its run."""

import copy
import os
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import MultiOutputMixin, RegressorMixin, clone
from sklearn.utils.validation import check_is_fitted, validate_data

from sksrfe._outputs import Output, select_output, shaped
from sksrfe._persist import Stored
from sksrfe._persist._archive import save_model
from sksrfe._typing import Array, Seed
from sksrfe._validation import has_named_inputs, is_clean, points_by_name
from sksrfe.active._parameters import plan_for
from sksrfe.active._run import Run
from sksrfe.active._summary import summary_of
from sksrfe.active._views import names_of, points_of
from sksrfe.estimators._draws import sample_y
from sksrfe.estimators._left_out import LeftOut, cross_predict
from sksrfe.estimators._listing import LazyEstimator
from sksrfe.estimators._selection import gradient_of_output, predict_output, take_gradient
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.inputs._labels import Coded, Levels, check_points, coded, one_point
from sksrfe.inputs._reach import Reach


class FittedSampler(Stored, MultiOutputMixin, RegressorMixin, LazyEstimator):
    """The base of `ActiveSampler`, which adds the methods that ask, tell and run."""

    estimator: Any
    estimator_: Any
    y_: Array
    _run: Run

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def _planned(self) -> Run:
        if not hasattr(self._run, "plan"):  # A loaded run has none until its first call.
            self._run.plan = plan_for(self, self._run)
        return self._run

    @property
    def left_out_(self) -> LeftOut:
        """Each row's ``prediction`` and ``std`` from a model that did not see it.

        It takes five more fits, on first use, and no call of the oracle. The std is NaN for an
        estimator that has none.
        """
        check_is_fitted(self)
        run = self._planned()
        if run.left_out[0] is not run.model:
            arrays, coarse = run.arrays(run.ledger.having("done")), run.coarse_models()[-1:]
            X, y = arrays[:2]

            def fit(rows: Array) -> Any:
                some: Any = [A if A is None else A[rows] for A in arrays]
                model = run.plan.learner.fit(*some, *coarse)
                run.plan.learner.finish(model, (None, None))
                return model

            parts = (part.reshape(self.y_.shape) for part in cross_predict(fit, X, y))
            run.left_out = run.model, LeftOut(*parts)
        return run.left_out[1]

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        if not hasattr(self, "_run"):
            return super()._repr_mimebundle_(**options)
        return {"text/plain": repr(self), "text/html": self._repr_html_()}

    @property
    def _repr_html_(self) -> Callable[[], str]:
        return (
            partial(summary_of, self, self._run) if hasattr(self, "_run") else super()._repr_html_
        )

    def __sksrfe_reach__(self) -> Reach | None:
        return self._run.reach

    def __sksrfe_rows__(self) -> tuple[Array, Array, Levels]:
        return (
            points_of(self._run.ledger.having("done"), self.n_features_in_),
            self.y_,
            self._run.levels,
        )

    def __sksrfe_encode__(self, X: Any) -> Array:
        return self._points(X)

    def __sksrfe_success__(self) -> Callable[[Array], Array] | None:
        """The probability of success at coded points; None if too few failures mark a region."""
        model = self._run.success_model()
        return model.probability if model and model.marks_a_region else None

    def _input_names(self) -> Sequence[str]:
        return names_of(self) or [f"x{j}" for j in range(self.n_features_in_)]

    def _coded(self, X: Any) -> Array:
        run, d = self._run, self.n_features_in_
        if by_name := has_named_inputs(X):
            X = points_by_name(X, self._input_names())
        if run.distribution is None and not by_name:
            return validate_data(self, X, reset=False)
        if run.levels or not is_clean(X, d):
            return check_points(X, names_of(self), d, run.levels, "ActiveSampler")
        return X

    def _points(self, X: Any) -> Array:
        if not self.__sklearn_is_fitted__():
            check_is_fitted(self)
        if isinstance(X, Coded):
            return np.asarray(X)
        points = self._coded(X)
        if self._run.reach:
            self._run.reach.check_points(points, names_of(self))
        return points

    def _output(self, output: str | int) -> Output:
        return select_output(output, self._run.ledger.output_names, self._run.ledger.output_shape)

    def predict(
        self, X: Any, return_std: bool = False, *, output: str | int | None = None
    ) -> Array | tuple[Array, Array]:
        """Evaluate the surrogate.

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
        points, model = self._points(X), Unwrapped.of(self.estimator_)
        if output is not None:
            return predict_output(model, points, self._output(output), return_std)
        shape = self._run.ledger.output_shape
        if return_std:
            mean, std = model.with_std(points)
            return shaped(mean, shape), shaped(std, shape)
        return shaped(model.predict(points), shape)

    def sample_y(self, X: Any, n_samples: int = 1, random_state: Seed = None) -> Array:
        """Draw functions that the data allow, with the mean and the std of :meth:`predict`.

        Parameters
        ----------
        X : array-like of shape (n_points, n_features)
            The points. The cost is linear in their number.
        n_samples : int, default=1
            How many functions.
        random_state : int, RandomState, Generator or None, default=None
            One seed gives the same functions at any points, but for their noise.

        Returns
        -------
        ndarray of shape (n_points, n_samples) or (n_points, n_outputs, n_samples)
            Their values.
        """
        points, run = self._points(X), self._run
        units = Reach.of(self.__sksrfe_rows__()[0]).units
        draws = sample_y(self.estimator_, points, units, n_samples, random_state)
        return draws.reshape(len(draws), *(run.ledger.output_shape or ()), n_samples)

    def gradient(self, X: Any, *, output: str | int | None = None) -> Array:
        """Differentiate the surrogate, in the units of X and y.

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
        check_is_fitted(self)
        if not has_named_inputs(X) and np.ndim(X) == 1:
            point = one_point(X, names_of(self), self.n_features_in_, self._run.levels)
            return self.gradient(coded(point), output=output)[0]
        points, model = np.asarray(self._points(X), float), Unwrapped.of(self.estimator_)
        is_bare = not (model.transformers or model.targets) and hasattr(model.last, "gradient")
        if output is not None and is_bare:
            return gradient_of_output(model, points, self._output(output))
        rows = self.__sksrfe_rows__()[0] if model.transformers else np.eye(self.n_features_in_)
        # Through affine transformers an expansion has a closed form.
        if model.transformers and (expansion := model.expansion(rows)):
            slopes = expansion.gradient(points)
        else:
            slopes = model.gradient(points, np.where(np.ptp(rows, axis=0) > 0, rows.std(axis=0), 1))
        if output is not None:
            return take_gradient(slopes, self._output(output))
        return shaped(slopes, self._run.ledger.output_shape)

    def success_probability(self, X: Any) -> Array:
        """Estimate the probability that a run gives a result, from the runs so far.

        Failures that came from outside, such as a lost licence, are not counted. It is one
        everywhere while no other run has failed.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features), or dict
            The points.

        Returns
        -------
        ndarray of shape (n_samples,)
            The probabilities.

        Examples
        --------
        >>> import numpy as np, warnings
        >>> from sksrfe import ActiveSampler, SparseRandomFeatureRegressor
        >>> sampler = ActiveSampler(SparseRandomFeatureRegressor(20), distribution={"mach": (0, 1)})
        >>> mach = np.linspace(0, 1, 30)
        >>> with warnings.catch_warnings():
        ...     warnings.simplefilter("ignore")  # Nine runs fail.
        ...     _ = sampler.tell({"mach": mach}, np.where(mach < 0.7, mach**2, np.nan))
        >>> sampler.success_probability({"mach": [0.5, 0.9]}).round(1)
        array([1., 0.])
        """
        if not hasattr(self, "_run"):  # It needs no surrogate, so every run may have failed.
            check_is_fitted(self)
        points, probability = self._coded(X), self.__sksrfe_success__()
        return np.ones(len(points)) if probability is None else probability(points)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the surrogate and its data to a file with no pickle in it, for :func:`load`.

        The oracle and the journal's path are left out.

        Parameters
        ----------
        path : str or path-like
            Used as given. An existing file is replaced only by a complete new one.
        """
        check_is_fitted(self)
        model, bare = Unwrapped.of(self.estimator_), copy.copy(self)
        if model.transformers or model.targets or not hasattr(model.last, "save"):
            raise ValueError(
                "save holds sksrfe's regressors, alone or in a search, but no transformer or other "
                f"estimator; got {self.estimator_!r}. Pickle this sampler instead."
            )
        run, estimator = self._run.with_model(model.last), self.estimator
        if model.last is not self.estimator_:
            estimator = clone(model.last).set_params(distribution=None)
        fields = {"oracle": None, "journal": None, "estimator": estimator, "estimator_": model.last}
        bare.__dict__.update(fields, _run=run)
        save_model(bare, path)

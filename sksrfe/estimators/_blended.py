"""The self-tuning regressor that the sampler uses by default."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.blend._many_rows import with_more_rows
from sksrfe.blend._merge import Merger
from sksrfe.estimators._base import Names, waves_in_units
from sksrfe.estimators._self_tuning import SelfTuning
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._labels import Levels
from sksrfe.solvers._data import Data


class BlendedRegressor(SelfTuning):
    """A Bayesian Gaussian process, averaged with sparse expansions, that needs no tuning.

    It finds the inputs that matter, and a transform for each input and output. It then samples
    the hyperparameters of a Gaussian process, fits sparse polynomial and Fourier expansions, and
    weighs these members by their held-out error. See :ref:`the method <self-tuning>`.

    Parameters
    ----------
    cv : int, cross-validation splitter or iterable of splits, default=5
        The folds that test the sparse expansions. An int gives shuffled folds. The Gaussian
        process is always tested by leave-one-out.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`, under which the error is
        minimised and estimated. None takes the rows of X as typical.
    relative_error : bool, default=False
        Whether to minimise and estimate the error relative to each value.
    n_jobs : int, default=None
        Processes for the Markov chains. The result does not depend on it.
    random_state : int, RandomState, Generator or None, default=None
        The seed.

    Attributes
    ----------
    error_estimate_ : float
        The estimated RMSE, noise included, over the output's standard deviation; with
        `relative_error`, that of the relative error. For several outputs, the root mean square
        of those. NaN if the data show no variation.
    output_errors_ : dict of float
        The same estimate for each output, by name. A curve counts as one output.
    member_weights_ : dict of float
        The weight of each kind of member in the prediction, averaged over the outputs.
    outliers_ : ndarray of int
        The rows that were set aside as bad runs.
    n_features_in_ : int
        The number of inputs.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had string column names.
    output_names_ : ndarray of shape (n_outputs,)
        The outputs' names, if y had any.

    See Also
    --------
    SparseRandomFeatureRegressorCV : The same blend, always merged into one expansion.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import BlendedRegressor
    >>> X = 10 ** np.random.default_rng(0).uniform(-3, 3, (40, 2))
    >>> model = BlendedRegressor(random_state=0).fit(X, X[:, 0] ** 2 / X[:, 1])
    >>> model.predict([[0.1, 0.002]]).round(6)
    array([5.])
    """

    def _take(self, merger: Merger, surplus: tuple[Data, Data] | None) -> None:
        if surplus:
            with single_thread():
                merger = replace(merger, blend=with_more_rows(merger.blend, *surplus, merger.seed))
        super()._take(merger, None)

    def __sksrfe_finish__(self, names: Names | None = None) -> None:
        super().__sksrfe_finish__(names)
        if names and names[0] and self._scores_names() != self._merger.names:
            self._merger = replace(self._merger, names=names[0], made=None)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_merger")

    def __sksrfe_expansion__(self) -> Expansion | None:
        return self._lifted(self._merger.expansion) if self._merger.is_exact else None

    def __sksrfe_function__(self) -> tuple[Any, Levels, tuple[int, ...]]:
        return self._function, self._levels, self._shape or self._merger.data.output_shape

    def _shaped(self, values: Array) -> Array:
        return values.reshape(len(values), *self._merger.data.output_shape, *values.shape[2:])

    def _predict(self, X: Array) -> Array:
        return self._shaped(self._function.predict(X))

    def _with_std(self, X: Array) -> tuple[Array, Array]:
        mean, std = self._function.with_std(X)
        return self._shaped(mean), self._shaped(std)

    def _gradient(self, X: Array) -> Array:
        return self._shaped(self._function.gradient(X))

    def _expansion(self) -> Expansion:
        check_is_fitted(self)
        merger = self._merger
        if merger.made is None and not merger.is_exact:
            X, gap = merger.points, merger.gap(merger.expansion)
            spread = np.std(merger.blend.predict(X) / merger.blend.units, axis=0)
            extra = np.max(gap / merger.blend.units / np.where(spread > 0, spread, np.inf))
            warnings.warn(
                "This model's expansion_ only approximates it by Fourier features, with "
                f"an extra error of {extra:.1e} of the output's standard deviation (the model's "
                f"error_estimate_ is {self.error_estimate_:.1e}). Use predict and save for the "
                "model itself.",
                stacklevel=3,
            )
        return self._lifted(merger.expansion)

    @property
    def expansion_(self) -> Expansion:
        """The function as a sum of Fourier features.

        Unless the model already is such a sum, this is an approximation. It is made on first use,
        with a warning that gives its extra error.
        """
        return self._expansion()

    @property
    def frequencies_(self) -> Array:
        """The frequencies of `expansion_`, of shape (n_terms, n_features), in the units of X."""
        return waves_in_units(self._expansion())[0]

    @property
    def coef_(self) -> Array:
        """Its complex coefficients, of shape (n_terms,) or (n_outputs, n_terms)."""
        return waves_in_units(self._expansion())[1]

    @property
    def intercept_(self) -> Any:
        """Its constant term."""
        return waves_in_units(self._expansion())[2]

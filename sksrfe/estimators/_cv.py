"""The blend that is always one expansion."""

from dataclasses import dataclass

import numpy as np
from sklearn import get_config

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._merge import Merger
from sksrfe.blend._model import Model
from sksrfe.estimators._base import ExpansionRegressor, Names
from sksrfe.estimators._self_tuning import SelfTuning
from sksrfe.solvers._data import Data
from sksrfe.solvers._least_squares import corrected


@dataclass(frozen=True)
class CopyError(Stored):
    """The blend's error bars, widened by the error of its copy."""

    blend: Model
    added: Array
    gain: Array | float = 1.0

    def std(self, X: Array) -> Array:
        return self.gain * np.hypot(self.blend.with_std(X)[1], self.added)


class SparseRandomFeatureRegressorCV(ExpansionRegressor, SelfTuning):
    """A random feature expansion that tunes itself.

    It is the blend of :class:`BlendedRegressor`, always merged into one :class:`Expansion`.
    That costs accuracy at cliffs, and where inputs or outputs span decades.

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
    expansion_ : Expansion
        The fitted function.
    error_estimate_ : float
        The estimated RMSE, noise included, over the output's standard deviation; with
        `relative_error`, that of the relative error. For several outputs, the root mean square
        of those. NaN if the data show no variation.
    output_errors_ : dict of float
        The same estimate for each output, by name. A curve counts as one output.
    member_weights_ : dict of float
        The weight of each kind of member in the prediction, averaged over the outputs.
    frequencies_ : ndarray of shape (n_terms, n_features)
        The Fourier features' frequencies, in the units of X.
    coef_ : ndarray of shape (n_terms,) or (n_outputs, n_terms)
        The prediction is the real part of
        ``intercept_ + exp(1j * X @ frequencies_.T) @ coef_.T``.
    intercept_ : float or ndarray of shape (n_outputs,)
        The constant term.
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
    BlendedRegressor : The same blend, merged only where that costs no accuracy.
    SparseRandomFeatureRegressor : One solver with explicit settings; much faster.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import SparseRandomFeatureRegressorCV
    >>> X = np.random.default_rng(0).uniform(1, 2, (60, 2))
    >>> model = SparseRandomFeatureRegressorCV(random_state=0).fit(X, X[:, 0] / X[:, 1])
    >>> model.predict([[1.8, 1.2]]).round(3)
    array([1.5])
    >>> model.error_estimate_ < 1e-3
    True
    """

    def _take(self, merger: Merger, surplus: tuple[Data, Data] | None) -> None:
        super()._take(merger, None)
        self._surplus, self._merged = surplus, False

    def __sksrfe_finish__(self, names: Names | None = None) -> None:
        if not self._merged:
            self._merge()
        super().__sksrfe_finish__(names)

    def _merge(self) -> None:
        merger, surplus = self._merger, tuple(self._surplus or ())
        n_rows = sum(map(len, surplus)) if surplus else len(merger.data)
        atoms, coef = merger.features(strictness=np.sqrt(len(merger.data) / n_rows))
        errors = CopyError(merger.blend, merger.gap(merger.expansion_of(atoms, coef)))
        self._estimate(errors.added)
        if surplus:
            surplus = tuple(rows[~np.isnan(rows.y).any(axis=1)] for rows in surplus)
        if surplus and self.__sksrfe_posterior__() and all(map(len, surplus)):
            memory = get_config()["working_memory"] * 2**20
            coef, tested = corrected(atoms, coef, surplus[0].rows, surplus[1].rows, memory)
            expected = np.mean((errors.std(surplus[1].X) / merger.blend.units) ** 2, axis=0)
            errors = CopyError(merger.blend, errors.added, np.sqrt(tested / (expected + 1e-300)))
            self._take_errors(self.column_errors_ * errors.gain)
        self._adopt(merger.expansion_of(atoms, coef), errors, merger.data.y_scale)
        self._surplus, self._merged = None, True

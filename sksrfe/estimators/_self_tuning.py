"""What the two blends share: their parameters, and fitting the members."""

import warnings
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from joblib import Parallel
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.model_selection import check_cv
from sklearn.utils.validation import check_is_fitted

from sksrfe._outputs import as_standard_errors, list_outputs
from sksrfe._resources import single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, check_n_jobs, check_option, entropy_of, is_integer
from sksrfe.blend._fit import Problem, WarmStart, fit_blend, limits_of, updated_blend
from sksrfe.blend._merge import Merger
from sksrfe.blend._model import Model
from sksrfe.blend._reduced import ReducedModel
from sksrfe.blend._task import Fold
from sksrfe.estimators._base import Regressor
from sksrfe.estimators._draws import sample_y
from sksrfe.estimators._left_out import LeftOut, cross_predict
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels, coded
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._outliers import SuspectedOutliers, find_outliers
from sksrfe.solvers._data import Data, filled

Self = TypeVar("Self", bound="SelfTuning")
# The members' cost is cubic, so they see at most this many points. The rest correct them.
MEMBER_ROWS = 1500
# A tenth of all points tests that correction, within these bounds.
_TEST_ROWS = (150, 1000)


class SelfTuning(Regressor):
    _merger: Any  # A `Merger`, or that of an earlier release.
    _left_out: list[LeftOut]  # Filled on first use.
    _takes_gaps = True
    _coarse: Model | None = None
    _output_names: tuple[str, ...] = ()  # They tell which columns form a curve.

    def __init__(
        self,
        *,
        cv: Any = 5,
        distribution: Any = None,
        relative_error: bool = False,
        n_jobs: int | None = None,
        random_state: Seed = None,
    ) -> None:
        self.cv = cv
        self.distribution = distribution
        self.relative_error = relative_error
        self.n_jobs = n_jobs
        self.random_state = random_state

    def _check_parameters(self, n_inputs: int) -> None:
        check_n_jobs(self.n_jobs)
        check_option("relative_error", self.relative_error, (True, False))
        if isinstance(self.cv, str) or not (hasattr(self.cv, "split") or np.iterable(self.cv)):
            check_integer("cv", self.cv, 2)

    def _folds(
        self, X: ArrayLike, y: ArrayLike, data: Data, rows: Array, rng: np.random.Generator
    ) -> list[Fold]:
        """Training and test positions within `rows`. Replicates stay in one fold."""
        points = data[rows].point_of
        if is_integer(self.cv):
            fold_of = rng.permutation(points[-1] + 1)[points] % self.cv
            masks = [(fold_of != i, fold_of == i) for i in np.unique(fold_of)]
        else:
            splits = check_cv(self.cv).split(X, y)
            masks = [tuple(np.isin(rows, data.row_of[part]) for part in split) for split in splits]
        return [
            (np.flatnonzero(train & ~np.isin(points, points[test])), np.flatnonzero(test))
            for train, test in masks
        ]

    def fit(
        self: Self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        std: ArrayLike | None = None,
    ) -> Self:
        """Choose the transforms, and fit, test and weigh the members.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs, in any units. Up to eight each get a model of their own. A row may
            have NaN for some of them.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's weight: its noise variance is taken to be inversely proportional.
        gradients : array-like of shape (n_samples, n_features), default=None
            Derivatives of y, with NaN where unknown; for several outputs, of shape (n_samples,
            n_outputs, n_features). Those that disagree with y are left out, with a warning.
        std : float, array-like or dict, default=None
            The known standard error of each result, with NaN where unknown: one number, one for
            each row, an array of the shape of y, or a dict by output.

        Returns
        -------
        self
            This estimator.
        """
        self.__sksrfe_draft__(X, y, sample_weight, gradients, std)
        self.__sksrfe_finish__(None)
        warn_of_outliers(self.outliers_, stacklevel=3)
        return self

    def __sksrfe_draft__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        gradients: Any = None,
        std: Any = None,
        coarse: Model | None = None,
        start: WarmStart | None = None,
        names: tuple[str, ...] | None = None,
    ) -> None:
        """As much of `fit` as choosing the next points needs.

        It may build on the model of a `coarse` simulator, or go on from an earlier fit's chains.
        A sampler gives bare arrays, and the `names` of their outputs.
        """
        distribution, self._coarse = self._take_rows(X, y, sample_weight, gradients, std), coarse
        data, distribution = self._reduce(self._given, distribution)
        data = self._with_std_of_given(data)
        rng = np.random.default_rng(entropy_of(self.random_state))
        seed = int(rng.integers(2**31))
        with single_thread():
            data, outliers = self._set_aside(
                data, find_outliers(data, distribution, seed), distribution
            )
        ranks, surplus = rng.permutation(data.n_points)[data.point_of], None
        n_tests, rows = int(np.clip(data.n_points / 10, *_TEST_ROWS)), np.arange(len(data))
        if data.n_points > MEMBER_ROWS + n_tests:
            tested, rows = ranks >= data.n_points - n_tests, np.flatnonzero(ranks < MEMBER_ROWS)
            surplus = data[~tested], data[tested]
        folds = self._folds(X, y, data, rows, rng)
        self._output_names = names = names or tuple(getattr(self, "output_names_", ()))
        curves = [o.columns for o in list_outputs(names, (len(names),)) if o.shape] if names else []
        problem = Problem(data[rows], distribution, folds, self.relative_error, seed, curves)
        with single_thread(), Parallel(self.n_jobs) as parallel:
            blend = fit_blend(problem, parallel, start, coarse)
        blend = replace(blend, outliers=outliers, limits=limits_of(data))
        self._take(Merger(blend, problem.data, distribution, seed, self._scores_names()), surplus)

    def _take_rows(
        self, X: Any, y: Any, sample_weight: Any, gradients: Any, std: Any
    ) -> Distribution | None:
        """Validate the rows, and keep them as `_given`."""
        data, distribution = self._prepare(X, y, sample_weight, gradients)
        if std is not None:
            values = np.vstack([data.y, np.full(data.y[:1].shape, np.nan)])[data.row_of]
            values = values.reshape(len(values), *(self._shape or data.output_shape))
            std = as_standard_errors(std, values, tuple(getattr(self, "output_names_", ())) or None)
            data = data.with_std(std.reshape(len(values), -1))
        self._given = data
        return distribution

    def _with_std_of_given(self, data: Data) -> Data:
        """Rows in principal components get the standard errors of the rows behind them."""
        given = self._given
        return data if given.std is None else data.with_std(given.std[given.row_of])

    def _set_aside(
        self, data: Data, bad: Array, distribution: Distribution | None
    ) -> tuple[Data, SuspectedOutliers | None]:
        good = data.without(bad, distribution).with_own_units()
        self.outliers_, self._left_out = np.flatnonzero(np.r_[bad, False][data.row_of]), []
        self._range = np.quantile(filled(good.y), [0, 1], axis=0)
        if not bad.any():
            return good, None
        return good, SuspectedOutliers.of(data.X[bad], data.y[bad], good.X, good.scale)

    @property
    def left_out_(self) -> LeftOut:
        """Each row's ``prediction`` and ``std`` from a model that did not see it.

        It takes five more fits, on first use. A row of weight zero gets NaN.
        """
        check_is_fitted(self, "_given")
        data, levels = self._given, self._levels
        if not self._left_out:

            def fit(rows: Array) -> Any:
                model = clone(self)
                if not self._reduction:  # This one is in the order of the columns.
                    model.set_params(distribution=self._merger.distribution)
                model.set_params(
                    cv=self.cv if is_integer(self.cv) else 5, random_state=self._merger.seed
                )
                some = data[rows]
                given = coded(some.X, levels), some.y, some.weights, some.g, some.std
                model.__sksrfe_draft__(*given, self._coarse, names=self._output_names)
                model.__sksrfe_finish__(None)
                return model

            gap, shape = np.full(data.y[:1].shape, np.nan), self._shape or data.output_shape
            parts = (
                np.vstack([part, gap])[data.row_of] for part in cross_predict(fit, data.X, data.y)
            )
            self._left_out.append(LeftOut(*(part.reshape(-1, *shape) for part in parts)))
        return self._left_out[0]

    def sample_y(self, X: ArrayLike, n_samples: int = 1, random_state: Seed = None) -> Array:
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
        points, reach = self._points(X), self._reach
        if reach is None:
            raise ValueError("This model was fitted by release 0.1. Fit it again for sample_y.")
        draws = sample_y(self, points, reach.units, n_samples, random_state)
        return draws.reshape(
            len(draws), *(self._shape or self._merger.data.output_shape), n_samples
        )

    def _take(self, merger: Merger, surplus: tuple[Data, Data] | None) -> None:
        """Adopt fitted members. `surplus` holds training and test rows, if there are many."""
        self._merger, self.member_weights_ = merger, merger.blend.kinds
        self._estimate()

    def _estimate(self, added: Array | float = 0.0) -> None:
        merger = self._merger
        domain = Domain(merger.data, merger.distribution, np.random.default_rng([merger.seed, 1]))
        with single_thread():
            self._take_errors(merger.blend.error_estimate(domain, added))

    def _take_errors(self, by_column: Array) -> None:
        self.column_errors_, known = by_column, by_column[~np.isnan(by_column)]
        self.error_estimate_ = float(np.sqrt(np.mean(known**2))) if len(known) else float("nan")

    def __sksrfe_start__(self) -> WarmStart:
        return WarmStart.of(self._merger.blend)

    def __sksrfe_update__(
        self, X: Array, y: Array, weights: Array | None, gradients: Array | None, std: Array | None
    ) -> bool:
        """Become a draft on more rows with the same hyperparameters, unless they need a new fit."""
        old = self._merger
        self._take_rows(X, y, weights, gradients, std)
        data = self._with_std_of_given(self._reduced(self._given, old.distribution))
        bad = np.zeros(len(data), bool)
        if outliers := old.blend.outliers:
            aside = set(map(bytes, np.c_[outliers.X, outliers.y]))
            bad = np.array([bytes(row) in aside for row in np.c_[data.X, data.y]])
        data = self._set_aside(data, bad, old.distribution)[0]
        if data.n_points > MEMBER_ROWS or _structure(data) != _structure(old.data):
            return False
        with single_thread():
            if (blend := updated_blend(old.blend, data)) is None:
                return False
        # The members' frequencies are in the standard units of the rows that they were fitted on.
        units = {name: getattr(old.data, name) for name in ("center", "scale", "y_scale")}
        self._take(replace(old, blend=blend, data=replace(data, **units), made=None), None)
        return True

    def __sksrfe_rows__(self) -> tuple[Array, Array, Levels]:
        """The points and results in the order given, NaN at weight zero; and the categories."""
        data = self._given
        X, y = (np.vstack([A, np.full(A[:1].shape, np.nan)])[data.row_of] for A in (data.X, data.y))
        return X, y, self._levels

    @property
    def _function(self) -> Model:
        blend = self._merger.blend
        return (
            ReducedModel(blend, self._reduction, np.abs(blend.factor)) if self._reduction else blend
        )

    def __sksrfe_posterior__(self) -> Model | None:
        # A pickle of version 1 has no members, and constant outputs have none either.
        has_members = hasattr(self, "_merger") and (self._merger.blend.source >= 0).any()
        return self._function if has_members else None


def _structure(data: Data) -> tuple[Any, ...]:
    """What decides the form of a model."""
    return data.g is None, data.std is None, data.has_replicates, data.y.shape[1], *data.varies


def warn_of_outliers(rows: Array, stacklevel: int) -> None:
    if len(rows):
        warnings.warn(
            f"{len(rows)} of the results disagree with all their neighbours, and were set aside as "
            f"bad runs: rows {rows[:10].tolist()}; see outliers_. Check that they converged. If "
            "one is a true peak, a further run near it brings it back.",
            RuntimeWarning,
            stacklevel=stacklevel,
        )

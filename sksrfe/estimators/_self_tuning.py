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

from sksrfe._resources import single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, check_n_jobs, check_option, entropy_of, is_integer
from sksrfe.blend._blend import Blend, fit_blend
from sksrfe.blend._cleaning import Cleaned, cleaned, find_outliers
from sksrfe.blend._merge import Merger
from sksrfe.blend._reduced import Reduced
from sksrfe.estimators._base import Regressor
from sksrfe.estimators._draws import sample_y
from sksrfe.estimators._left_out import LeftOut, cross_predict
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels, coded
from sksrfe.members._domain import Domain
from sksrfe.members._task import Fold
from sksrfe.solvers._data import Data, filled

Self = TypeVar("Self", bound="SelfTuning")
# The members' cost is cubic, so they see at most this many rows. The rest correct them.
MEMBER_ROWS = 1500
# This share of all rows tests the correction, within these bounds.
_TESTING_SHARE, _TESTING_ROWS = 0.1, (150, 1000)


class SelfTuning(Regressor):
    _merger: Merger
    _left_out: list[LeftOut]  # Filled on first use.
    _takes_gaps = True
    _coarse: Blend | None = None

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
        self, X: ArrayLike, y: ArrayLike, row_of: Array, rows: Array, rng: np.random.Generator
    ) -> list[Fold]:
        """Training and test positions within `rows`."""
        if is_integer(self.cv):
            fold_of = rng.permutation(len(rows)) % self.cv
            masks = [(fold_of != i, fold_of == i) for i in range(min(self.cv, len(rows)))]
        else:
            splits = check_cv(self.cv).split(X, y)
            masks = [(np.isin(rows, row_of[a]), np.isin(rows, row_of[b])) for a, b in splits]
        return [(np.flatnonzero(train & ~test), np.flatnonzero(test)) for train, test in masks]

    def fit(
        self: Self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        gradients: ArrayLike | None = None,
        std: ArrayLike | None = None,
    ) -> Self:
        """Choose the scales, and fit, test and weigh the members.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            The inputs.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The outputs, in any units. Up to eight are each fitted as if alone. A row may
            have NaN for some of them.
        sample_weight : array-like of shape (n_samples,), default=None
            Each row's weight: its noise variance is taken to be inversely proportional.
        gradients : array-like of shape (n_samples, n_features), default=None
            Derivatives of y, with NaN where unknown; for several outputs, of shape (n_samples,
            n_outputs, n_features). Those that disagree with y are left out, with a warning.

        Returns
        -------
        self
            This estimator.
        """
        self.__sksrfe_draft__(X, y, sample_weight, gradients)
        self.__sksrfe_finish__(None)
        warn_of_outliers(self.outliers_, stacklevel=3)
        return self

    def __sksrfe_draft__(
        self,
        X: ArrayLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None,
        gradients: Any = None,
        coarse: Blend | None = None,
    ) -> None:
        """As much of `fit` as choosing the next points needs, perhaps on top of a coarse blend."""
        self._given, distribution = self._prepare(X, y, sample_weight, gradients)
        (data, distribution), self._coarse = self._reduce(self._given, distribution), coarse
        rng = np.random.default_rng(entropy_of(self.random_state))
        seed = int(rng.integers(2**31))
        with single_thread():
            clean = self._clean(data, find_outliers(data, distribution, seed), distribution)
        data = clean.data
        order, surplus = rng.permutation(len(data)), None
        n_tests = int(np.clip(_TESTING_SHARE * len(data), *_TESTING_ROWS))
        if len(data) > MEMBER_ROWS + n_tests:
            surplus, order = (data[order[:-n_tests]], data[order[-n_tests:]]), order[:MEMBER_ROWS]
        rows = np.sort(order)
        folds, seen = self._folds(X, y, data.row_of, rows, rng), data[rows]
        with single_thread(), Parallel(self.n_jobs, require="sharedmem") as parallel:
            blend = fit_blend(
                replace(clean, data=seen),
                distribution,
                folds,
                self.relative_error,
                seed,
                parallel,
                coarse,
            )
        self._take(Merger(blend, seen, distribution, seed, self._scores_names()), surplus)

    def _clean(self, data: Data, bad: Array, distribution: Distribution | None) -> Cleaned:
        clean = cleaned(data, bad, distribution)
        self.outliers_, self._left_out = clean.outliers, []
        self._range = np.quantile(filled(clean.data.y), [0, 1], axis=0)
        return clean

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
                model.__sksrfe_draft__(
                    coded(some.X, levels), some.y, some.weights, some.g, self._coarse
                )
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
        self._merger, self.member_weights_ = merger, merger.blend.shares
        self.error_estimate_ = self._estimate()

    def _estimate(self, added: Array | float = 0.0) -> float:
        merger = self._merger
        domain = Domain(merger.data, merger.distribution, np.random.default_rng([merger.seed, 1]))
        with single_thread():
            self.column_errors_ = errors = merger.blend.error_estimate(domain, added)
        known = errors[~np.isnan(errors)]
        return float(np.sqrt(np.mean(known**2))) if len(known) else float("nan")

    def __sksrfe_update__(
        self, X: Array, y: Array, sample_weight: Array | None, gradients: Array | None
    ) -> bool:
        """Become a draft on more rows with the same tuning, unless they call for a new one."""
        old, (self._given, _) = self._merger, self._prepare(X, y, sample_weight, gradients)
        data = self._reduced(self._given, old.distribution)
        if (data.g is None) != (old.data.g is None):
            return False
        bad = np.zeros(len(data), bool)
        if doubts := old.blend.doubts:
            aside = set(map(bytes, np.c_[doubts.X, doubts.y]))
            bad = np.array([bytes(row) in aside for row in np.c_[data.X, data.y]])
        clean = self._clean(data, bad, old.distribution)
        data = clean.data
        if clean.scatter.any() or len(data) > MEMBER_ROWS or np.any(data.varies != old.data.varies):
            return False
        with single_thread():
            if (blend := old.blend.conditioned(data)) is None:
                return False
        # The members' waves are in the standard units of the rows that tuned them.
        units = {name: getattr(old.data, name) for name in ("center", "scale", "y_scale")}
        self._take(replace(old, blend=blend, data=replace(data, **units), made=None), None)
        return True

    def __sksrfe_rows__(self) -> tuple[Array, Array, Levels]:
        """The points and results in the order given, NaN at weight zero; and the labels."""
        data = self._given
        X, y = (np.vstack([A, np.full(A[:1].shape, np.nan)])[data.row_of] for A in (data.X, data.y))
        return X, y, self._levels

    @property
    def _function(self) -> Blend | Reduced:
        blend = self._merger.blend
        return Reduced(blend, self._reduction) if self._reduction else blend

    def __sksrfe_posterior__(self) -> Blend | Reduced | None:
        # A pickle of version 1 has no members.
        return self._function if hasattr(self, "_merger") and self._merger.blend.parts else None


def warn_of_outliers(rows: Array, stacklevel: int) -> None:
    if len(rows):
        warnings.warn(
            f"{len(rows)} of the results disagree with all their neighbours, and were set aside as "
            f"bad runs: rows {rows[:10].tolist()}; see outliers_. Check that they converged. If "
            "one is a true peak, a further run near it brings it back.",
            RuntimeWarning,
            stacklevel=stacklevel,
        )

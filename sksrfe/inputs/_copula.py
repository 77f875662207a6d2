"""Dependent inputs with any marginals."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import column_names, is_number
from sksrfe.inputs._joint import Distribution, Product, ScoreMap, ordered_root
from sksrfe.inputs._marginals import REACH, Marginal
from sksrfe.inputs._parse import as_distribution


class GaussianCopula(Stored):
    """Inputs that each have their own distribution, and that rise and fall together.

    Parameters
    ----------
    marginals : list or dict
        One :ref:`entry <distributions>` per input.
    correlation : array-like or DataFrame of shape (n_inputs, n_inputs), or float
        Spearman's rank correlations. A DataFrame is matched by name, and a number serves for
        every pair. A discrete input's ties make its own somewhat weaker.

    Examples
    --------
    >>> from scipy import stats
    >>> from sksrfe import ActiveSampler, GaussianCopula
    >>> inputs = GaussianCopula({"wind": stats.weibull_min(2), "wave": stats.lognorm(0.4)}, 0.8)
    >>> points = ActiveSampler(distribution=inputs, random_state=0).ask(2000)
    >>> round(float(stats.spearmanr(points).statistic), 1)
    0.8
    """

    def __init__(self, marginals: Any, correlation: ArrayLike) -> None:
        self.marginals, self.correlation = marginals, correlation
        base = as_distribution(marginals)
        if not isinstance(base, Product):
            raise ValueError(
                f"marginals must have one independent entry per input; got {marginals!r}."
            )
        self._joint = Copula(base, _checked(correlation, base))

    def __sksrfe_distribution__(self) -> Distribution:
        return self._joint

    def __repr__(self) -> str:
        return f"GaussianCopula({self.marginals!r}, {self.correlation!r})"

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"correlation": self._joint.ranks}


def _checked(correlation: Any, base: Product) -> Array:
    d, columns = base.n_inputs, column_names(correlation)
    if columns and base.names:
        if set(columns) != set(base.names):
            raise ValueError(
                f"correlation names {list(columns)}, not the inputs {list(base.names)}."
            )
        order = [columns.index(name) for name in base.names]
        rows = (
            [list(correlation.index).index(columns[i]) for i in order]
            if set(correlation.index) == set(columns)
            else order
        )
        correlation = np.asarray(correlation)[np.ix_(rows, order)]
    ranks = (
        np.where(np.eye(d), 1, correlation)
        if is_number(correlation)
        else np.array(correlation, float)
    )
    square = ranks.shape == (d, d) and np.all(np.abs(ranks) <= 1 + 1e-9)
    if not (square and np.allclose(ranks, ranks.T) and np.allclose(ranks.diagonal(), 1)):
        raise ValueError(
            f"correlation must be a symmetric {d} × {d} matrix with ones on its diagonal and "
            f"entries from -1 to 1; got {correlation!r}."
        )
    if tied := [j for j in base.levels if np.count_nonzero(ranks[j]) > 1]:
        raise ValueError(
            f"Input {base.input_names()[tied[0]]!r} has no order, so it has no rank correlation. "
            "Set its entries to zero."
        )
    return ranks


class Copula(Distribution):
    """A `GaussianCopula`, as the sampler sees it."""

    def __init__(self, base: Product, ranks: Array) -> None:
        self._base, self.ranks, self.names = base, ranks, base.names
        self.center, self.scale = base.center, base.scale
        self.varies, self.n_latent = base.varies, base.n_latent
        # The correlation of normal scores that has this rank correlation.
        scores = 2 * np.sin(np.pi / 6 * ranks[np.ix_(base.varies, base.varies)])
        try:
            self._root = np.linalg.cholesky(scores - 1e-12 * np.eye(len(scores)))
        except np.linalg.LinAlgError:
            raise ValueError(
                "No inputs can have these correlations together: the matrix is not positive "
                "definite. Move its entries towards zero."
            ) from None

    @property
    def margins(self) -> Sequence[Marginal | None]:
        return self._base.marginals

    def from_normal(self, Z: Array) -> Array:
        return self._base.from_normal(np.clip(Z @ self._root.T, -REACH, REACH))

    def in_order(self, order: Array) -> ScoreMap:
        scores = np.searchsorted(np.flatnonzero(self.varies), order)
        root = ordered_root(self._root @ self._root.T, scores)[np.argsort(scores)]
        return lambda Z: self._base.from_normal(np.clip(Z @ root.T, -REACH, REACH))

    def to_normal(self, X: Array) -> Array:
        return linalg.solve_triangular(self._root, self._base.to_normal(X).T, lower=True).T

    def logpdf(self, X: Array) -> Array:
        squares = np.sum(self.to_normal(X) ** 2 - self._base.to_normal(X) ** 2, axis=1)
        return self._base.logpdf(X) - squares / 2 - np.log(self._root.diagonal()).sum()

    def describe(self) -> dict[str, Any]:
        rows = self.center[:, None] + self.scale[:, None] * self.ranks
        return {"kind": "copula", "values": np.c_[self._base.describe()["values"], rows].tolist()}

    def all_points(self) -> Array | None:
        return self._base.all_points()

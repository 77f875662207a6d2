"""A distribution limited to an irregular region."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._typing import Array
from sksrfe.distributions._joint import Distribution
from sksrfe.distributions._parse import as_distribution
from sksrfe.distributions._pool import Pool

_N_PROBES = 20_000


class Region(Distribution):
    """A distribution, limited to the points that a predicate allows.

    Parameters
    ----------
    distribution : list, dict or distribution
        The inputs before the limit, in any :ref:`form <distributions>` but a pool.
    predicate : callable
        Maps points of shape (n, n_inputs) to n booleans. It is called on many points, so it
        must be cheap, and it must allow at least 0.1% of the distribution.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, Region
    >>> disc = Region([(-1, 1), (-1, 1)], lambda X: (X**2).sum(axis=1) < 1)
    >>> points = ActiveSampler(distribution=disc, random_state=0).ask(20)
    >>> bool((points**2).sum(axis=1).max() < 1)
    True
    """

    def __init__(self, distribution: Any, predicate: Callable[[Array], ArrayLike]) -> None:
        self.distribution, self.predicate = distribution, predicate
        base = self._base = as_distribution(distribution)
        if isinstance(base, Pool | Region):
            raise ValueError(
                "A Region cannot limit a Pool or a Region. Drop the pool's rows, or join the "
                "two predicates with &."
            )
        if not callable(predicate):
            raise ValueError(f"predicate must be a function of the points; got {predicate!r}.")
        self._names, self._varies, self._n_latent = base._names, base._varies, base._n_latent
        # RandomState's stream is frozen, so a journal sees the same probes in any release.
        scores = np.random.RandomState(0).standard_normal((_N_PROBES, base._n_latent))
        probes = base._from_normal(scores)
        inside = probes[self._allows(probes)]
        self._share = len(inside) / _N_PROBES
        if self._share < 1e-3:
            raise ValueError(
                f"The predicate allows {len(inside)} of {_N_PROBES} points drawn from the "
                "distribution. Narrow the distribution around the region."
            )
        varies = np.ptp(inside, axis=0) > 0
        self._center = np.where(varies, inside.mean(axis=0), inside[0])
        self._scale = np.where(varies, inside.std(axis=0), 1)

    def __repr__(self) -> str:
        return f"Region({self.distribution!r}, {self.predicate!r})"

    def _allows(self, X: Array) -> Array:
        allowed = np.asarray(self.predicate(X.copy()))
        if allowed.shape != (len(X),) or allowed.dtype != bool:
            raise ValueError(
                f"predicate must return one boolean per row; for {len(X)} rows it returned "
                f"{allowed.dtype} of shape {allowed.shape}."
            )
        return allowed

    def _from_normal(self, Z: Array) -> Array:
        return self._base._from_normal(Z)

    def _to_normal(self, X: Array) -> Array:
        return self._base._to_normal(X)

    def _logpdf(self, X: Array) -> Array:
        return np.where(self._allows(X), self._base._logpdf(X) - np.log(self._share), -np.inf)

    def _describe(self) -> dict[str, Any]:
        base = self._base._describe()
        values = np.c_[base["values"], self._center, self._center + self._scale]
        return {"kind": f"region of {base['kind']}", "values": values.tolist()}

    def _all_points(self) -> Array | None:
        points = self._base._all_points()
        return None if points is None else points[self._allows(points)]

    def _sample(self, n: int, rng: np.random.Generator) -> Array:
        found = np.empty((0, self._n_inputs))
        while len(found) < n:
            X = self._base._sample(min(int(1.2 * n / self._share) + 10, 10**5), rng)
            found = np.vstack([found, X[self._allows(X)]])
        return found[:n]

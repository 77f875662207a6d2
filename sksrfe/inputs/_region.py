"""A distribution limited to an irregular region."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.inputs._marginals import Marginal
from sksrfe.inputs._parse import as_distribution

# Draws that measure a region: enough to find 20 points in the smallest one allowed.
_N_PROBES = 20_000
# Below this share, drawing by rejection is too slow.
_LEAST_SHARE = 1e-3


class Region(Stored):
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
        base = as_distribution(distribution)
        if base.candidates is not None or isinstance(base, Restricted):
            raise ValueError(
                "A Region cannot limit a Pool or a Region. Drop the pool's rows, or join the "
                "two predicates with &."
            )
        if not callable(predicate):
            raise ValueError(f"predicate must be a function of the points; got {predicate!r}.")
        self._restricted = Restricted(base, predicate)

    def __sksrfe_distribution__(self) -> Distribution:
        return self._restricted

    def __repr__(self) -> str:
        return f"Region({self.distribution!r}, {self.predicate!r})"


class Restricted(Distribution):
    """A `Region`, as the sampler sees it."""

    def __init__(self, base: Distribution, predicate: Callable[[Array], ArrayLike]) -> None:
        self._base, self.predicate = base, predicate
        self.names, self.varies, self.n_latent = base.names, base.varies, base.n_latent
        # RandomState's stream is frozen, so a journal sees the same probes in any release.
        scores = np.random.RandomState(0).standard_normal((_N_PROBES, base.n_latent))
        probes = base.from_normal(scores)
        inside = probes[self.allows(probes)]
        self.share = len(inside) / _N_PROBES
        if self.share < _LEAST_SHARE:
            raise ValueError(
                f"The predicate allows {len(inside)} of {_N_PROBES} points drawn from the "
                "distribution. Narrow the distribution around the region."
            )
        varies = np.ptp(inside, axis=0) > 0
        self.center = np.where(varies, inside.mean(axis=0), inside[0])
        self.scale = np.where(varies, inside.std(axis=0), 1)

    @property
    def margins(self) -> Sequence[Marginal | None]:
        return self._base.margins

    def allows(self, X: Array) -> Array:
        allowed = np.asarray(self.predicate(decode(X, self.levels)))
        if allowed.shape != (len(X),) or allowed.dtype != bool:
            raise ValueError(
                f"predicate must return one boolean per row; for {len(X)} rows it returned "
                f"{allowed.dtype} of shape {allowed.shape}."
            )
        return allowed

    def from_normal(self, Z: Array) -> Array:
        return self._base.from_normal(Z)

    def to_normal(self, X: Array) -> Array:
        return self._base.to_normal(X)

    def logpdf(self, X: Array) -> Array:
        return np.where(self.allows(X), self._base.logpdf(X) - np.log(self.share), -np.inf)

    def describe(self) -> dict[str, Any]:
        base = self._base.describe()
        values = np.c_[base["values"], self.center, self.center + self.scale]
        return {"kind": f"region of {base['kind']}", "values": values.tolist()}

    def all_points(self) -> Array | None:
        points = self._base.all_points()
        return None if points is None else points[self.allows(points)]

    def sample_scores(self, n: int, rng: np.random.Generator) -> Array:
        found = np.empty((0, self.n_latent))
        while len(found) < n:
            Z = self._base.sample_scores(min(int(1.2 * n / self.share) + 10, 10**5), rng)
            found = np.vstack([found, Z[self.allows(self.from_normal(Z))]])
        return found[:n]

"""A distribution limited to an irregular region."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode
from sksrfe.inputs._marginals import REACH, Marginal
from sksrfe.inputs._parse import as_distribution
from sksrfe.inputs._population import Population, first_points, one_per_stratum

# Draws that measure a region.
_N_PROBES = 20_000
# If the region holds this many of them, they identify it in a journal. This must never change.
_LEAST_PROBES_INSIDE = 20
# Below this share, Markov chains give a point at less cost than rejection sampling.
_NARROW_SHARE = 0.02
# A count of this many points gives a region's share to 10%; fewer need importance sampling.
_LEAST_COUNT = 100
# A stratified design in a narrow region chooses each point from this many draws.
_DRAWS_PER_STRATUM = 16


class Region(Stored):
    """A distribution, limited to the points that a predicate allows.

    Parameters
    ----------
    distribution : list, dict or distribution
        The inputs before the limit, in any :ref:`form <distributions>` but a pool.
    predicate : callable
        Maps points of shape (n, n_inputs) to n booleans. It is called on millions of points, so
        it must be cheap. It may allow only a :ref:`tiny share <regions>` of the distribution.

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


def _center_and_scale(X: Array) -> tuple[Array, Array]:
    varies = np.ptp(X, axis=0) > 0
    return np.where(varies, X.mean(axis=0), X[0]), np.where(varies, X.std(axis=0), 1)


class Restricted(Distribution):
    """A `Region`, as the sampler sees it."""

    population: Population | None = None  # If the region is narrow.
    _signature: Array | None = None  # For a journal, where that is not the centre and the scale.

    def __init__(self, base: Distribution, predicate: Callable[[Array], ArrayLike]) -> None:
        self._base, self.predicate = base, predicate
        self.names, self.varies, self.n_latent = base.names, base.varies, base.n_latent
        # RandomState's stream is frozen, so a journal sees the same probes in any release.
        scores = np.random.RandomState(0).standard_normal((_N_PROBES, base.n_latent))
        probes = base.from_normal(scores)
        inside = probes[self.allows(probes)]
        self.share = len(inside) / _N_PROBES
        if self.share < _NARROW_SHARE:
            self._populate(inside)
        else:
            self.center, self.scale = _center_and_scale(inside)

    def _populate(self, probes_inside: Array) -> None:
        starts, share = first_points(self.allows_scores, self.n_latent)
        if not len(starts):
            raise ValueError(
                "The predicate allows none of the points that were tried. Check it. Narrow the "
                "distribution around the region, and write an equality by leaving an input out, "
                "or with stats.dirichlet."
            )
        # Markov chains amplify round-off, so a journal must not depend on them.
        enough = len(probes_inside) >= _LEAST_PROBES_INSIDE
        identifying = probes_inside if enough else self.from_normal(starts)
        self._signature = np.array(_center_and_scale(identifying))
        self.population = Population.grown_from(starts, share > 0, self.allows_scores)
        if not share or len(starts) < _LEAST_COUNT:
            share = self.population.share(self.allows_scores) or share
        self.share = max(share, float(np.finfo(float).tiny))
        self.center, self.scale = _center_and_scale(self.from_normal(self.population.members))

    @property
    def margins(self) -> Sequence[Marginal | None]:
        return self._base.margins

    @property
    def bounded_scores(self) -> Array:
        return self._base.bounded_scores

    @property
    def mixtures(self) -> list[Array]:
        return self._base.mixtures

    @property
    def narrow(self) -> bool:
        return self.population is not None

    def allows_scores(self, Z: Array) -> Array:
        return self.allows(self.from_normal(np.clip(Z, -REACH, REACH)))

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
        center, scale = (self.center, self.scale) if self._signature is None else self._signature
        values = np.c_[base["values"], center, center + scale]
        return {"kind": f"region of {base['kind']}", "values": values.tolist()}

    def all_points(self) -> Array | None:
        points = self._base.all_points()
        return None if points is None else points[self.allows(points)]

    def sample_scores(self, n: int, rng: np.random.Generator) -> Array:
        if self.population:
            return self.population.sample(n, self.allows_scores, rng)
        found = np.empty((0, self.n_latent))
        while len(found) < n:
            Z = self._base.sample_scores(min(int(1.2 * n / self.share) + 10, 10**5), rng)
            found = np.vstack([found, Z[self.allows_scores(Z)]])
        return found[:n]

    def spread_scores(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        if self.narrow:
            return self.sample_scores(n, rng), np.ones(n)
        return super().spread_scores(n, rng)

    def stratified(self, n: int, rng: np.random.Generator) -> Array:
        if not self.narrow:
            return super().stratified(n, rng)
        X = self.sample(_DRAWS_PER_STRATUM * n, rng)
        return X[rng.permutation(one_per_stratum(X / self.scale, n, rng)).astype(int)]

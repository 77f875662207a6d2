"""A Christoffel measure on checked arrays: its density, and draws from it [Cohen2017]."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import require_memory, single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import entropy_of
from sksrfe.christoffel._fourier import FourierChristoffel
from sksrfe.christoffel._gram import (
    Basis,
    christoffel,
    exact_gram,
    orthonormalizer,
    sampled_gram,
    weighted_gram,
)
from sksrfe.christoffel._metropolis import MetropolisHastings, Walk, check_chain, walk
from sksrfe.features._expansion import Expansion, atoms_of, has_constant
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._parse import aligned
from sksrfe.inputs._spread import resample

# The paper's cut on the Gram matrix's eigenvalues.
CUT = 1e-10
# Enough draws that resampling can favour where the measure is.
_DRAWS_PER_CANDIDATE = 3
# No draw is more than this many times as likely as the average, or a few would take all places.
_MOST_FAVOURED = 6


def require_gram(n_atoms: int, cure: str) -> None:
    require_memory(96 * int(n_atoms) ** 2, f"The Gram matrix of {n_atoms:,} atoms", cure)


class Measure(Stored):
    """The measure of the span of `space`, an expansion's atoms or a function's columns.

    `gram` is the Gram matrix, if the caller knows it.
    """

    def __init__(
        self,
        space: Expansion | Basis,
        distribution: Distribution,
        cut: float = CUT,
        random_state: Seed = None,
        gram: Array | None = None,
    ) -> None:
        self.space, self.distribution = space, distribution
        if isinstance(space, Expansion):
            self.distribution = aligned(distribution, space.input_names, len(space.center))
            size = len(space.kinds) + has_constant(space)
        else:
            size = self.basis(distribution.sample(2, np.random.default_rng(0))).shape[1]
        require_gram(size, "Lower sparsity, or n_components for solver='ridge'.")
        with single_thread():
            self.gram = self._gram(size, cut, random_state) if gram is None else gram
            if not isinstance(space, Expansion):
                cut *= self.gram.diagonal().real.max()
            self.transform = orthonormalizer(self.gram, cut)
        self.rank = self.transform.shape[1]
        if not self.rank:
            raise ValueError(
                "Every basis function is zero under this distribution. Add a constant to the "
                "basis, or lower tol."
            )

    def _gram(self, size: int, cut: float, random_state: Seed) -> Array:
        space, distribution = self.space, self.distribution
        if (rows := distribution.candidates) is not None:
            return weighted_gram(self.basis, rows, np.ones(len(rows)))
        waves = isinstance(space, Expansion) and atoms_of(space).features != "relu"
        if isinstance(space, Expansion) and waves and distribution.separable:
            return exact_gram(space, distribution)
        rng = np.random.default_rng(entropy_of(random_state))
        return sampled_gram(self.basis, size, distribution, cut, rng)

    def basis(self, X: Array) -> Array:
        if isinstance(self.space, Expansion):
            return self.space.basis(X)
        values = np.asarray(self.space(X))
        if values.ndim != 2 or len(values) != len(X) or not np.isfinite(values).all():
            raise ValueError(
                "A basis must return finite values of shape (n_points, n_functions); for "
                f"{len(X)} points it returned shape {values.shape}."
            )
        return values.astype(np.result_type(values, float), copy=False)

    def orthonormal_basis(self, X: Array) -> Array:
        return self.basis(X) @ self.transform

    def christoffel(self, X: Array) -> Array:
        return christoffel(self.basis, self.transform, X)

    def density(self, X: Array) -> Array:
        """The density against the inputs' distribution."""
        return self.christoffel(X) / self.rank

    @cached_property
    def _pool_shares(self) -> Array:
        density = self.density(np.asarray(self.distribution.candidates))
        return density / density.sum()

    def candidates(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Up to n distinct draws, and the masses by which they represent the distribution.

        They are resampled from a wide proposal, which is much cheaper than a chain.
        """
        distribution, size = self.distribution, _DRAWS_PER_CANDIDATE * n
        if (rows := distribution.candidates) is not None:
            X, weights = distribution.sample(min(size, len(rows)), rng), np.ones(1)
        else:
            Z, weights = distribution.spread_scores(size, rng)
            X = distribution.from_normal(Z)
        chances = np.minimum(weights * self.density(X), _MOST_FAVOURED * weights.mean())
        drawn = resample(chances, n, rng)
        X, first, counts = np.unique(X[drawn], axis=0, return_index=True, return_counts=True)
        return X, counts * (weights / chances)[drawn[first]]

    def walk(self, n: int, chain: MetropolisHastings | None, rng: np.random.Generator) -> Walk:
        chain = check_chain(chain, self.distribution)
        with single_thread():
            if (rows := self.distribution.candidates) is not None:
                return Walk(rng.choice(rows, (1, n), p=self._pool_shares), 1.0)
            return walk(self._chain_density(), self.distribution, n, chain, rng)

    def _chain_density(self) -> Callable[[Array], Array]:
        """`density`, with the work that does not depend on the points done once."""
        space = self.space
        if not isinstance(space, Expansion) or atoms_of(space).features == "relu":
            return self.density
        return FourierChristoffel(space, self.transform / np.sqrt(self.rank))

"""The Christoffel measure."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._resources import require_memory, single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import as_points, check_integer, check_number, entropy_of
from sksrfe.christoffel._gram import (
    Basis,
    christoffel,
    exact_gram,
    orthonormalizer,
    sampled_gram,
    weighted_gram,
)
from sksrfe.christoffel._metropolis import MetropolisHastings, Walk, check_chain, walk
from sksrfe.distributions._joint import Gaussian, Product
from sksrfe.distributions._parse import aligned, as_distribution
from sksrfe.distributions._pool import Pool
from sksrfe.features._expansion import Expansion


def require_gram(n_atoms: int, cure: str) -> None:
    require_memory(96 * int(n_atoms) ** 2, f"The Gram matrix of {n_atoms:,} atoms", cure)


class ChristoffelMeasure:
    """The distribution from which a space of functions is best learned by least squares.

    Its density against the inputs' distribution is K(x) / r, where K is the sum of the
    squared moduli of r orthonormal basis functions.

    Parameters
    ----------
    expansion : Expansion or callable
        The space: an expansion's atoms, or any function that maps points of shape
        (n, n_inputs) to basis values of shape (n, n_functions).
    distribution : list, dict or distribution
        The :ref:`distribution of the inputs <distributions>`.
    tol : float, default=1e-10
        Eigenvalues of the Gram matrix below this are cut. For a callable it is relative to the
        largest squared norm of a basis function.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the Gram matrix where that is estimated from samples: for ReLU atoms, a callable
        or a :class:`Region`.

    Attributes
    ----------
    gram : ndarray of shape (n_functions, n_functions)
        The inner products of the basis functions under the distribution.
    rank : int
        The dimension r that is left after the cut.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import ChristoffelMeasure, Expansion
    >>> waves = Expansion([[1.0], [2.0], [3.0]], [1, 1, 1])
    >>> measure = ChristoffelMeasure(waves, [(0, 2 * np.pi)])
    >>> measure.christoffel([[0.5]])  # Orthonormal waves have a flat K.
    array([3.])
    """

    def __init__(
        self,
        expansion: Expansion | Basis,
        distribution: Any,
        *,
        tol: float = 1e-10,
        random_state: Seed = None,
    ) -> None:
        check_number("tol", tol)
        if not callable(expansion):
            raise ValueError(
                "expansion must be an Expansion, such as a fitted regressor's expansion_, or a "
                f"function that evaluates a basis; got {expansion!r}."
            )
        self._space, self._distribution = expansion, as_distribution(distribution)
        if isinstance(expansion, Expansion):
            self._distribution = aligned(
                self._distribution, expansion.input_names, len(expansion.center)
            )
            size = len(expansion.kinds) + expansion._has_constant
        else:
            size = self._basis(self._distribution._sample(2, np.random.default_rng(0))).shape[1]
        require_gram(size, "Lower sparsity, or n_components for solver='ridge'.")
        with single_thread():
            self.gram = self._gram(size, tol, random_state)
            if not isinstance(expansion, Expansion):
                tol *= self.gram.diagonal().real.max()
            self._transform = orthonormalizer(self.gram, tol)
        self.rank = self._transform.shape[1]
        if not self.rank:
            raise ValueError(
                "Every basis function is zero under this distribution. Add a constant to the "
                "basis, or lower tol."
            )

    def __repr__(self) -> str:
        return f"<ChristoffelMeasure: rank {self.rank}, {self._distribution._n_inputs} inputs>"

    def _gram(self, size: int, tol: float, random_state: Seed) -> Array:
        space, distribution = self._space, self._distribution
        if isinstance(distribution, Pool):
            return weighted_gram(self._basis, distribution.X, np.ones(len(distribution.X)))
        if (
            isinstance(space, Expansion)
            and space._atoms.features != "relu"
            and isinstance(distribution, Product | Gaussian)
        ):
            return exact_gram(space, distribution)
        rng = np.random.default_rng(entropy_of(random_state))
        return sampled_gram(self._basis, size, distribution, tol, rng)

    def _basis(self, X: Array) -> Array:
        if isinstance(self._space, Expansion):
            return self._space.basis(X)
        values = np.asarray(self._space(X))
        if values.ndim != 2 or len(values) != len(X) or not np.isfinite(values).all():
            raise ValueError(
                "A basis must return finite values of shape (n_points, n_functions); for "
                f"{len(X)} points it returned shape {values.shape}."
            )
        return values.astype(np.result_type(values, float), copy=False)

    def _points(self, X: ArrayLike) -> Array:
        return as_points(X, self._distribution._names, self._distribution._n_inputs)

    def _density(self, X: Array) -> Array:
        """The density against the inputs' distribution."""
        return christoffel(self._basis, self._transform, X) / self.rank

    def orthonormal_basis(self, X: ArrayLike) -> Array:
        """Evaluate the orthonormal basis.

        Parameters
        ----------
        X : array-like of shape (n, n_inputs)
            The points.

        Returns
        -------
        ndarray of shape (n, rank)
            One column per function.
        """
        return self._basis(self._points(X)) @ self._transform

    def christoffel(self, X: ArrayLike) -> Array:
        """Evaluate the Christoffel function K, whose mean under the distribution is `rank`.

        Parameters
        ----------
        X : array-like of shape (n, n_inputs)
            The points.

        Returns
        -------
        ndarray of shape (n,)
            The values.
        """
        return christoffel(self._basis, self._transform, self._points(X))

    def logpdf(self, X: ArrayLike) -> Array:
        """Evaluate the measure's log density; a log probability along discrete inputs.

        Parameters
        ----------
        X : array-like of shape (n, n_inputs)
            The points.

        Returns
        -------
        ndarray of shape (n,)
            The values; minus infinity outside the support.
        """
        points = self._points(X)
        with np.errstate(divide="ignore"):
            return np.log(self._density(points)) + self._distribution._logpdf(points)

    def sample(
        self, n: int, chain: MetropolisHastings | None = None, random_state: Seed = None
    ) -> Array:
        """Draw points. They may repeat; :class:`ActiveSampler` removes repeats.

        Parameters
        ----------
        n : int
            How many.
        chain : MetropolisHastings, default=None
            The chains' settings. A pool is sampled directly.
        random_state : int, RandomState, Generator or None, default=None
            The seed.

        Returns
        -------
        ndarray of shape (n, n_inputs)
            The points.
        """
        check_integer("n", n)
        rng = np.random.default_rng(entropy_of(random_state))
        return self._walk(n, chain, rng).draws[:n]

    @cached_property
    def _pool_shares(self) -> Array:
        density = self._density(np.asarray(self._distribution._all_points()))
        return density / density.sum()

    def _walk(self, n: int, chain: MetropolisHastings | None, rng: np.random.Generator) -> Walk:
        chain = check_chain(chain, self._distribution)
        with single_thread():
            if isinstance(self._distribution, Pool):
                return Walk(rng.choice(self._distribution.X, (1, n), p=self._pool_shares), 1.0)
            return walk(self._density, self._distribution, n, chain, rng)

"""The Christoffel measure, as users see it."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sksrfe._persist import Stored
from sksrfe._typing import Array, Seed
from sksrfe._validation import as_points, check_integer, check_number, entropy_of
from sksrfe.christoffel._density import CUT, Measure
from sksrfe.christoffel._gram import Basis
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.features._expansion import Expansion
from sksrfe.inputs._parse import as_distribution


class ChristoffelMeasure(Stored):
    """The distribution from which a space of functions is best learned by least squares.

    Its density against the inputs' distribution is K(x) / r, where K is the sum of the
    squared moduli of r orthonormal basis functions.

    Parameters
    ----------
    expansion : Expansion or callable
        The space: an expansion's features, or any function that maps points of shape
        (n, n_inputs) to basis values of shape (n, n_functions).
    distribution : list, dict or distribution
        The :ref:`distribution of the inputs <distributions>`.
    tol : float, default=1e-10
        Eigenvalues of the Gram matrix below this are cut. For a callable it is relative to the
        largest squared norm of a basis function.
    random_state : int, RandomState, Generator or None, default=None
        Seeds the Gram matrix where that is estimated from samples: for ReLU features, a callable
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
    >>> measure.christoffel([[0.5]])  # Orthonormal features have a flat K.
    array([3.])
    """

    def __init__(
        self,
        expansion: Expansion | Basis,
        distribution: Any,
        *,
        tol: float = CUT,
        random_state: Seed = None,
    ) -> None:
        check_number("tol", tol)
        if not callable(expansion):
            raise ValueError(
                "expansion must be an Expansion, such as a fitted regressor's expansion_, or a "
                f"function that evaluates a basis; got {expansion!r}."
            )
        self._measure = Measure(expansion, as_distribution(distribution), tol, random_state)

    def __sksrfe_measure__(self) -> Measure:
        return self._measure

    def __repr__(self) -> str:
        d = self._measure.distribution.n_inputs
        return f"<ChristoffelMeasure: rank {self.rank}, {d} inputs>"

    @property
    def gram(self) -> Array:
        """The inner products of the basis functions under the distribution."""
        return self._measure.gram

    @property
    def rank(self) -> int:
        """The dimension that is left after the cut."""
        return self._measure.rank

    def _points(self, X: ArrayLike) -> Array:
        inputs = self._measure.distribution
        return as_points(X, inputs.names, inputs.n_inputs)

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
        return self._measure.orthonormal_basis(self._points(X))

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
        return self._measure.christoffel(self._points(X))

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
        measure, points = self._measure, self._points(X)
        with np.errstate(divide="ignore"):
            return np.log(measure.density(points)) + measure.distribution.logpdf(points)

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
        return self._measure.walk(n, chain, rng).draws[:n]


def published(measure: Measure) -> ChristoffelMeasure:
    public = object.__new__(ChristoffelMeasure)
    vars(public).update(_measure=measure)
    return public

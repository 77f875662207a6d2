"""The distribution of all inputs together."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.stats import qmc

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.inputs._inversion import JOURNAL_SCORES
from sksrfe.inputs._labels import Levels
from sksrfe.inputs._marginals import REACH, Marginal, Normal
from sksrfe.inputs._spread import draw_spread, spread_ratio

# A finite support is listed, to find its last few points, only up to this size.
_MAX_LISTED = 10**6

# Maps rows of normal scores to points.
ScoreMap = Callable[[Array], Array]


class Distribution(Stored):
    """What the sampler needs to know about the inputs.

    Except for a pool, a distribution is the image under `from_normal` of `n_latent` independent
    standard normal scores, limited to the points that `allows` accepts. Markov chains and
    searches work in those scores, so they know nothing of units or bounds.
    """

    names: tuple[str, ...] | None = None
    center: Array
    scale: Array
    varies: Array
    n_latent: int
    marginals: list[Marginal] | None = None  # If the inputs are independent.
    candidates: Array | None = None  # If the distribution is a list of equally likely rows.
    share: float = 1.0  # The probability that `allows` accepts the image of normal scores.
    separable = False  # Whether `characteristic` and `separated` exist.

    @property
    def margins(self) -> Sequence[Marginal | None]:
        """Each input's own distribution, where that is known."""
        return self.marginals or [None] * self.n_inputs

    @property
    def levels(self) -> Levels:
        """The categories of each categorical input, by its position."""
        return {j: m.labels for j, m in enumerate(self.margins) if m and hasattr(m, "labels")}

    @property
    def periods(self) -> Array:
        """Each input's period, or zero if it is not periodic."""
        return np.array([margin.period if margin else 0.0 for margin in self.margins])

    @property
    def bounded_scores(self) -> Array:
        """Whether the inputs stay bounded as each score falls and rises: (n_latent, 2)."""
        ends = [(m.low, m.high) if m else (-np.inf, np.inf) for m in self.margins]
        return np.isfinite(ends)[self.varies][: self.n_latent]

    @property
    def blocks(self) -> Array:
        """A number for each input. Inputs with different numbers are independent."""
        return np.arange(self.n_inputs) if self.marginals else np.zeros(self.n_inputs, int)

    @property
    def mixtures(self) -> list[Array]:
        """The positions of each set of inputs that sum to one."""
        return []

    @property
    def narrow(self) -> bool:
        """Whether `allows` accepts too few normal scores to draw points by rejection.

        Points must then come from `sample`, `stratified`, `sample_scores` or `spread_scores`.
        """
        return False

    @property
    def n_inputs(self) -> int:
        return len(self.center)

    def from_normal(self, Z: Array) -> Array:
        raise NotImplementedError

    def to_normal(self, X: Array) -> Array:
        raise NotImplementedError

    def logpdf(self, X: Array) -> Array:
        raise NotImplementedError

    def describe(self) -> dict[str, Any]:
        """A kind and numbers that identify the distribution, for a journal."""
        raise NotImplementedError

    def characteristic(self, left: Array, right: Array) -> Array:
        """E[exp(i <right[b] - left[a], x - center>)], for all a and b."""
        raise NotImplementedError

    def separated(self, frequencies: Array) -> tuple[Array, Sequence[Marginal]]:
        """The same Fourier features as functions of independent variables, and those variables."""
        raise NotImplementedError

    def in_order(self, order: Array) -> ScoreMap:
        """The inverse Rosenblatt transform, for an order of all the inputs that vary.

        Score i draws input ``order[i]`` given those before it. Raises NotImplementedError if
        those conditional distributions are not known.
        """
        raise NotImplementedError

    def allows(self, X: Array) -> Array:
        """Which images of normal scores belong to the support."""
        return np.ones(len(X), bool)

    def all_points(self) -> Array | None:
        """The whole support, if it is small enough to list."""
        return None

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        return self.from_normal(self.sample_scores(n, rng))

    def sample_scores(self, n: int, rng: np.random.Generator) -> Array:
        """The normal scores of n random points of the distribution."""
        return rng.standard_normal((n, self.n_latent))

    def spread_scores(self, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """The scores of about n points that also cover the tails, and their importance weights."""
        Z = draw_spread(int(n / self.share), self.n_latent, rng)
        Z = Z[np.all(np.abs(Z) < REACH, axis=1)]
        if self.share < 1:
            Z = Z[self.allows(self.from_normal(Z))]
        return Z, 1 / spread_ratio(Z)

    def stratified(self, n: int, rng: np.random.Generator) -> Array:
        """Up to n points that cover the distribution more evenly than independent draws."""
        cube = qmc.LatinHypercube(max(self.n_latent, 1), seed=rng).random(n)
        X = self.from_normal(special.ndtri(cube[:, : self.n_latent]))
        return X[self.allows(X)]

    def input_names(self) -> tuple[str, ...]:
        return self.names or tuple(f"x{i}" for i in range(self.n_inputs))


class Product(Distribution):
    """Independent inputs."""

    marginals: list[Marginal]
    separable = True

    def __init__(self, marginals: Sequence[Marginal], names: tuple[str, ...] | None) -> None:
        self.marginals, self.names = list(marginals), names
        self.center = np.array([m.center for m in marginals])
        self.scale = np.array([m.scale for m in marginals])
        self.varies = np.array([m.low < m.high for m in marginals])
        self.n_latent = int(self.varies.sum())

    def from_normal(self, Z: Array) -> Array:
        X = np.empty((len(Z), self.n_inputs))
        X[:] = self.center
        for z, i in zip(Z.T, self.varies.nonzero()[0], strict=True):
            X[:, i] = self.marginals[i].from_normal(z)
        return X

    def to_normal(self, X: Array) -> Array:
        scores = [m.to_normal(x) for m, x in zip(self.marginals, X.T, strict=True)]
        return np.column_stack(scores)[:, self.varies]

    def logpdf(self, X: Array) -> Array:
        return np.sum([m.logpdf(x) for m, x in zip(self.marginals, X.T, strict=True)], axis=0)

    def describe(self) -> dict[str, Any]:
        quantiles = [marginal.quantile(JOURNAL_SCORES).tolist() for marginal in self.marginals]
        return {"kind": "product", "values": quantiles}

    def in_order(self, order: Array) -> ScoreMap:
        return lambda Z: self.from_normal(Z[:, np.argsort(order)])

    def all_points(self) -> Array | None:
        axes = [values for m in self.marginals if (values := m.values()) is not None]
        if len(axes) < self.n_inputs or math.prod(map(len, axes)) > _MAX_LISTED:
            return None
        return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, self.n_inputs)

    def characteristic(self, left: Array, right: Array) -> Array:
        result = np.ones((len(left), len(right)))
        for marginal, a, b in zip(self.marginals, left.T, right.T, strict=True):
            if a.any() or b.any():
                result = result * marginal.characteristic(a, b)
        return result

    def separated(self, frequencies: Array) -> tuple[Array, Sequence[Marginal]]:
        return frequencies, self.marginals


def ordered_root(correlation: Array, order: Array) -> Array:
    """The Cholesky factor of these rows and columns of a matrix that may be singular."""
    return np.linalg.cholesky(correlation[np.ix_(order, order)] + 1e-10 * np.eye(len(order)))


class Gaussian(Distribution):
    """Correlated normal inputs: center + factor @ z."""

    separable = True

    def __init__(self, mean: Array, covariance: Array) -> None:
        deviation = np.sqrt(np.diag(covariance))
        self.center, self.varies = mean, deviation > 0
        self.scale = np.where(self.varies, deviation, 1)
        # Factor the correlations, so that inputs in small units keep their digits.
        self._correlation = covariance / np.outer(self.scale, self.scale)
        values, vectors = np.linalg.eigh(self._correlation)
        keep = values > 1e-13
        self._root = vectors[:, keep] * np.sqrt(values[keep]) * self.varies[:, None]
        self.factor = self.scale[:, None] * self._root
        self.n_latent = int(keep.sum())

    def from_normal(self, Z: Array) -> Array:
        return self.center + Z @ self.factor.T

    def in_order(self, order: Array) -> ScoreMap:
        factor = np.zeros((self.n_inputs, len(order)))
        factor[order] = self.scale[order, None] * ordered_root(self._correlation, order)
        return lambda Z: self.center + Z @ factor.T

    def to_normal(self, X: Array) -> Array:
        return (X - self.center) / self.scale @ np.linalg.pinv(self._root).T

    def logpdf(self, X: Array) -> Array:
        normal = stats.multivariate_normal(cov=self._correlation, allow_singular=True)
        standardized = normal.logpdf((X - self.center) / self.scale)
        return np.atleast_1d(standardized) - np.log(self.scale).sum()

    def describe(self) -> dict[str, Any]:
        rows = self.center[:, None] + self.scale[:, None] * self._correlation
        return {"kind": "gaussian", "values": np.c_[self.center, rows].tolist()}

    def characteristic(self, left: Array, right: Array) -> Array:
        squared = np.zeros((len(left), len(right)))
        for a, b in zip((left @ self.factor).T, (right @ self.factor).T, strict=True):
            squared += (b - a[:, None]) ** 2
        return np.exp(-squared / 2)

    def separated(self, frequencies: Array) -> tuple[Array, Sequence[Marginal]]:
        return frequencies @ self.factor, [Normal(stats.norm(), 0, 1)] * self.n_latent

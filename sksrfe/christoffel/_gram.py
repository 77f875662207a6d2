"""Gram matrices of a basis under a distribution, and the orthonormal basis they give."""

from collections.abc import Callable

import numpy as np
from scipy import special
from scipy.spatial.distance import cdist

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.features._expansion import Expansion, atoms_of, has_constant
from sksrfe.features._waves import cis
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._marginals import REACH
from sksrfe.inputs._spread import draw_spread, resample, spread_ratio

Basis = Callable[[Array], Array]
# Each stage reaches further into the tails; three get past six deviations.
_REFINEMENTS = 3
# A stage draws this many points per basis function, which makes the Gram matrix stable.
_POINTS_PER_FUNCTION = 20
# A small basis still needs this many to resolve the tails.
_LEAST_POINTS = 5000
# A stage draws around this many centres, whose joint density is cheap to evaluate.
_N_CLOUDS = 100
# The standard deviation of the draws around each centre, in normal scores.
_NARROW_CLOUD = 0.5
# With more than a few inputs it must be larger, or the weights become too uneven.
_WIDE_CLOUD = 0.9
_FEW_INPUTS = 3


def orthonormalizer(gram: Array, cut: float) -> Array:
    """T such that basis @ T is orthonormal, without directions of eigenvalue below the cut."""
    values, vectors = np.linalg.eigh(gram)
    keep = values > cut
    return np.ascontiguousarray(vectors[:, keep] / np.sqrt(values[keep]))


def christoffel(basis: Basis, transform: Array, X: Array) -> Array:
    result = np.empty(len(X))
    for rows in chunks(len(X), len(transform), 2**16):
        orthonormal = basis(X[rows]) @ transform
        real = orthonormal.view(float) if np.iscomplexobj(orthonormal) else orthonormal
        result[rows] = np.einsum("ij,ij->i", real, real)
    return result


def exact_gram(expansion: Expansion, distribution: Distribution) -> Array:
    """The Gram matrix of `expansion.basis`, from the characteristic function."""
    frequencies = expansion.frequencies / expansion.scale
    phases = atoms_of(expansion).phases * cis(
        frequencies @ (distribution.center - expansion.center)
    )
    if has_constant(expansion):
        frequencies = np.vstack([frequencies, np.zeros(frequencies.shape[1])])
        phases = np.r_[phases, 1]
    gram = np.outer(phases.conj(), phases) * distribution.characteristic(frequencies, frequencies)
    if atoms_of(expansion).features == "exp":
        return gram
    # Re(a) Re(b) = Re(conj(a) b + a b) / 2
    gram += np.outer(phases, phases) * distribution.characteristic(-frequencies, frequencies)
    return gram.real / 2


def weighted_gram(basis: Basis, X: Array, weights: Array) -> Array:
    size = basis(X[:1]).shape[1]
    gram = np.zeros((size, size))
    for rows in chunks(len(X), size, 2**20):
        values = basis(X[rows]) * np.sqrt(weights[rows, None] / weights.sum())
        gram = gram + values.conj().T @ values
    return gram


def _cloud_ratio(Z: Array, centres: Array, width: float) -> Array:
    """The density of Gaussian clouds around the centres, over the standard normal's."""
    logs = special.logsumexp(-cdist(Z, centres, "sqeuclidean") / (2 * width**2), axis=1)
    logs += np.sum(Z**2, axis=1) / 2 - Z.shape[1] * np.log(width) - np.log(len(centres))
    return np.exp(np.minimum(logs, 700))


def sampled_gram(
    basis: Basis, size: int, distribution: Distribution, cut: float, rng: np.random.Generator
) -> Array:
    """Estimate the Gram matrix by importance sampling, refined in stages.

    Draws from the distribution alone miss the tails, where the weakest directions have their
    mass. So each stage adds points where the current estimate's Christoffel measure is, and
    all points are weighted against the mixture of the stages.
    """
    d, wanted = distribution.n_latent, max(_LEAST_POINTS, _POINTS_PER_FUNCTION * size)
    if distribution.narrow:  # Wide proposals would all miss the region.
        return weighted_gram(basis, distribution.sample(wanted, rng), np.ones(wanted))
    width = _NARROW_CLOUD if d <= _FEW_INPUTS else _WIDE_CLOUD
    Z, X = np.empty((0, d)), np.empty((0, distribution.n_inputs))
    clouds: list[Array] = []
    # A region rejects draws, so ask for more.
    n = min(int(wanted / distribution.share), 10**6)
    drawn = draw_spread(n, d, rng)
    while True:
        drawn = drawn[np.all(np.abs(drawn) < REACH, axis=1)]
        points = distribution.from_normal(drawn)
        allowed = distribution.allows(points)
        Z, X = np.vstack([Z, drawn[allowed]]), np.vstack([X, points[allowed]])
        ratio = n * spread_ratio(Z) + wanted * sum(_cloud_ratio(Z, c, width) for c in clouds)
        gram = weighted_gram(basis, X, 1 / ratio)
        if len(clouds) == _REFINEMENTS or not gram.any():
            return gram
        transform = orthonormalizer(gram, cut * min(gram.diagonal().real.max(), 1))
        clouds.append(Z[resample(christoffel(basis, transform, X) / ratio, _N_CLOUDS, rng)])
        drawn = clouds[-1][np.arange(wanted) % _N_CLOUDS] + width * rng.standard_normal((wanted, d))

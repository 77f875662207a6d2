"""Acquisition functions, as logarithms so that they add, and keep a slope far from the optimum.

Each takes a normal prediction: a mean and a std, with one row per point.
"""

import numpy as np
from scipy import special

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.goals._hypervolume import undominated_boxes

# Beyond this many standard deviations a square would swamp every other term's digits.
_LARGEST_SCORE = 1e5


def _scores(gap: Array, std: Array) -> Array:
    with np.errstate(over="ignore"):
        return np.clip(gap / std, -_LARGEST_SCORE, _LARGEST_SCORE)


def _log_difference(larger: Array, smaller: Array) -> Array:
    """log(exp(larger) - exp(smaller)), kept finite where the two are equal."""
    return larger + np.log(-np.expm1(np.minimum(smaller - larger, -1e-300)))


def log_improvement(gap: Array, std: Array) -> Array:
    """log E[max(gap + std z, 0)] for a standard normal z [Jones1998], [Ament2023]."""
    z = _scores(gap, std)
    low, high = np.minimum(z, 0), np.maximum(z, 0)
    # Below zero the two terms of φ(z) + z Φ(z) nearly cancel, so φ(z) is factored out.
    mills_ratio = np.sqrt(np.pi / 2) * special.erfcx(-low / np.sqrt(2))
    tail = np.log(np.maximum(1 + low * mills_ratio, 1e-14)) - low**2 / 2
    density = np.exp(-(high**2) / 2) / np.sqrt(2 * np.pi)
    bulk = np.log(std * density + np.maximum(gap, 0) * special.ndtr(high))
    return np.where(z < 0, np.log(std) + tail - np.log(2 * np.pi) / 2, bulk)


def log_probability_within(mean: Array, std: Array, low: Array, high: Array) -> Array:
    """log P(low <= y <= high), for each entry [Gardner2014]."""
    a, b = _scores(low - mean, std), _scores(high - mean, std)
    # The distribution function is accurate in the lower tail, so the interval is mirrored there.
    mirrored = a + b > 0
    a, b = np.where(mirrored, -b, a), np.where(mirrored, -a, b)
    return _log_difference(special.log_ndtr(b), special.log_ndtr(a))


def log_noise_discount(std: Array, noise: Array) -> Array:
    """log(1 - noise / sqrt(std² + noise²)): a noisy run adds little where the mean is known.

    This is the factor of augmented expected improvement [Huang2006].
    """
    total = np.hypot(std, noise)
    return 2 * np.log(std) - np.log(total) - np.log(total + noise)


class LogHypervolumeImprovement:
    """The logarithm of the expected gain in the volume that a front dominates [Emmerich2006].

    The region that the front does not dominate is cut into boxes [l, u]. For independent costs y
    the expectation is exactly ``sum over boxes of prod_j (E(u_j - y_j)+ - E(l_j - y_j)+)``. With
    one cost there is one box, and this is the expected improvement.
    """

    def __init__(self, front: Array, reference: Array) -> None:
        lower, upper = undominated_boxes(front, reference)
        # Many boxes share an edge, so each cost's distinct edges are evaluated once.
        self._edges = [
            np.unique(np.r_[low, high], return_inverse=True)
            for low, high in zip(lower.T, upper.T, strict=True)
        ]
        self._n_boxes = len(lower)

    def __call__(self, mean: Array, std: Array) -> Array:
        result, n_boxes = np.empty(len(mean)), self._n_boxes
        for rows in chunks(len(mean), n_boxes):
            volumes: Array = np.zeros(1)
            for j, (edges, index) in enumerate(self._edges):
                gains = log_improvement(edges - mean[rows, j, None], std[rows, j, None])
                gains[:, np.isinf(edges)] = -np.inf
                volumes = volumes + _log_difference(
                    gains[:, index[n_boxes:]], gains[:, index[:n_boxes]]
                )
            result[rows] = np.logaddexp.reduce(volumes, axis=1)
        return result

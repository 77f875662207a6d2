"""The likelihood of measurements, given a prediction whose own error is uncertain.

Each measured value's distribution is written as a mixture of normal ones, so that adding a normal
error of the surrogate has a closed form. A Gaussian copula then joins the values, with the
correlation of the total errors. For normal measurements this is exactly

    measured ~ N(mean, covariance of the measurements + covariance of the surrogate's error).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import special, stats

from sksrfe._outputs import Output
from sksrfe._resources import chunks
from sksrfe._typing import Array

# A distribution that is not normal gets a component at each of these normal scores.
_SPACING = 0.25
_SCORES = np.arange(-6, 6 + _SPACING / 2, _SPACING)
# The components' width in normal scores, which is just enough for a smooth sum.
_WIDTH = 0.6 * _SPACING
# The likelihood is computed for about this many numbers at once.
_BLOCK = 2**19


def _is_multivariate_normal(distribution: Any) -> bool:
    return type(distribution).__name__ == "multivariate_normal_frozen"


def _quantile(distribution: Any, probability: Any) -> Array:
    inverse = distribution.ppf if hasattr(distribution, "ppf") else distribution.icdf
    return np.asarray(inverse(probability), float)


def is_measurement(distribution: Any) -> bool:
    if _is_multivariate_normal(distribution):
        return bool(np.linalg.eigvalsh(distribution.cov)[0] > 0)
    if isinstance(distribution, stats.rv_continuous) or not hasattr(distribution, "pdf"):
        return False
    try:
        with np.errstate(all="ignore"):
            low, high = _quantile(distribution, 0.25), _quantile(distribution, 0.75)
    except (AttributeError, TypeError, ValueError):
        return False
    return bool(low.size and np.all(np.isfinite(high - low) & (low < high)))


def _components(distribution: Any) -> tuple[Array, Array, Array]:
    """Centres and widths, with a last axis over the components, and their log weights."""
    if _is_multivariate_normal(distribution):
        return distribution.mean[:, None], np.sqrt(np.diag(distribution.cov))[:, None], np.zeros(1)

    def quantiles(scores: Array) -> Array:
        return np.stack([_quantile(distribution, p) for p in special.ndtr(scores)], axis=-1)

    # The centres move in a little, since the components' own width adds to the variance.
    scores = _SCORES * np.sqrt(1 - _WIDTH**2)
    centres = quantiles(scores)
    widths = (quantiles(scores + _WIDTH) - quantiles(scores - _WIDTH)) / 2
    if np.allclose(widths, widths[..., :1], rtol=1e-4, atol=0):  # It is normal.
        middle = [len(scores) // 2]
        return centres[..., middle], widths[..., middle] / _WIDTH, np.zeros(1)
    widths = np.maximum(widths, 1e-4 * np.median(widths, axis=-1, keepdims=True))
    return centres, widths, special.log_softmax(-(_SCORES**2) / 2)


class _Measured:
    """One output's measurements. The arrays are by experiment, column and component."""

    def __init__(self, output: Output, distribution: Any, n_experiments: int) -> None:
        centres, widths, self.log_weights = _components(distribution)
        given, wanted = centres.shape[:-1], (n_experiments, *output.shape)
        self.correlation = None
        if _is_multivariate_normal(distribution):
            self.correlation = distribution.cov / (widths * widths.T)
        # A flat list is in the order of the experiments. Nothing is broadcast, as one reading
        # that stood for several would count several times.
        sizes = [[size for size in shape if size > 1] for shape in (given, wanted)]
        if sizes[0] != sizes[1] and sizes[0] != [np.prod(wanted)]:
            axes = ", with the experiments first" if n_experiments > 1 else ""
            raise ValueError(
                f"The measurement of {output.label} has shape {given}, but must have shape "
                f"{wanted[n_experiments == 1 :]}{axes}. Give the distribution arrays of that shape "
                'as its parameters, or name single points of a curve, as in "force[3]".'
            )
        shape = n_experiments, len(output.columns), -1
        self.centres, self.widths = centres.reshape(shape), widths.reshape(shape)

    def convolved(self, mean: Array, std: Array) -> tuple[Array, Array]:
        """The log density and the normal score of each prediction, with its error added."""
        widths = np.hypot(self.widths, std[..., None])
        z = np.clip((mean[..., None] - self.centres) / widths, -1e7, 1e7)
        log_densities = self.log_weights - z**2 / 2 - np.log(widths)
        if len(self.log_weights) == 1:
            return log_densities[..., 0], z[..., 0]
        below = special.ndtr(z) @ np.exp(self.log_weights)
        scores = special.ndtri(below.clip(1e-15, 1 - 1e-15))
        return special.logsumexp(log_densities, axis=-1), scores


class Measurements:
    """All measured values. Arrays of them are by experiment and then by one of `columns`."""

    def __init__(self, pairs: Sequence[tuple[Output, Any]], n_experiments: int) -> None:
        self.outputs = [output for output, _ in pairs]
        self._parts = [_Measured(*pair, n_experiments) for pair in pairs]
        self.columns = np.concatenate([output.columns for output in self.outputs])
        self.output_of = np.repeat(np.arange(len(pairs)), [len(o.columns) for o in self.outputs])
        self.shape = n_experiments, len(self.columns)
        # The median, and the std of the normal distribution with the same density there.
        middles = [len(part.log_weights) // 2 for part in self._parts]
        pieces = list(zip(self._parts, middles, strict=True))
        self.medians = np.hstack([part.centres[..., k] for part, k in pieces])
        self.std = np.hstack([part.widths[..., k] / (_WIDTH if k else 1) for part, k in pieces])
        self._loadings = self._own_loadings()

    def _own_loadings(self) -> Array:
        """L such that the measurements' correlation is L L^T plus a diagonal."""
        loadings = [np.empty((self.std.size, 0))]
        for number, part in enumerate(self._parts):
            if part.correlation is not None:
                values, vectors = np.linalg.eigh(part.correlation)
                own = np.zeros((self.std.size, len(values)))
                rows = np.tile(self.output_of == number, self.shape[0])
                own[rows] = vectors * np.sqrt(values - values[0])
                loadings.append(own)
        return np.hstack(loadings)

    def _block(self, mean: Array, std: Array, loadings: Array) -> tuple[Array, Array]:
        parts = [
            part.convolved(mean[..., self.output_of == k], std[..., self.output_of == k])
            for k, part in enumerate(self._parts)
        ]
        joined: Array = np.concatenate(parts, axis=-1).reshape(2, len(mean), -1)
        log_densities, z = joined[0], joined[1]
        total = np.hypot(std, self.std)
        shares = [(A / total).reshape(len(mean), -1, 1) for A in (std, self.std)]
        # The total errors have the correlation L L^T + diag(rest), inverted by Woodbury's identity.
        L = np.concatenate([shares[0] * loadings, shares[1] * self._loadings], axis=2)
        rest = np.maximum(1 - np.sum(L**2, axis=2), 1e-12)
        L, whitened = L / np.sqrt(rest)[..., None], z / np.sqrt(rest)
        core = np.eye(L.shape[2]) + L.transpose(0, 2, 1) @ L
        projected = whitened[:, None] @ L
        solved = np.linalg.solve(core, projected.transpose(0, 2, 1))
        chi_squared = np.sum(whitened**2, axis=1) - (projected @ solved)[:, 0, 0]
        log_determinant = np.log(rest).sum(axis=1) + np.linalg.slogdet(core)[1]
        marginal = np.sum(log_densities + z**2 / 2, axis=1)
        return marginal - (chi_squared + log_determinant) / 2, chi_squared

    def compare(self, mean: Array, std: Array, loadings: Array) -> tuple[Array, Array]:
        """The log likelihood, up to a constant, and the chi-squared statistic of each prediction.

        The surrogate's errors have the correlation ``loadings @ loadings.T`` off the diagonal.
        """
        width = self.std.size * (len(_SCORES) + self._loadings.shape[1])
        blocks = [self._block(mean[r], std[r], loadings) for r in chunks(len(mean), width, _BLOCK)]
        log_likelihood, chi_squared = np.hstack(blocks)
        return log_likelihood, chi_squared

"""A Gaussian process classifier, fitted by expectation propagation (EP).

A label is true with probability Phi(f(z)), where f has the prior covariance

    k(z, z') = a^2 (Matern52(|u - u'|) + u . u' + 1) + 1,    u = z / length scales.

A large amplitude a makes the labels a deterministic function of z, with a sharp boundary. The
linear term continues a boundary beyond the data. EP stays accurate at a large amplitude, where
scikit-learn's Laplace approximation leaves the probabilities near one half. See section 3.6 of
[Rasmussen2006].

The labels may also be random, at one rate everywhere. The prediction is the average of the two
models, weighted by their posterior probabilities.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, special
from scipy.spatial.distance import cdist

from sksrfe._resources import chunks
from sksrfe._typing import Array

# The normal prior of log(a): simulators mostly fail for a reason, so it favours a sharp boundary.
_AMPLITUDE_MEAN = np.log(10.0)
_AMPLITUDE_STD = 1.5
# The normal prior of each log(1 / length scale), before division by sqrt(number of columns).
_INVERSE_SCALE_MEAN = np.log(0.4)
_INVERSE_SCALE_STD = 1.2
# The prior odds that the labels depend on z at all.
_PRIOR_ODDS = 4.0
# Each tuning step is one sweep of EP and one step of the hyperparameters.
_TUNING_STEPS = 40
# Sweeps of EP with the hyperparameters fixed.
_FINAL_SWEEPS = 15
# All sites are updated at once, which oscillates unless they move only this share of the way.
_DAMPING = 0.5
# The longest step of a log hyperparameter. A step is halved whenever its gradient changes sign.
_LONGEST_STEP = 0.2
# The cost is cubic in the rows, so tuning sees at most this many.
_TUNING_ROWS = 250


def _matern(U: Array, V: Array) -> tuple[Array, Array]:
    """The Matérn 5/2 correlation, and its derivative with respect to -|u - v|^2 / 2."""
    r = np.sqrt(5) * cdist(U, V)
    decay = np.exp(-r)
    return (1 + r + r**2 / 3) * decay, 5 / 3 * (1 + r) * decay


def _covariance(U: Array, V: Array, amplitude: float) -> Array:
    return amplitude**2 * (_matern(U, V)[0] + U @ V.T + 1) + 1


class _Sites:
    """The Gaussian factors, one per label, that approximate the likelihood."""

    def __init__(self, labels: Array) -> None:
        self.signs = np.where(labels, 1.0, -1.0)
        self.precision = np.zeros(len(labels))
        self.shift = np.zeros(len(labels))  # The precision times the mean.

    def _factor(self, K: Array) -> Array:
        root = np.sqrt(self.precision)
        return linalg.cholesky(np.eye(len(K)) + root[:, None] * K * root, lower=True)

    def solve(self, K: Array) -> tuple[Array, Array]:
        """R and w such that the posterior has mean k w and variance k(z, z) - |R k|^2."""
        R = linalg.solve_triangular(self._factor(K), np.diag(np.sqrt(self.precision)), lower=True)
        return R, self.shift - R.T @ (R @ (K @ self.shift))

    def _moments(self, K: Array) -> tuple[Array, Array, Array, Array]:
        """The mean and variance of f at each row; and the same without that row's site."""
        R, weights = self.solve(K)
        mean, variance = K @ weights, np.diag(K) - np.sum((R @ K) ** 2, axis=0)
        cavity_variance = 1 / (1 / variance - self.precision)
        return mean, variance, cavity_variance * (mean / variance - self.shift), cavity_variance

    def log_evidence(self, K: Array) -> float:
        """EP's approximation to the log probability of the labels."""
        mean, variance, cavity_mean, cavity_variance = self._moments(K)
        by_site = (
            2 * special.log_ndtr(self.signs * cavity_mean / np.sqrt(1 + cavity_variance))
            + np.log(cavity_variance / variance)
            + cavity_mean**2 / cavity_variance
            - mean**2 / variance
            + self.shift * mean
        )
        return float(by_site.sum() / 2 - np.log(np.diag(self._factor(K))).sum())

    def sweep(self, K: Array) -> None:
        """Move each site to match the moments of its label's likelihood times all other sites."""
        cavity_mean, cavity_variance = self._moments(K)[2:]
        spread = np.sqrt(1 + cavity_variance)
        score = self.signs * cavity_mean / spread
        hazard = np.sqrt(2 / np.pi) / special.erfcx(-score / np.sqrt(2))
        slope, curvature = self.signs * hazard / spread, hazard * (score + hazard) / spread**2
        remaining = 1 - curvature * cavity_variance
        self.precision += _DAMPING * (curvature / remaining - self.precision)
        self.shift += _DAMPING * ((slope + curvature * cavity_mean) / remaining - self.shift)


def _tuned(Z: Array, labels: Array) -> tuple[float, Array, float]:
    """The most probable amplitude and inverse length scales, and their log prior below its peak.

    The gradient of EP's marginal likelihood is tr((w w' - R'R) dK) / 2, and only its sign is used.
    """
    d = Z.shape[1]
    prior_mean = np.r_[_AMPLITUDE_MEAN, np.full(d, _INVERSE_SCALE_MEAN - np.log(max(d, 1)) / 2)]
    prior_std = np.r_[_AMPLITUDE_STD, np.full(d, _INVERSE_SCALE_STD)]
    logs, steps, direction = prior_mean.copy(), np.full(d + 1, _LONGEST_STEP), np.zeros(d + 1)
    sites = _Sites(labels)
    for _ in range(_TUNING_STEPS):
        amplitude, U = np.exp(logs[0]), Z * np.exp(logs[1:])
        K = _covariance(U, U, amplitude)
        sites.sweep(K)
        R, weights = sites.solve(K)
        outer = np.outer(weights, weights) - R.T @ R
        radial = outer * _matern(U, U)[1]
        by_scale = np.sum(U * ((outer + radial) @ U), axis=0) - radial.sum(axis=0) @ U**2
        gradient = np.r_[np.sum(outer * (K - 1)), amplitude**2 * by_scale]
        previous, direction = direction, np.sign(gradient - (logs - prior_mean) / prior_std**2)
        steps = np.minimum(steps * np.where(previous * direction < 0, 0.5, 1.2), _LONGEST_STEP)
        logs += steps * direction
    log_prior = -np.sum(((logs - prior_mean) / prior_std) ** 2) / 2
    return float(np.exp(logs[0])), np.exp(logs[1:]), float(log_prior)


def evenly_spaced(n: int, most: int) -> Array:
    """The positions of at most `most` of n rows."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(int)


@dataclass(frozen=True)
class Classifier:
    amplitude: float
    inverse_scales: Array
    points: Array  # Divided by the length scales.
    root: Array
    weights: Array
    rate: float  # Of true labels, if they are random.
    dependence: float  # The posterior probability that they are not.

    @classmethod
    def fit(cls, Z: Array, labels: Array) -> "Classifier":
        """Z is standardised, and the labels are booleans."""
        some = evenly_spaced(len(Z), _TUNING_ROWS)
        amplitude, inverse_scales, log_prior = _tuned(Z[some], labels[some])
        U, sites = Z * inverse_scales, _Sites(labels)
        K = _covariance(U, U, amplitude)
        for _ in range(_FINAL_SWEEPS):
            sites.sweep(K)
        n_true, n_false = int(np.sum(labels)), int(np.sum(~labels))
        log_odds = np.log(_PRIOR_ODDS) + log_prior + sites.log_evidence(K)
        log_odds -= special.betaln(n_true + 1, n_false + 1)  # The rate has a uniform prior.
        rate, dependence = (n_true + 1) / (len(labels) + 2), float(special.expit(log_odds))
        return cls(amplitude, inverse_scales, U, *sites.solve(K), rate, dependence)

    def probability(self, Z: Array) -> Array:
        """That of a true label: Phi(mean / sqrt(1 + variance)) under the posterior of f."""
        result = np.empty(len(Z))
        for rows in chunks(len(Z), len(self.points), 2**18):
            U = Z[rows] * self.inverse_scales
            k = _covariance(self.points, U, self.amplitude)
            prior = self.amplitude**2 * (2 + np.sum(U**2, axis=1)) + 1
            variance = np.maximum(prior - np.sum((self.root @ k) ** 2, axis=0), 0)
            result[rows] = special.ndtr(self.weights @ k / np.sqrt(1 + variance))
        return self.dependence * result + (1 - self.dependence) * self.rate

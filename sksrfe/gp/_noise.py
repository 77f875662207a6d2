"""The scatter of a stochastic simulator's runs: its size at each point, and its shape."""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._observations import Observations
from sksrfe.gp._posterior import Posterior
from sksrfe.gp._terms import Points

# The nodes over which a nonlinear function of the noise is averaged.
_N_NODES = 8
# The residuals that are kept, as quantiles.
_MOST_RESIDUALS = 512
# The noise counts as normal unless a test rejects that at this level.
_SIGNIFICANCE = 0.01


def _standardised(values: Array) -> Array:
    return (values - values.mean()) / (values.std() + 1e-300)


@dataclass(frozen=True)
class Noise(Stored, tag="gp-noise"):
    """Noise on the warped scale: σ(z) ε, with σ² = Σ_c levels_c exp(weights_c · trend basis).

    One component is learned, and a second follows the standard errors that were given.
    ε = sqrt(1 - h²) r + h N(0, 1), where r is a random one of the standardised residuals. That is
    a kernel density estimate of variance one; with a bandwidth h of one it is normal.
    """

    levels: Array  # By component and output.
    weights: Array
    residuals: Array
    bandwidth: float
    nodes: Array  # Equally likely values of ε.

    @classmethod
    def of(cls, posterior: Posterior, seen: Observations) -> "Noise":
        h, points = posterior.hyperparameters, posterior.kernel.points(seen.Z)
        levels, weights = [np.exp(h["log_noise"]) * posterior.amplitude], [h["noise_weights"]]
        variance = posterior.noise(points) / (1 if seen.weights is None else seen.weights[:, None])
        if seen.variances is not None and (given := seen.variances > 0).any():
            basis, logs = points.trend_basis[given], np.log(seen.variances[given])
            centred = basis - basis.mean(axis=0)
            slopes = np.linalg.solve(centred.T @ centred + np.eye(basis.shape[1]), centred.T @ logs)
            levels.append(np.mean(np.exp(logs - basis @ slopes), keepdims=True))
            weights.append(slopes)
            variance += np.nan_to_num(seen.variances)[:, None]
        mean, model_variance = posterior.moments(points)
        T = posterior.warp(seen.Y) if posterior.warp else seen.Y
        residual_variance = np.maximum(variance - model_variance, variance / 2)
        residuals = ((T - mean) / np.sqrt(residual_variance))[:, 0]
        if seen.counts is not None:
            residuals = np.repeat(residuals, seen.counts.astype(int))
        bandwidth = 1.0
        if seen.censored is None and stats.jarque_bera(residuals).pvalue < _SIGNIFICANCE:
            bandwidth = 0.7 * len(residuals) ** -0.2  # Silverman's rule, less for a skewed density.
        size = min(len(residuals), _MOST_RESIDUALS)
        residuals = _standardised(
            np.quantile(residuals, (np.arange(size) + 0.5) / size, method="hazen")
        )
        places = (np.arange(_MOST_RESIDUALS) + 0.5) / _MOST_RESIDUALS
        quantiles = special.ndtri(places) if bandwidth == 1 else np.quantile(residuals, places)
        nodes = _standardised(quantiles.reshape(_N_NODES, -1).mean(axis=1))
        return cls(np.array(levels), np.array(weights), residuals, bandwidth, nodes)

    def std(self, points: Points) -> Array:
        """σ, by point and output."""
        return np.sqrt(np.exp(points.trend_basis @ self.weights.T) @ self.levels)

    def std_gradient(self, points: Points) -> Array:
        """Its derivatives, by point, output and input."""
        linear, square = np.split(self.weights, 2, axis=1)
        slopes = (linear + points.bounded[:, None] * square) * points.bounded_slopes[:, None]
        factors = np.exp(points.trend_basis @ self.weights.T)
        halves = np.einsum("nc,ck,ncd->nkd", factors, self.levels, slopes) / 2
        return halves / (self.std(points)[:, :, None] + 1e-300)

    def sample(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Independent draws of ε."""
        normal = self.bandwidth * rng.standard_normal(shape)
        if self.bandwidth == 1:
            return normal
        return normal + np.sqrt(1 - self.bandwidth**2) * rng.choice(self.residuals, shape)

"""The marginal likelihood of the hyperparameters, and its gradient."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from sksrfe._typing import Array
from sksrfe.gp._censoring import Sites
from sksrfe.gp._gram import DerivativeDesign, Design, Gram, ValueDesign
from sksrfe.gp._kernel import Kernel
from sksrfe.gp._observations import Observations
from sksrfe.gp._posterior import Posterior, noise_variance
from sksrfe.gp._priors import Hyperparameters, Shapes
from sksrfe.gp._triangle import inverse_triangle
from sksrfe.gp._warp import OutputWarp

# The least noise, over the prior variance: about the round-off of a Cholesky factorisation.
_JITTER = 3e-14
# Updates of the sites and the amplitude that bring them near their fixed point.
_N_SWEEPS = 12


class _Solution(NamedTuple):
    gram: Gram
    noise: Array  # Of a run of weight one at each point, and then of each derivative.
    factor: Array  # The lower Cholesky factor.
    whitening: Array  # Its inverse.
    targets: Array
    dual: Array
    amplitude: Array
    warp: OutputWarp | None
    offset: Array
    scatter: Array  # Each row's departure from the mean of its replicates.
    value: float


class Likelihood:
    """Equations 5.8 and 5.9 of [Rasmussen2006], for t = warp(y) with covariance a (K + noise).

    Each output's amplitude a is profiled out. Replicates enter through their mean and their sum
    of squares [Binois2018]. Known noise and the sites of censored results have variances that do
    not scale with a; then each call also moves a and the sites one step towards their fixed point.
    """

    def __init__(
        self, kernel: Kernel, seen: Observations, warped: bool = True, noise_varies: bool = True
    ) -> None:
        self.kernel, self.seen, first = kernel, seen, seen.is_first
        (n_rows, k), d, (rows, along) = seen.Y.shape, seen.Z.shape[1], seen.derivatives
        self.points, self.starts = kernel.points(seen.Z[first]), np.flatnonzero(first)
        self.design: Design = ValueDesign(kernel, seen.Z[first])
        self.shapes: Shapes = {**kernel.shapes(d), "log_noise": (1,)}
        self.slopes = np.empty((0, k))
        if seen.gradients is not None and len(rows):
            self.design = DerivativeDesign(kernel, seen.Z[first], rows, along)
            self.slopes = seen.gradients[first][rows, :, along]
            self.shapes["log_derivative_noise"] = (1,)
        if noise_varies:
            self.shapes["noise_weights"] = (2 * d,)

        self.weights = np.ones(n_rows) if seen.weights is None else seen.weights
        counts = np.ones(n_rows) if seen.counts is None else seen.counts
        self.totals = self._sums(self.weights)
        self.spare = self._sums(counts) - 1  # The replicates' degrees of freedom.
        self.known = np.zeros(len(self.starts))
        if seen.variances is not None:
            self.known = (
                self._sums(self.weights**2 * np.nan_to_num(seen.variances)) / self.totals**2
            )
            self.spare[self.known > 0] = 0
        self.sites = Sites(np.zeros(0) if seen.censored is None else seen.censored[first])
        self.spare[self.sites.rows] = 0
        self.amplitude = 1.0
        self.is_iterative = bool(len(self.sites.rows) or self.known.any())
        # Derivatives and known variances hold on the scale on which they were given.
        levels = np.unique(seen.Y) if k == 1 else np.empty(0)
        if warped and len(levels) > 2 and not (len(rows) or self.known.any()):
            self.shapes["log_margins"] = (2,)
            # The Jacobian at an extreme value grows without bound as the warp's end nears it. So
            # it is taken at the next value, which keeps the likelihood bounded.
            exact = 1 if seen.censored is None else seen.censored == 0
            self.jacobian_rows = seen.Y[:, 0].clip(levels[1], levels[-2]), counts * exact
        # Outputs that share hyperparameters count as fewer independent ones.
        self.n_independent = 1.0
        if k > 1:
            powers = np.linalg.svd(seen.Y - seen.Y.mean(axis=0), compute_uv=False) ** 2 + 1e-300
            self.n_independent = float(powers.sum() ** 2 / (powers @ powers + 1e-300)) ** 0.7

    def _sums(self, by_row: Array) -> Array:
        return by_row if len(self.starts) == len(by_row) else np.add.reduceat(by_row, self.starts)

    def _solve(self, h: Hyperparameters) -> _Solution | None:
        """None if round-off leaves the matrix with no Cholesky factor."""
        gram, n, Y = self.design.gram(h), len(self.starts), self.seen.Y
        noise = noise_variance(h, self.points)
        fixed, diagonal = self.known.copy(), noise / self.totals
        fixed[self.sites.rows] = self.sites.variances
        fixed /= self.amplitude
        diagonal += fixed
        if len(self.slopes):
            noise = np.r_[noise, np.full(len(self.slopes), np.exp(h["log_derivative_noise"][0]))]
            diagonal = np.r_[diagonal, noise[n:]]
        matrix = gram.matrix
        matrix.flat[:: len(matrix) + 1] = matrix.diagonal() * (1 + _JITTER) + diagonal
        factor, failed = lapack.dpotrf(matrix.T, lower=1, overwrite_a=1)
        if failed or not np.isfinite(factor[-1, -1]):
            return None
        whitening = inverse_triangle(factor)

        warp = OutputWarp.around(Y, h["log_margins"]) if "log_margins" in h else None
        T = warp(Y) if warp else Y
        offset = T.sum(axis=0) / len(T)
        means = self._sums(self.weights[:, None] * T) / self.totals[:, None]
        scatter = (T - means[self.seen.point_of]) * (self.spare > 0)[self.seen.point_of, None]
        targets = np.concatenate([means - offset, self.slopes])
        targets[self.sites.rows] += self.sites.offsets[:, None]
        whitened = lapack.dtrtrs(factor, targets, lower=1)[0]
        dual = lapack.dtrtrs(factor, whitened, lower=1, trans=1)[0]
        squares = np.einsum("ij,ij->j", whitened, whitened)
        size, value = len(targets) + self.spare.sum(), np.log(factor.diagonal()).sum()
        if self.spare.any():
            squares += (self.weights / noise[self.seen.point_of]) @ scatter**2
            value += self.spare @ np.log(noise[:n]) / 2
        amplitude = np.maximum(squares / size, 1e-300)
        if self.is_iterative:
            amplitude, size = np.full(1, self.amplitude), size - len(self.sites.rows)
            value += (squares[0] / self.amplitude + len(self.sites.rows) * np.log(amplitude[0])) / 2
            self._iterate(whitening[:, :n], dual[:n, 0], fixed, squares[0])
        value += size / 2 * np.log(amplitude).mean()
        return _Solution(
            gram, noise, factor, whitening, targets, dual, amplitude, warp, offset, scatter, value
        )

    def _iterate(self, whitening: Array, dual: Array, fixed: Array, squares: float) -> None:
        """Update the sites, and the amplitude by MacKay's rule [MacKay1992]."""
        precision, rows = np.einsum("ij,ij->j", whitening, whitening), self.sites.rows
        self.sites.update(dual[rows] / precision[rows], self.amplitude / precision[rows])
        explained = max(squares - fixed @ dual**2, 0)
        freedom = len(whitening) + self.spare.sum() - fixed @ precision
        self.amplitude = max((explained + self.amplitude) / (freedom + 1), 1e-10)

    def settle(self, h: Hyperparameters) -> None:
        """Bring the sites and the amplitude to where they belong under these hyperparameters."""
        for _ in range(_N_SWEEPS * self.is_iterative):
            self._solve(h)

    def value(self, h: Hyperparameters) -> float:
        """The negative log likelihood, without the Jacobian of a warp."""
        return solution.value if (solution := self._solve(h)) else np.inf

    def __call__(self, h: Hyperparameters, gradient: Hyperparameters) -> float:
        """The negative log likelihood of one output. Its gradient is added to `gradient`."""
        if (s := self._solve(h)) is None:
            return np.inf
        n, k, point_of = len(self.starts), len(s.amplitude), self.seen.point_of
        scaled = s.dual / np.sqrt(s.amplitude * k)
        G = s.whitening.T @ s.whitening  # It becomes twice the gradient in the matrix.
        G = blas.dgemm(-1.0, scaled, scaled, 1.0, G.T, trans_b=1, overwrite_c=1).T
        by_noise = G.diagonal() * s.noise / 2
        by_log_noise = by_noise[:n] / self.totals
        if self.spare.any():
            squares = self._sums(self.weights * np.mean(s.scatter**2 / s.amplitude, axis=1))
            by_log_noise += (self.spare - squares / s.noise[:n]) / 2
        gradient["log_noise"] += by_log_noise.sum()
        if "noise_weights" in h:
            gradient["noise_weights"] += by_log_noise @ self.points.trend_basis
        if "log_derivative_noise" in h:
            gradient["log_derivative_noise"] += by_noise[n:].sum()
        s.gram.pull_back(G, gradient)
        if s.warp is None:
            return s.value
        by_t = (s.dual[:, 0] / self.totals)[point_of] + s.scatter[:, 0] / s.noise[point_of]
        by_t *= self.weights / s.amplitude
        jacobian, by_margins = s.warp.log_jacobian(*self.jacobian_rows)
        by_margins = s.warp.pull_back(self.seen.Y[:, 0], by_t - by_t.mean()) - by_margins
        gradient["log_margins"] += by_margins * np.exp(h["log_margins"])
        return s.value - jacobian

    def posterior(self, h: Hyperparameters) -> Posterior:
        """The process given the observations. The noise is raised if round-off demands it."""
        h = {name: value.copy() for name, value in h.items()}
        self.settle(h)
        while (s := self._solve(h)) is None:
            if h["log_noise"] > 30:
                raise ValueError("The inputs are too large to fit. Check their units.")
            for name in h.keys() & {"log_noise", "log_derivative_noise"}:
                h[name] = np.maximum(h[name], np.log(_JITTER)) + 2
        # Integrating the amplitude out gives Student's distribution, with this larger variance.
        size = len(s.dual) + self.spare.sum()
        amplitude = s.amplitude * size / max(size - 3, 1)
        functionals, targets = s.gram.functionals, s.offset + s.targets[: len(self.starts)]
        floor = _JITTER * (1 + np.mean(np.sum(functionals.F**2, axis=1)))
        return Posterior(
            self.kernel,
            h,
            functionals,
            s.dual,
            s.offset,
            s.factor,
            targets,
            amplitude,
            s.warp,
            floor,
        )

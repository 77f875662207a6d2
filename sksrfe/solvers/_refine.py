"""Moving frequencies by nonlinear least squares, under priors that the data set.

The amplitudes are eliminated by a ridge fit [Golub1973], and the frequencies take
Levenberg-Marquardt steps with geodesic acceleration [Transtrum2012]. Every frequency entry and
amplitude has a Gaussian prior. Its variance is re-estimated from the evidence [MacKay1992], and
pulled towards that of its input, so entries, atoms and whole inputs that the data do not need
shrink to zero.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.features._waves import cos_sin

# An update of the priors costs about as much as a step, and changes little in fewer.
_STEPS_PER_UPDATE = 4
# The square of round-off, with a margin.
_NOISE_FLOOR = 1e-28
# The noise starts high and falls by at most this factor per update, which anneals the fit.
_FIRST_NOISE, _COOLING = 1e-2, 30
# The constant's prior variance: vague, for an output of variance one.
_INTERCEPT_VARIANCE = 100.0
# The damping starts at this many noises, falls after a success and rises after a failure.
_FIRST_DAMPING, _EASING, _STIFFENING, _N_TRIES = 100, 4, 5, 8
# An input is dropped if the data set fewer than this many of its entries.
_LEAST_KNOWN = 0.5
# The fit has stalled if the cost keeps this share, and the log of the noise moves less than that.
_STALLED_COST, _STALLED_NOISE = 0.998, 0.01
# Outputs that stand in for many: each adds a Jacobian's cost.
_N_PRINCIPAL = 3


@dataclass(frozen=True)
class Priors(Stored):
    """Variances of the frequency entries (zero pins one), the amplitudes and the noise."""

    frequency: Array
    amplitude: Array
    noise: float

    @classmethod
    def vague(cls, frequencies: Array, free: Array, noise: float = _FIRST_NOISE) -> "Priors":
        spread = np.sum(frequencies**2) / max(np.count_nonzero(frequencies), 1)
        return cls(spread * free, np.full(len(frequencies), 1 / max(len(frequencies), 1)), noise)


def _inverse_factor(matrix: Array, shift: float) -> Array:
    """T with T @ T.T = (matrix + shift I)^-1, for a shift no smaller than round-off allows."""
    shift = max(shift, 2e-16 * matrix.trace())
    while True:
        shifted = matrix.copy()
        shifted.flat[:: len(matrix) + 1] += shift
        factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True)
        if not failed:
            return lapack.dtrtri(factor, overwrite_c=True)[0]
        shift *= 10


def _linear(cosine: Array, sine: Array) -> Array:
    return np.hstack([cosine, sine, np.ones((len(sine), 1))])


def _sensitivity(
    Z: Array, cosine: Array, sine: Array, amplitudes: Array, free: tuple[Array, ...]
) -> Array:
    """Derivatives of one output in the free frequency entries."""
    a, b = amplitudes[:-1].reshape(2, -1)
    return (cosine * b - sine * a)[:, free[0]] * Z[:, free[1]]


class Waves:
    """The best cosine and sine amplitudes for given frequencies, and how to improve on them.

    All unknowns are divided by their prior deviations, so each penalty is noise * |u|^2.
    """

    def __init__(
        self,
        Z: Array,
        Y: Array,
        root: Array,
        frequencies: Array,
        priors: Priors,
        intercept: bool = True,
    ) -> None:
        self.Z, self.Y, self.root, self.intercept = Z, Y, root, intercept
        self.frequencies, self.priors = frequencies, priors
        self.free = np.nonzero(priors.frequency)
        self.spread = np.sqrt(priors.frequency[self.free])
        self.deviation = np.sqrt(
            np.r_[priors.amplitude, priors.amplitude, _INTERCEPT_VARIANCE * intercept]
        )
        self.cosine, self.sine = map(np.ascontiguousarray, cos_sin(Z @ frequencies.T))
        n, size = len(Z), len(self.deviation)
        design = np.zeros((n + size, size), order="F")
        design[:n] = _linear(self.cosine, self.sine) * self.deviation * root[:, None]
        design[n:].flat[:: size + 1] = np.sqrt(priors.noise)
        self._reflectors, self._blocks, _ = lapack.dgeqrt(min(size, 16), design, overwrite_a=True)
        self.R = np.triu(self._reflectors[:size])
        inside, self.residual = self._split(Y * root[:, None])
        self.amplitudes = lapack.dtrtrs(self.R, inside)[0] * self.deviation[:, None]
        self.position = frequencies[self.free] / self.spread
        self.cost = np.sum(self.residual**2) + priors.noise * self.position @ self.position

    @property
    def coef(self) -> Array:
        """The amplitudes as complex coefficients, without the constant."""
        n = len(self.frequencies)
        return self.amplitudes[:n] - 1j * self.amplitudes[n:-1]

    def _split(self, columns: Array) -> tuple[Array, Array]:
        """Coordinates of columns inside the span of the amplitudes, and outside it."""
        padded = np.zeros((len(self._reflectors), columns.shape[1]), order="F")
        padded[: len(columns)] = columns
        rotated = lapack.dgemqrt(
            self._reflectors, self._blocks, padded, trans="T", overwrite_c=True
        )[0]
        return rotated[: len(self.R)], rotated[len(self.R) :]

    def linearise(self) -> tuple[Array, Array]:
        """The Jacobian's parts inside and outside that span, stacked over the outputs."""
        weighted = self.Z * self.root[:, None]
        parts = [
            self._split(_sensitivity(weighted, self.cosine, self.sine, a, self.free) * self.spread)
            for a in self.amplitudes.T
        ]
        return np.stack([inside for inside, _ in parts]), np.vstack([out for _, out in parts])

    def moved(self, frequencies: Array, priors: Priors) -> "Waves":
        return Waves(self.Z, self.Y, self.root, frequencies, priors, self.intercept)

    def _displacement(self, step: Array) -> Array:
        change = np.zeros_like(self.frequencies)
        change[self.free] = step * self.spread
        return change

    def _curvature(self, step: Array, inside: Array) -> Array:
        """Second derivative of the fit along a step, outside the span."""
        turn = self.Z @ self._displacement(step).T
        drift = -lapack.dtrtrs(self.R, (inside @ step).T)[0] * self.deviation[:, None]
        n = len(self.frequencies)
        a, b, da, db = self.amplitudes[:n], self.amplitudes[n:-1], drift[:n], drift[n:-1]
        cosine, sine = turn * self.cosine, turn * self.sine
        second = 2 * (cosine @ db - sine @ da) - (turn * cosine) @ a - (turn * sine) @ b
        return self._split(second * self.root[:, None])[1].T.ravel()

    def step(self, damping: float) -> tuple["Waves", float]:
        """One accepted step and the next damping; `self` if none lowers the cost."""
        inside, jacobian = self.linearise()
        hessian, noise = jacobian.T @ jacobian, self.priors.noise
        gradient = self.residual.T.ravel() @ jacobian - noise * self.position
        floor = 2e-16 * hessian.trace()
        for _ in range(_N_TRIES):
            shifted = hessian.copy()
            shifted.flat[:: len(hessian) + 1] += noise + damping + floor
            factor, failed = lapack.dpotrf(shifted.T, overwrite_a=True)
            if not failed:
                step = lapack.dpotrs(factor, gradient)[0]
                bend = -0.5 * lapack.dpotrs(factor, self._curvature(step, inside) @ jacobian)[0]
                if bend @ bend < step @ step:
                    step += bend
                trial = self.moved(self.frequencies + self._displacement(step), self.priors)
                if trial.cost < self.cost:
                    return trial, damping / _EASING
            damping = max(_STIFFENING * damping, 0.1 * noise, floor)
        return self, min(damping, self.cost)

    def reestimated(self, pooling: float, prune: bool = False) -> "Waves":
        """MacKay's update of the priors; `pooling` is the pull towards the shared variance.

        With `prune`, inputs that the data leave to their prior are pinned to zero.
        """
        old, (n, k) = self.priors, self.Y.shape
        _, jacobian = self.linearise()
        hessian = jacobian.T @ jacobian
        T = _inverse_factor(hessian, old.noise)
        # How far each unknown is set by the data (1) rather than by its prior (0).
        known = np.zeros_like(self.frequencies)
        shift = max(old.noise, 2e-16 * hessian.trace())
        known[self.free] = np.clip(1 - shift * np.sum(T**2, axis=1), 1e-12, 1)
        linear = np.clip(1 - old.noise * np.sum(lapack.dtrtri(self.R)[0] ** 2, axis=1), 1e-12, 1)

        squares = self.frequencies**2
        shared = squares.sum(axis=0) / (known.sum(axis=0) + 1e-3)
        frequency = np.minimum((squares + pooling * shared) / (known + pooling), 1e4)
        frequency *= (old.frequency > 0) & (frequency > 1e-24)
        if prune:
            frequency *= known.sum(axis=0) > _LEAST_KNOWN
        power = np.mean(self.amplitudes[:-1] ** 2, axis=1).reshape(2, -1).sum(axis=0)
        count = linear[:-1].reshape(2, -1).sum(axis=0)
        amplitude = (power + pooling * power.sum() / count.sum()) / (count + pooling)

        misfit = np.sum(((self.predict(self.Z) - self.Y) * self.root[:, None]) ** 2)
        freedom = max(k * (n - linear.sum()) - known.sum(), 1)
        noise = float(np.clip(misfit / freedom, max(old.noise / _COOLING, _NOISE_FLOOR), 10))
        priors = Priors(frequency, np.clip(amplitude, 1e-30, 1e12), noise)
        return self.moved(self.frequencies * (frequency > 0), priors)

    def predict(self, Z: Array) -> Array:
        return _linear(*cos_sin(Z @ self.frequencies.T)) @ self.amplitudes

    def tangent(self) -> "Tangent":
        """The posterior of the linearised model, for the first output."""
        waves, noise = self, self.priors.noise
        while True:
            tangent = waves._tangent()
            # No row's own leverage can exceed one. If it does, the noise is below round-off.
            if noise > 1 or np.sum((tangent.features(self.Z).T * self.root) ** 2, axis=0).max() < 2:
                return tangent
            noise *= 100
            waves = self.moved(self.frequencies, replace(self.priors, noise=noise))

    def _tangent(self) -> "Tangent":
        inside, jacobian = self.linearise()
        inverse = lapack.dtrtri(self.R)[0]
        T = (
            _inverse_factor(jacobian.T @ jacobian, self.priors.noise)
            if jacobian.size
            else np.eye(0)
        )
        return Tangent(
            self.frequencies,
            self.amplitudes[:, 0],
            self.deviation,
            self.free,
            self.spread,
            inverse,
            inverse @ inside[0],
            T,
        )


@dataclass(frozen=True)
class Tangent(Stored):
    """The atoms and their derivatives in frequency, orthonormalised over the data.

    The squared norm of `features(Z)` is the leverage: the Christoffel function of the tangent
    space under the data, and the posterior variance in units of the noise.
    """

    frequencies: Array
    amplitudes: Array
    deviation: Array
    free: tuple[Array, ...]
    spread: Array
    linear_factor: Array
    coupling: Array
    frequency_factor: Array

    def features(self, Z: Array) -> Array:
        cosine, sine = cos_sin(Z @ self.frequencies.T)
        linear = _linear(cosine, sine) * self.deviation
        moving = _sensitivity(Z, cosine, sine, self.amplitudes, self.free) * self.spread
        moving -= linear @ self.coupling
        return np.hstack([linear @ self.linear_factor, moving @ self.frequency_factor])


def refine(waves: Waves, n_steps: int, pooling: float, prune: bool = True) -> Waves:
    """Alternate steps and updates of the priors, until neither changes much; then prune."""
    damping = _FIRST_DAMPING * waves.priors.noise
    for _ in range(-(-n_steps // _STEPS_PER_UPDATE)):
        if not len(waves.spread):
            break
        before = waves
        for _ in range(_STEPS_PER_UPDATE):
            previous = waves
            waves, damping = waves.step(damping)
            if waves is previous:
                break
        stalled = waves.cost > _STALLED_COST * before.cost
        waves = waves.reestimated(pooling)
        if stalled and abs(np.log(waves.priors.noise / before.priors.noise)) < _STALLED_NOISE:
            break
    return waves.reestimated(pooling, prune=True) if prune and len(waves.spread) else waves


def principal_outputs(Y: Array, limit: int = _N_PRINCIPAL) -> Array:
    """The leading mixes of many outputs, which stand in for them all in a search."""
    if Y.shape[1] <= limit:
        return Y
    left, values, _ = np.linalg.svd(Y, full_matrices=False)
    return (left * values)[:, :limit] * np.sqrt(limit / Y.shape[1])


def for_all_outputs(waves: Waves, Z: Array, Y: Array, root: Array) -> Waves:
    """Keep the frequencies, and fit amplitudes to more rows or outputs than moved them."""
    fitted = Waves(Z, Y, root, waves.frequencies, waves.priors, waves.intercept)
    if Y.shape[1] == waves.Y.shape[1]:
        return fitted
    noise = max(waves.priors.noise, float(np.sum(fitted.residual**2)) / Y.size)
    return fitted.moved(waves.frequencies, replace(waves.priors, noise=noise))

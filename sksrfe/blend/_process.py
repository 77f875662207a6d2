"""The Gaussian process as a surrogate: a mixture over the draws of its hyperparameters."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._surrogate import Moments, Sampler, allot, error_loadings, rescaled, unit_field
from sksrfe.blend._weights import weights_for
from sksrfe.gp._likelihood import Likelihood
from sksrfe.gp._noise import Noise
from sksrfe.gp._posterior import Posterior
from sksrfe.gp._sampler import Chain
from sksrfe.gp._terms import Points
from sksrfe.preprocessing._loss import Loss, typical_square
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data

# The draws' kernel matrices hold at most this many numbers in all, so many rows get few draws.
_MOST_NUMBERS = 6e6
# The simulator counts as stochastic if noise is this share of the predictive variance, ...
_NOISE_SHARE = 0.5
# ... and this share of the output's variance. Less is a solver's tolerance.
_LEAST_NOISE = 1e-6
# This many draws give the errors' correlation, which varies little between them.
_N_CORRELATED = 3
# This many, one from each chain, tell whether the simulator is stochastic.
_N_LEADING = 5
# A draw's weight falls as this power of its squared error, as suits independent errors.
_DRAW_POWER = 1
# The Gauss-Hermite nodes that carry a variance through the warp.
_N_NODES = 5


@dataclass(frozen=True)
class Component(Stored, tag="gp-component"):
    """One draw of the hyperparameters."""

    weight: float
    posterior: Posterior
    noise: Noise | None  # None for a deterministic simulator, whose nugget is the model's error.

    def moments(self, points: Points) -> tuple[Array, Array]:
        """The mean and the variance of the model's error, on the warped scale."""
        mean, variance = self.posterior.moments(points)
        return mean, variance if self.noise else variance + self.posterior.noise(points)


def _looks_noisy(components: Sequence[Component], Z: Array) -> bool:
    """Whether the predictive variance is mostly noise, at most of the points Z.

    The noise term also absorbs what the kernel cannot follow, such as a cliff, but only locally.
    """
    points, leaders = components[0].posterior.kernel.points(Z), components[:_N_LEADING]
    noise = np.mean([c.posterior.noise(points) for c in leaders], axis=2)
    total = np.mean([c.moments(points)[1] for c in leaders], axis=2)
    share = np.median(noise / total, axis=1).mean()
    return bool(share > _NOISE_SHARE and np.median(noise) > _LEAST_NOISE)


@dataclass(frozen=True)
class ProcessSurrogate(Stored, tag="gp-surrogate"):
    """A run's result is y = g(t + σ ε). The prediction is its mean over ε and the draws.

    t is the process, σ ε is the noise, and g undoes the warp and the output's transform, and then
    clips to the bounds.
    """

    transforms: Transforms
    components: tuple[Component, ...]  # Those that come first are from different chains.
    bounds: Array
    loadings: Array
    # Gauss-Hermite nodes and weights, for the variance of g(t).
    quadrature: tuple[Array, Array]

    @classmethod
    def of(
        cls,
        chains: Sequence[Chain],
        transforms: Transforms,
        bounds: Array,
        data: Data,
        typical: Array,
        loss: Loss,
    ) -> "ProcessSurrogate":
        """The draws of the chains, each weighted by the inverse of its leave-one-out error."""
        seen = transforms.observations(data, bounds)
        draws = [
            (chain.kernel, chain.draws[-age])
            for age in range(1, len(chains[0].draws) + 1)
            for chain in chains
        ][: max(int(_MOST_NUMBERS / seen.n_entries**2), 1)]
        components = [Component(1, Likelihood(k, seen).posterior(h), None) for k, h in draws]
        nodes, masses = np.polynomial.hermite_e.hermegauss(_N_NODES)
        loadings = error_loadings(components[0].posterior.left_out(seen)[0] - seen.Y)
        process = cls(
            transforms, tuple(components), bounds, loadings, (nodes, masses / masses.sum())
        )
        errors = [typical_square(loss.squares(y), loss.masses) for _, y in process.left_out(data)]
        weights = weights_for(np.array(errors), _DRAW_POWER)
        components = [
            replace(c, weight=w) for c, w in zip(components, weights.tolist(), strict=True) if w
        ]

        if (
            data.has_replicates
            or data.std is not None
            or _looks_noisy(components, transforms.inputs(typical))
        ):
            components = [replace(c, noise=Noise.of(c.posterior, seen)) for c in components]
        return replace(process, components=tuple(components))

    @property
    def kinds(self) -> dict[str, float]:
        has_gradients = len(self.components[0].posterior.functionals.directions)
        return {"gradients" if has_gradients else "gaussian_process": 1.0}

    @property
    def is_stochastic(self) -> bool:
        return self.components[0].noise is not None

    def thinned(self, n: int) -> "ProcessSurrogate":
        """With only the first n draws."""
        total = sum(c.weight for c in self.components[:n])
        components = (replace(c, weight=c.weight / total) for c in self.components[:n])
        return replace(self, components=tuple(components))

    def _points(self, X: Array) -> Points:
        return self.components[0].posterior.kernel.points(self.transforms.inputs(X))

    def _link(self, component: Component, T: Array) -> Array:
        """g. The last axis of T is the output."""
        warp = component.posterior.warp
        Y = self.transforms.output.inverse(warp.inverse(T) if warp else T)
        return np.minimum(np.maximum(Y, self.bounds[0]), self.bounds[1])

    def _link_slope(self, component: Component, T: Array) -> Array:
        warp, Y = component.posterior.warp, self._link(component, T)
        slope = self.transforms.output.slope(warp.inverse(T) if warp else T)
        return (
            slope * (warp.slope(T) if warp else 1) * ((self.bounds[0] < Y) & (self.bounds[1] > Y))
        )

    def _with_noise(self, component: Component, points: Points, T: Array) -> Array:
        """t + σ ε at each node of ε, along a new axis before those of the points and outputs."""
        if (noise := component.noise) is None:
            return T[..., None, :, :]
        return T[..., None, :, :] + noise.nodes[:, None, None] * noise.std(points)

    def predict(self, X: Array) -> Array:
        points, total = self._points(X), np.zeros((len(X), len(self.loadings)))
        for c in self.components:
            nodes = self._with_noise(c, points, c.posterior.mean(points))
            total += c.weight / len(nodes) * self._link(c, nodes).sum(axis=0)
        return total

    def gradient(self, X: Array) -> Array:
        points = self._points(X)
        total = np.zeros((len(X), len(self.loadings), points.Z.shape[1]))
        for c in self.components:
            slopes = self._link_slope(c, self._with_noise(c, points, c.posterior.mean(points)))
            total += c.weight * slopes.mean(axis=0)[:, :, None] * c.posterior.gradient(points)
            if c.noise:
                by_std = np.tensordot(c.noise.nodes, slopes, 1) / len(slopes)
                total += c.weight * by_std[:, :, None] * c.noise.std_gradient(points)
        return self.transforms.inputs.pull_back(X, total)

    def _each_moments(self, points: Points) -> Iterator[Moments]:
        nodes, masses = self.quadrature
        for c in self.components:
            T, variance = c.moments(points)
            values = self._link(c, self._with_noise(c, points, T))
            errors = self._link(c, T + nodes[:, None, None] * np.sqrt(variance))
            errors -= errors[len(nodes) // 2].copy()
            variance = np.einsum("q,qnk,qnk->nk", masses, errors, errors)
            if c.noise:
                yield Moments(values.mean(axis=0), variance, values.var(axis=0))
            else:
                yield Moments(values[0], variance, np.zeros(T.shape))

    def moments(self, X: Array) -> Moments:
        weights = np.array([c.weight for c in self.components])
        each = np.array(list(self._each_moments(self._points(X))))
        mean, variance, noise = np.einsum("c,cmnk->mnk", weights, each)
        return Moments(
            mean, variance + np.einsum("c,cnk->nk", weights, (each[:, 0] - mean) ** 2), noise
        )

    def left_out(self, data: Data) -> Iterator[tuple[float, Array]]:
        """Each draw's weight, and its prediction of every row from the other points."""
        seen = self.transforms.observations(data)
        for c in self.components:
            yield c.weight, self._link(c, c.posterior.left_out(seen)[0])

    def covariance(self, X: Array) -> tuple[Array, Array]:
        """The draws' mean correlation, with the variance of the mixture."""
        points, (_, variance, noise) = self._points(X), self.moments(X)
        total, white = np.zeros((len(X), len(X))), np.zeros(len(X))
        for c in self.components[:_N_CORRELATED]:
            nugget = 0 if c.noise else c.posterior.noise(points)[:, 0] / c.posterior.amplitude[0]
            own = rescaled(c.posterior.covariance(points), nugget + 0 * white, np.ones(len(X)))
            total += own[0]
            white += own[1]
        total, white = rescaled(total, white, variance.mean(axis=1))
        return total, white + noise.mean(axis=1)

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        owners = allot(np.array([c.weight for c in self.components]), n_draws, rng)
        field = unit_field(self.components[0].posterior.paths(rng), self.loadings, n_draws, rng)

        def sample(X: Array, gains: Array | float) -> Array:
            points = self._points(X)
            draws = np.moveaxis(field(points.Z) * gains, 2, 0).copy()
            for i in np.unique(owners):
                c, own = self.components[i], owners == i
                mean, variance = c.moments(points)
                T = mean + np.sqrt(variance) * draws[own]
                if c.noise and noise:
                    draws[own] = self._link(
                        c, T + c.noise.std(points) * c.noise.sample(T.shape, rng)
                    )
                else:
                    draws[own] = self._link(c, self._with_noise(c, points, T)).mean(axis=1)
            return np.moveaxis(draws, 0, 2)

        return sample

    def updated(self, data: Data) -> "ProcessSurrogate | None":
        if not self.transforms.output.accepts(data.y):
            return None
        seen, components = self.transforms.observations(data, self.bounds), []
        for c in self.components:
            likelihood, h = Likelihood(c.posterior.kernel, seen), c.posterior.hyperparameters
            if likelihood.shapes.keys() != h.keys():
                return None
            posterior = likelihood.posterior(h)
            components.append(Component(c.weight, posterior, c.noise and Noise.of(posterior, seen)))
        return replace(self, components=tuple(components))

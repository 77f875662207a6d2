"""The weighted members of one group of outputs, and the variance that none of them knows of."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._surrogate import Moments, Sampler, Surrogate, allot, rescaled, unit_field
from sksrfe.gp._paths import Paths
from sksrfe.solvers._data import Data


class HiddenError(Protocol):
    """An error of mean zero that no held-out row can show."""

    def variance(self, X: Array, known: Array) -> Array:
        """By point and output, given the members' own variance there."""

    def covariance(self, X: Array) -> Array:
        """Between the points, up to each point's variance."""

    def paths(self, rng: np.random.Generator) -> Paths:
        """Random functions of X with that covariance."""

    def updated(self, data: Data) -> "HiddenError | None":
        """The same on other rows; None if those leave nothing hidden."""


@dataclass(frozen=True)
class Mixture(Stored, tag="mixture"):
    """mean = Σ w μ, and variance = Σ w (σ² + (μ - mean)²) + the hidden errors' variance."""

    members: tuple[Surrogate, ...]
    weights: Array
    hidden: tuple[HiddenError, ...] = ()

    @property
    def kinds(self) -> dict[str, float]:
        kinds: dict[str, float] = {}
        for member, weight in zip(self.members, self.weights.tolist(), strict=True):
            kinds |= {k: kinds.get(k, 0) + weight * w for k, w in member.kinds.items()}
        return kinds

    def _mean(self, values: list[Array] | Array) -> Array:
        return values[0] if len(values) == 1 else np.einsum("m,m...->...", self.weights, values)

    def predict(self, X: Array) -> Array:
        return self._mean([member.predict(X) for member in self.members])

    def gradient(self, X: Array) -> Array:
        return self._mean([member.gradient(X) for member in self.members])

    def _members_moments(self, X: Array) -> Moments:
        each = np.array([member.moments(X) for member in self.members])
        mean, variance, noise = self._mean(each)
        return Moments(mean, variance + self._mean((each[:, 0] - mean) ** 2), noise)

    def moments(self, X: Array) -> Moments:
        mean, variance, noise = self._members_moments(X)
        return Moments(mean, variance + sum(h.variance(X, variance) for h in self.hidden), noise)

    def covariance(self, X: Array) -> tuple[Array, Array]:
        if len(self.members) == 1 and not self.hidden:
            return self.members[0].covariance(X)
        total, white, known = np.zeros((len(X), len(X))), np.zeros(len(X)), self._members_moments(X)
        for member, weight in zip(self.members, self.weights, strict=True):
            covariance, own_white = member.covariance(X)
            total += weight * covariance
            white += weight * own_white
        total, white = rescaled(total, white, np.mean(known.variance + known.noise, axis=1))
        for hidden in self.hidden:
            variance = hidden.variance(X, known.variance).mean(axis=1)
            total += rescaled(hidden.covariance(X), np.zeros(len(X)), variance)[0]
        return total, white

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        owners = allot(self.weights, n_draws, rng)
        samplers = [
            (owners == i, self.members[i].sampler(count, noise, rng))
            for i, count in zip(*np.unique(owners, return_counts=True), strict=True)
        ]
        fields = [unit_field(h.paths(rng), np.ones((1, 1)), n_draws, rng) for h in self.hidden]

        def sample(X: Array, gains: Array | float) -> Array:
            gains = np.broadcast_to(gains, n_draws)
            draws = np.concatenate([own(X, gains[mask]) for mask, own in samplers], axis=2)
            draws = draws[:, :, np.argsort(np.argsort(owners, kind="stable"))]
            known = self._members_moments(X).variance if self.hidden else draws
            for hidden, field in zip(self.hidden, fields, strict=True):
                draws += np.sqrt(hidden.variance(X, known))[:, :, None] * field(X) * gains
            return draws

        return sample

    def updated(self, data: Data) -> "Mixture | None":
        members = tuple(filter(None, (member.updated(data) for member in self.members)))
        if len(members) < len(self.members):
            return None
        hidden = tuple(filter(None, (hidden.updated(data) for hidden in self.hidden)))
        return replace(self, members=members, hidden=hidden)

"""The model of one group of outputs, in units of their standard deviations."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from sksrfe._persist import Stored
from sksrfe._persist._release2._adjustments import (
    AliasedEffects,
    Envelope,
    ExtrapolationVariance,
    LocalCalibration,
)
from sksrfe._persist._release2._kernels import Kernel
from sksrfe._persist._release2._members import Member
from sksrfe._persist._release2._paths import N_PATHS, feature_paths, normalised, smooth_paths
from sksrfe._persist._release2._transforms import Transforms
from sksrfe._typing import Array

# Maps n points to draws of the error over its standard deviation, with the draws on the last axis.
Field = Callable[[Array], Array]
# This share of the variance among the members' predictions counts as error.
DISAGREEMENT = 0.5
# The weight, in the errors' correlation, of a process that has none in the prediction.
_UNUSED_PROCESS_WEIGHT = 0.2
# Beyond the range of the data the standard deviation grows by up to this factor,
_OUTSIDE_FACTOR = 2.5
# which it reaches at this many standard deviations of an input.
_OUTSIDE_REACH = 0.7


@dataclass(frozen=True)
class WeightedMember(Stored, tag="release2-voice"):
    kind: str
    member: Member
    view: Transforms
    share: float  # The weight of its prediction.
    say: float  # The weight of its variance.
    envelope: Envelope | None = None

    def latent(self, Z: Array) -> Array:
        """The prediction, before the output is transformed back."""
        values = self.member.predict(Z)
        return self.envelope.clip(Z, values) if self.envelope else values

    def moments(self, Z: Array) -> tuple[Array, Array]:
        """A value that was clipped is uncertain by as much as it was moved."""
        free, variance = self.member.moments(Z) if self.say else (self.member.predict(Z), 0.0)
        mean = self.envelope.clip(Z, free) if self.envelope else free
        variance = self.say * variance + self.share * np.minimum(np.abs(free - mean), 1e100) ** 2
        return self.view.output.inverse(mean), self.view.output.variance(mean, variance)

    def gradient(self, Z: Array) -> Array:
        slopes = self.member.gradient(Z)
        if self.envelope:
            slopes = self.envelope.gradient(Z, self.member.predict(Z), slopes)
        return slopes * self.view.output.slope(self.latent(Z))[:, :, None]


@dataclass(frozen=True)
class Part(Stored, tag="release2-part"):
    """A weighted sum of members."""

    voices: tuple[WeightedMember, ...]
    natural: Transforms  # Those that suited the data best.
    surprises: LocalCalibration
    kernel: Kernel  # The best stationary one.
    box: Array  # The least and the greatest transformed inputs of the data.
    noisy: bool  # Whether the residuals look like noise.
    lookout: ExtrapolationVariance | None = None
    blindness: AliasedEffects | None = None

    @property
    def base(self) -> "Part":
        """The part that gives the errors' correlation. Others are built on such a part."""
        return self

    def _with_inputs(self, X: Array) -> Iterator[tuple[WeightedMember, Array]]:
        """Each member, and X as it sees it."""
        transformed: dict[int, Array] = {}
        for weighted in self.voices:
            if id(weighted.view) not in transformed:
                transformed[id(weighted.view)] = weighted.view.inputs(X)
            yield weighted, transformed[id(weighted.view)]

    def predict(self, X: Array) -> Array:
        values = [w.share * w.view.output.inverse(w.latent(Z)) for w, Z in self._with_inputs(X)]
        return np.sum(values, axis=0)

    def gradient(self, X: Array) -> Array:
        result = np.zeros((len(X), len(self.natural.output.center), X.shape[1]))
        for weighted, Z in self._with_inputs(X):
            inputs = weighted.view.inputs
            slopes = weighted.share * weighted.gradient(Z) * inputs.slopes(X)[:, None]
            result[:, :, inputs.columns] += slopes
        return result

    def moments(self, X: Array) -> tuple[Array, Array]:
        values, variances = np.swapaxes([w.moments(Z) for w, Z in self._with_inputs(X)], 0, 1)
        weights, variance = np.array([w.share for w in self.voices]), variances.sum(axis=0)
        mean = np.einsum("m,mnk->nk", weights, values)
        spread = np.einsum("m,mnk->nk", weights, (values - mean) ** 2)
        if self.lookout:
            variance = variance + self.lookout.variance(X, variance)
        Z = self.natural.inputs(X)
        outside = np.maximum(self.box[0] - Z, Z - self.box[1]).max(axis=1, keepdims=True)
        factor = 1 + (_OUTSIDE_FACTOR - 1) * np.clip(outside / _OUTSIDE_REACH, 0, 1)
        variance = variance * self.surprises(Z) * factor**2 + DISAGREEMENT * spread
        return mean, variance + self.blindness.variance(X) if self.blindness else variance

    def _error_sources(self) -> list[tuple[Member, Transforms, float]]:
        """The members that shape the errors' correlation, with their weights in it."""
        sources = [(w.member, w.view, w.say) for w in self.voices if w.say]
        if self.lookout:
            sources.append((self.lookout.member, self.lookout.view, _UNUSED_PROCESS_WEIGHT))
        return sources

    def correlation(self, X: Array, mass: Array) -> tuple[Array, Array]:
        """The errors' correlation between points without the noise, and the noise's share."""
        covariance, noise = np.zeros((len(X), len(X))), 0.0
        for member, transforms, weight in self._error_sources():
            own, own_noise = member.covariance(transforms.inputs(X))
            weight /= mass @ np.abs(own.diagonal()) + own_noise + 1e-300
            covariance += weight * own
            noise += weight * own_noise
        if self.blindness:
            mean_variance = mass @ self.moments(X)[1].mean(axis=1) + 1e-300
            covariance += self.blindness.covariance(X) / mean_variance
        root = 1 / np.sqrt(np.abs(covariance.diagonal()) + noise + 1e-300)
        return covariance * root * root[:, None], noise * root**2

    def field(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Field:
        """Draws of shape (n, n_draws), which the part's outputs share."""
        sources = [(*member.paths(rng), view, w) for member, view, w in self._error_sources()]
        rows, metric = self.surprises.rows, self.surprises.metric
        spacing = np.median(KDTree(rows).query(rows, 2)[0][:, 1]) or 1.0
        detail = smooth_paths(len(metric), 1 / spacing, rng)
        aliased_paths = self.blindness and feature_paths(self.blindness.features, rng)
        mixing = rng.normal(0, N_PATHS**-0.5, (N_PATHS, n_draws))

        def field(X: Array) -> Array:
            total, noise_share = np.zeros((len(X), N_PATHS)), np.zeros((len(X), 1))
            for paths, own_noise, transforms, weight in sources:
                values = paths(transforms.inputs(X))
                share = weight / (np.mean(values**2, axis=1, keepdims=True) + own_noise + 1e-300)
                total += values * np.sqrt(share)
                noise_share += own_noise * share
            noise_share /= sum(weight for *_, weight in sources)
            if not self.noisy:  # What a member calls noise is then detail between the points.
                total += np.sqrt(noise_share) * detail(self.natural.inputs(X) * metric)
                noise_share *= 0
            if aliased_paths and self.blindness:
                ratios = self.blindness.variance(X) / (self.moments(X)[1] + 1e-300)
                share = np.minimum(ratios.mean(axis=1), 1)[:, None]
                total = np.sqrt(1 - share) * total + np.sqrt(share) * normalised(aliased_paths(X))
                noise_share *= 1 - share
            draws = np.sqrt(np.maximum(1 - noise_share, 0)) * normalised(total) @ mixing
            if noise:
                draws += np.sqrt(noise_share) * rng.standard_normal(draws.shape)
            return draws

        return field

"""What adjusts the members' predictions and variances."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from sksrfe._persist import Stored
from sksrfe._persist._release2._kernels import squared_distances
from sksrfe._persist._release2._members import Member, polynomial_table
from sksrfe._persist._release2._transforms import InputMap, Transforms
from sksrfe._typing import Array
from sksrfe.solvers._polynomials import Polynomials

# Among the data, a sparse expansion may pass the outputs' range by this many of its widths.
_ENVELOPE_MARGIN = 1.0
# Outside, it may pass it by this many more per width of the inputs' range.
_ENVELOPE_GROWTH = 4.0
# A process knows nothing once its variance is the output's, or this many times its usual one.
_LEAST_RISE = 100
# The variance of extrapolation grows at most as this further power of the members' own.
_GROWTH_EXPONENT = 2
# The standard deviation at a suspected outlier is this share of its residual.
_OUTLIER_SHARE = 0.5
# It fades out at this share of the way to the nearest point that was kept.
_OUTLIER_REACH = 0.3


@dataclass(frozen=True)
class Envelope(Stored, tag="release2-envelope"):
    """Bounds on a sparse expansion, from the middles and ranges of the inputs and outputs."""

    middle: Array
    width: Array
    level: Array
    height: Array

    @property
    def least_room(self) -> Array:
        return self.height * (0.5 + _ENVELOPE_MARGIN)

    @property
    def growth(self) -> Array:
        return _ENVELOPE_GROWTH * self.height

    def _excess(self, Z: Array) -> Array:
        return np.maximum(np.abs(Z - self.middle) / self.width - 0.5, 0)

    def clip(self, Z: Array, T: Array) -> Array:
        room = self.least_room + np.outer(self._excess(Z).sum(axis=1), self.growth)
        return np.minimum(np.maximum(T, self.level - room), self.level + room)

    def gradient(self, Z: Array, T: Array, slopes: Array) -> Array:
        """That of `clip`, given that of T."""
        side = np.sign(T - self.clip(Z, T))[:, :, None]
        outwards = np.sign(Z - self.middle) * (self._excess(Z) > 0) / self.width
        return np.where(side, side * self.growth[:, None] * outwards[:, None], slopes)


@dataclass(frozen=True)
class LocalCalibration(Stored, tag="release2-surprises"):
    """A factor on the variance: the mean squared standardised residual of the points nearby."""

    metric: Array
    rows: Array
    ratios: Array
    n_neighbours: int
    global_share: float

    def __call__(self, Z: Array) -> Array:
        if self.global_share == 1:
            return np.ones((len(Z), 1))
        distances = np.abs(squared_distances(Z * self.metric, self.rows))
        k = min(self.n_neighbours, len(self.rows) - 1)
        distances *= 1 / (np.partition(distances, k, axis=1)[:, [k]] + 1e-9)
        weights = np.square(np.maximum(2 - distances, 0))
        nearby = weights @ self.ratios / (weights.sum(axis=1) + 1e-100)
        return (self.global_share + (1 - self.global_share) * nearby)[:, None]


@dataclass(frozen=True)
class ExtrapolationVariance(Stored, tag="release2-lookout"):
    """The variance of a process that has no weight in the prediction.

    It is added because a sparse expansion's variance does not grow away from the data. There an
    error grows geometrically from its usual size to the function's own [Trefethen2020].
    """

    member: Member
    view: Transforms
    say: float  # The share of its variance that counts among the data.
    usual: float  # Its variance there, on its own scale.
    calm: Array  # The other members' variance there, by output.

    def variance(self, X: Array, others: Array) -> Array:
        mean, own = self.member.moments(self.view.inputs(X))
        way = np.log(np.maximum(own / self.usual, 1)) / np.log(max(1 / self.usual, _LEAST_RISE))
        own = self.view.output.variance(mean, own)
        # Where the others' own variance hardly grows, they have found the function's form.
        most = others * np.clip(others / self.calm, 1, 1e30) ** _GROWTH_EXPONENT
        grown = self.say ** np.maximum(1 - way, 0) * own
        return np.maximum(self.say * own, np.minimum(grown, most))


@dataclass(frozen=True)
class AliasedEffects(Stored, tag="release2-blindness"):
    """The posterior variance of the polynomial terms that a structured design cannot resolve."""

    inputs: InputMap
    family: Polynomials
    degrees: Array
    factors: Array
    sizes: Array
    share: Array  # By output, its effects' squared size over the mean.
    unseen: Array

    def features(self, X: Array) -> Array:
        table = polynomial_table(self.family, self.inputs(X), self.degrees)
        return (table[self.degrees, self.factors].prod(axis=0).T * self.sizes) @ self.unseen

    def variance(self, X: Array) -> Array:
        return np.outer(np.sum(self.features(X) ** 2, axis=1), self.share)

    def covariance(self, X: Array) -> Array:
        features = self.features(X)
        return features @ features.T


@dataclass(frozen=True)
class SuspectedOutliers(Stored, tag="release2-doubts"):
    """Runs that were set aside. Until a run nearby agrees with the rest, each may be a peak."""

    X: Array
    y: Array
    nearest: Array  # The nearest point that was kept.
    scale: Array
    unsettled: Array

    def closeness(self, X: Array) -> Array:
        """Of shape (n, n_outliers): one at an unsettled outlier, and zero from a little way off."""
        reach = _OUTLIER_REACH**2 * np.sum(((self.nearest - self.X) / self.scale) ** 2, axis=1)
        squares = cdist(X / self.scale, self.X / self.scale, "sqeuclidean")
        return np.maximum(1 - squares / (reach + 1e-100), 0) * self.unsettled

    def std(self, X: Array, mean: Array) -> Array:
        closeness = self.closeness(X)
        residuals = np.nan_to_num(np.abs(self.y[closeness.argmax(axis=1)] - mean))
        return _OUTLIER_SHARE * closeness.max(axis=1, keepdims=True) * residuals

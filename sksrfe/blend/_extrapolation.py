"""The variance that a sparse expansion lacks away from its data."""

from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._process import ProcessSurrogate
from sksrfe.gp._paths import Paths
from sksrfe.solvers._data import Data


@dataclass(frozen=True)
class ExtrapolationVariance(Stored, tag="extrapolation-variance"):
    """The Gaussian process's variance, added although the process has no weight.

    An expansion's own variance need not grow in a gap or a tail. But beyond the data an error grows
    geometrically, from its usual size to that of the function [Trefethen2020]. With v the process's
    variance, p = log(v / usual) / log(1 / usual) says how far along that way a point is, and

        variance = share^(1 - p) v.

    Where the expansion's own variance s has hardly grown, it has found the function's form. So the
    part above share v is limited to s (s / usual s)².
    """

    process: ProcessSurrogate
    share: float  # Of the process's variance, among the data.
    usual: float  # The process's variance there, over the output's.
    usual_known: Array  # The expansions' variance there, by output.

    def variance(self, X: Array, known: Array) -> Array:
        own = self.process.moments(X).variance
        progress = np.log(np.maximum(own / self.usual, 1)) / np.log(max(1 / self.usual, 100))
        most = known * np.clip(known / self.usual_known, 1, 1e30) ** 2
        grown = self.share ** np.maximum(1 - progress, 0) * own
        return np.maximum(self.share * own, np.minimum(grown, most))

    def covariance(self, X: Array) -> Array:
        return self.process.covariance(X)[0]

    def paths(self, rng: np.random.Generator) -> Paths:
        paths = self.process.components[0].posterior.paths(rng)
        return lambda X: paths(self.process.transforms.inputs(X))

    def updated(self, data: Data) -> "ExtrapolationVariance":
        return replace(self, process=self.process.updated(data) or self.process)

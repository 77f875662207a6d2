"""The transforms of inputs and outputs under which a member sees the data."""

from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.gp._observations import Observations
from sksrfe.preprocessing._inputs import Harmonic, Indicator, InputTransform
from sksrfe.preprocessing._outputs import OutputTransform
from sksrfe.solvers._data import Data

# The values and derivatives that a member sees. A kernel matrix of this size takes 70 MB.
MOST_ENTRIES = 3000


def rounded(A: Array) -> Array:
    """To nine digits. A Markov chain amplifies round-off, and so would depend on the units."""
    return np.round(A * 2.0**30) / 2.0**30


@dataclass(frozen=True, eq=False)
class Transforms(Stored, tag="transforms"):
    inputs: InputTransform
    output: OutputTransform

    @property
    def is_identity(self) -> bool:
        """Whether both only shift and scale."""
        return self.output.shape == "raw" and not any(self.inputs.scales)

    @property
    def is_plain(self) -> bool:
        """The same, but for categories and periodic inputs, which have no other choice."""
        fixed = (isinstance(s, Indicator | Harmonic | None) for s in self.inputs.scales)
        return self.output.shape == "raw" and all(fixed)

    def apply(self, data: Data) -> Data:
        """The same rows, with Z, Y and G transformed."""
        columns, Y, G = self.inputs.columns, self.output(data.y), None
        if data.g is not None:
            stretch = self.output.slope(Y)[:, :, None] * self.inputs.slopes(data.X)[:, None]
            G = data.g[:, :, columns] / np.where(stretch == 0, np.nan, stretch)
            # One derivative does not give those along both the sine and the cosine.
            G[:, :, np.bincount(columns)[columns] > 1] = np.nan
            # The cost is cubic in the entries, so the flattest inputs give up theirs.
            order = np.argsort(-np.nansum(G**2, axis=(0, 1)), kind="stable")
            G[:, :, order[max(MOST_ENTRIES // len(Y) - 1, 1) :]] = np.nan
        return replace(data, Z=self.inputs(data.X), Y=Y, G=G, varies=data.varies[columns])

    def observations(self, data: Data, bounds: Array | None = None) -> Observations:
        """The rows as a Gaussian process takes them. Results at the `bounds` are censored."""
        seen, weights, counts = self.apply(data), data.weights / data.weights.mean(), None
        if data.has_replicates:
            counts = np.ones(len(data))
            if np.all(data.weights == data.weights.round()):  # Equal results were merged.
                weights = counts = data.weights
        variances, censored, point_of = None, None, data.point_of
        if data.y.shape[1] == 1 and data.std is not None:
            variances = rounded(data.std / self.output.slope(seen.Y))[:, 0] ** 2
        if data.y.shape[1] == 1 and bounds is not None and np.isfinite(bounds).any():
            sides = 1 * (data.y[:, 0] >= bounds[1]) - (data.y[:, 0] <= bounds[0])
            censored = sides * (np.bincount(point_of)[point_of] == 1)
        Z, Y, G = rounded(seen.Z), rounded(seen.Y), None if seen.G is None else rounded(seen.G)
        return Observations(Z, Y, point_of, rounded(weights), counts, variances, censored, G)

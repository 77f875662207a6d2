"""A surrogate that builds on the model of a coarser simulator.

The true output is a multiple of the coarse one plus a correction [Kennedy2000], or the same in
logarithms. The correction also takes the coarse output as an input [Perdikaris2017], so it can
express any relation between the two.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe.blend._members import Settings, Tuning, fit_members
from sksrfe.blend._model import Model
from sksrfe.blend._surrogate import Moments, Sampler, Surrogate, rescaled
from sksrfe.gp._observations import Observations
from sksrfe.gp._quick import QuickProcess
from sksrfe.inputs._pool import Candidates
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._selection import Features
from sksrfe.preprocessing._transforms import rounded
from sksrfe.solvers._data import Data

# The coarse model is used only if it gains this much log evidence. A useless one gains less.
_LEAST_GAIN = 3


@dataclass(frozen=True)
class MultiFidelity(Stored, tag="multi-fidelity"):
    """t(y) = ratio t(coarse) + correction. With a `floor`, t is the log of the magnitude."""

    coarse: Model
    units: Array  # What the coarse outputs are divided by.
    correction: Surrogate
    ratio: Array
    floor: Array | None  # The least size, with the outputs' signs.
    sees_coarse: bool  # Whether t(coarse) is one more input of the correction.
    inherits: bool = True  # Whether the variance includes the coarse model's.

    @property
    def kinds(self) -> dict[str, float]:
        return self.correction.kinds

    def _inputs(self, X: Array, C: Array) -> Array:
        return np.hstack([X, _scaled(C, self.floor)]) if self.sees_coarse else X

    def _values(self, C: Array, correction: Array) -> Array:
        T = self.ratio * _scaled(C, self.floor) + correction
        return T if self.floor is None else self.floor * np.exp(np.minimum(T, 100))

    def _given(self, X: Array, C: Array) -> Array:
        return self._values(C, self.correction.predict(self._inputs(X, C)))

    def predict(self, X: Array) -> Array:
        return self._given(X, self.coarse.predict(X) / self.units)

    def gradient(self, X: Array) -> Array:
        C = self.coarse.predict(X) / self.units
        coarse = self.coarse.gradient(X) / self.units[:, None]
        if self.floor is not None:
            coarse /= np.where(C / self.floor > 1, C, np.inf)[:, :, None]
        own, d = self.correction.gradient(self._inputs(X, C)), X.shape[1]
        slopes = own[:, :, :d] + self.ratio[:, None] * coarse
        if self.sees_coarse:
            slopes += own[:, :, d:] @ coarse
        return slopes if self.floor is None else slopes * self._given(X, C)[:, :, None]

    def moments(self, X: Array) -> Moments:
        C, std = (A / self.units for A in self.coarse.with_std(X, noise=False))
        correction, variance, noise = self.correction.moments(self._inputs(X, C))
        mean = self._values(C, correction)
        stretch = 1 if self.floor is None else mean**2
        inherited = (self._given(X, C + np.where(C < 0, -std, std)) - mean) ** 2
        return Moments(mean, stretch * variance + self.inherits * inherited, stretch * noise)

    def covariance(self, X: Array) -> tuple[Array, Array]:
        (_, variance, noise), C = self.moments(X), self.coarse.predict(X) / self.units
        own = self.correction.covariance(self._inputs(X, C))
        return rescaled(*own, np.mean(variance + noise, axis=1))

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        coarse = self.coarse.sampler(n_draws, False, rng)
        own = self.correction.sampler(n_draws, noise, rng)

        def sample(X: Array, gains: Array | float) -> Array:
            """The coarse model's error enters to first order."""
            C, std = (A / self.units for A in self.coarse.with_std(X, noise=False))
            step = np.where(C < 0, -1, 1) * (std + 1e-100)
            slope = (self._given(X, C + step) - self._given(X, C)) / step
            errors = np.moveaxis(coarse(X, gains), 2, 0) / self.units - C
            values = self._values(C, np.moveaxis(own(self._inputs(X, C), gains), 2, 0))
            return np.moveaxis(values + slope * errors, 0, 2)

        return sample

    def updated(self, data: Data) -> None:
        return None


def _scaled(values: Array, floor: Array | None) -> Array:
    return values if floor is None else np.log(np.maximum(values / floor, 1))


class _Relation(NamedTuple):
    cost: float  # The negative log evidence of the true results, per output.
    ratio: Array
    floor: Array | None


def _quick_fit(Z: Array, T: Array, data: Data) -> tuple[float, QuickProcess]:
    """The negative log evidence of T in its own units, and the process."""
    spread = T.std(axis=0) + 1e-12
    seen = Observations(rounded(Z), rounded((T - T.mean(axis=0)) / spread), data.point_of)
    process = QuickProcess.fit(seen)
    return process.cost + min(len(Z), process.MOST_ENTRIES) * np.log(spread).mean(), process


def _relation(Z: Array, data: Data, C: Array, floor: Array | None, ratio: Array) -> _Relation:
    """In turn, fit a process to the residual, and the ratio by generalised least squares."""
    C, T = _scaled(C, floor), _scaled(data.y, floor)
    n_tuned = min(len(Z), QuickProcess.MOST_ENTRIES)
    jacobian = 0 if floor is None else n_tuned * np.log(np.abs(data.y)).mean()
    found, first = [], np.diff(data.point_of, prepend=-1) > 0
    for _ in range(3):
        cost, process = _quick_fit(Z, T - ratio * C, data)
        found.append(_Relation(cost + jacobian, ratio, floor))
        c, t = (process.posterior.whitened((A - A.mean(axis=0))[first].T).T for A in (C, T))
        ratio = np.sum(c * t, axis=0) / (np.sum(c * c, axis=0) + 1e-300)
    return min(found, key=lambda relation: relation.cost)


def fit_on_coarse(
    domain: Domain, settings: Settings, coarse: Model, units: Array
) -> tuple[Surrogate, Tuning] | None:
    """None if the coarse model does not help. The relation is chosen by quick fits."""
    data, features = domain.data, Features(domain)
    C, typical = (coarse.predict(X) / units for X in (data.X, features.typical))
    values, Z, k = np.vstack([data.y, C, typical]), features.transform()(data.X), len(units)
    if not (np.isfinite(values).all() and np.all(np.ptp(C, axis=0) > 0)):
        return None
    floors: list[Array | None] = [None]
    if np.all(values * np.sign(data.y[0]) > 0):
        floors.append(1e-3 * np.sign(data.y[0]) * np.abs(values).min(axis=0))
    none, one = np.zeros(k), np.ones(k)
    alone = min(_relation(Z, data, 0 * C + 1, floor, none).cost for floor in floors)
    relations = [_relation(Z, data, C, floor, ratio) for floor in floors for ratio in (none, one)]
    cost, ratio, floor = min(relations, key=lambda relation: relation.cost)
    if sees_coarse := k == 1:
        nonlinear = _quick_fit(np.hstack([Z, (C - C.mean()) / C.std()]), data.y, data)[0]
        if sees_coarse := nonlinear < cost:
            cost, ratio, floor = nonlinear, none, None
    rest = _scaled(data.y, floor) - ratio * _scaled(C, floor)
    if cost > alone - _LEAST_GAIN:
        return None
    stretch = 1 if floor is None else 1 / np.abs(data.y)
    data = replace(data, y=rest, g=None, std=None if data.std is None else data.std * stretch)
    distribution = domain.distribution
    if sees_coarse:
        distribution = Candidates(np.hstack([features.typical, typical]), None)
        X, n_levels = np.hstack([data.X, C]), np.r_[data.n_levels, 0]
        data = replace(data, X=X, varies=np.ptp(X, axis=0) > 0, n_levels=n_levels)
        data = replace(data, center=distribution.center, scale=distribution.scale)
    unbounded = np.repeat([[-np.inf], [np.inf]], k, axis=1)
    settings = replace(settings, bounds=unbounded, relative=False, shared=None)
    correction, tuning = fit_members(Domain(data, distribution, domain.rng), settings)
    if sees_coarse:  # What reads the tuning knows only the true inputs.
        transforms, d = replace(tuning.transforms, inputs=features.transform()), Z.shape[1]
        tuning = Tuning(transforms, np.ones(d), np.arange(d), ())
    return MultiFidelity(coarse, units, correction, ratio, floor, sees_coarse), tuning

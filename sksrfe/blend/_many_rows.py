"""A surrogate that has also learned from the rows that its members never saw."""

from dataclasses import dataclass, replace

import numpy as np

from sksrfe._persist import Stored
from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.blend._blend import Blend, Group
from sksrfe.blend._surrogate import Moments, Sampler, Surrogate
from sksrfe.gp._many_rows import LocalFit, Patches, Rows, fit_patches, subset_of_regressors
from sksrfe.preprocessing._inputs import InputTransform
from sksrfe.preprocessing._loss import Loss
from sksrfe.solvers._data import Data


@dataclass(frozen=True)
class Corrected(Stored, tag="corrected"):
    """base + c, or base exp(c) if it `multiplies`, where c is a sum of fits to the residuals."""

    base: Surrogate
    inputs: InputTransform
    corrections: tuple[LocalFit | Patches, ...]
    multiplies: bool
    gain: Array  # The held-out squared error, over what the base expected.

    @property
    def kinds(self) -> dict[str, float]:
        return self.base.kinds

    def correct(self, X: Array, base: Array) -> Array:
        total = sum((c.predict(self.inputs(X)) for c in self.corrections), np.zeros(base.shape))
        return base * np.exp(total.clip(-50, 50)) if self.multiplies else base + total

    def predict(self, X: Array) -> Array:
        return self.correct(X, self.base.predict(X))

    def gradient(self, X: Array) -> Array:
        slopes, own = self.base.gradient(X), np.zeros(1)
        for correction in self.corrections:
            own = own + self.inputs.pull_back(X, correction.gradient(self.inputs(X)))
        if not self.multiplies:
            return slopes + own
        base = self.base.predict(X)
        return (slopes + base[:, :, None] * own) * self.correct(X, np.ones(base.shape))[:, :, None]

    def moments(self, X: Array) -> Moments:
        base, variance, noise = self.base.moments(X)
        return Moments(self.correct(X, base), self.gain * variance, self.gain * noise)

    def covariance(self, X: Array) -> tuple[Array, Array]:
        covariance, white = self.base.covariance(X)
        return self.gain.mean() * covariance, self.gain.mean() * white

    def sampler(self, n_draws: int, noise: bool, rng: np.random.Generator) -> Sampler:
        inner = self.base.sampler(n_draws, noise, rng)

        def sample(X: Array, gains: Array | float) -> Array:
            errors = inner(X, gains) - self.base.predict(X)[:, :, None]
            return self.predict(X)[:, :, None] + np.sqrt(self.gain)[:, None] * errors

        return sample

    def updated(self, data: Data) -> None:
        return None


def _corrected(group: Group, train: Data, test: Data, relative: bool, seed: int) -> Corrected:
    """Add a global and then a local fit of the residuals, each only if it tests better."""
    surrogate, tuning, loss = group.surrogate, group.tuning, Loss.of(test.y, test.weights, relative)
    train_base, test_base = (
        np.vstack([surrogate.predict(X[rows]) for rows in chunks(len(X), 1, 1000)])
        for X in (train.X, test.X)
    )
    inputs, is_log = tuning.transforms.inputs, tuning.transforms.output.shape == "log"
    multiplies = is_log and bool(np.all(train.y * train_base > 0) & np.all(test.y * test_base > 0))

    def residuals(fit: Corrected, data: Data, base: Array) -> Rows:
        predicted = fit.correct(data.X, base)
        gaps = np.log(data.y / predicted) if multiplies else data.y - predicted
        return inputs(data.X), gaps, data.rows[2]

    def errors(fit: Corrected) -> Array:
        gaps = fit.correct(test.X, test_base) - test.y
        return np.average((gaps / loss.sizes(test.y)) ** 2, axis=0, weights=test.weights)

    def fit_globally(rows: Rows, held_out: Rows) -> LocalFit | None:
        if not tuning.chains:
            return None
        best = tuning.chains[0]
        return subset_of_regressors(best.kernel, best.draws[-1], rows, held_out)

    def fit_locally(rows: Rows, held_out: Rows) -> Patches | None:
        scales = tuning.inverse_length_scales  # No input counts for nothing in a patch's shape.
        return fit_patches(rows, np.maximum(np.sqrt(scales / scales.max()), 0.02), seed)

    best = Corrected(surrogate, inputs, (), multiplies, np.ones(train.y.shape[1]))
    for fit in (fit_globally, fit_locally):
        if correction := fit(residuals(best, train, train_base), residuals(best, test, test_base)):
            trial = replace(best, corrections=(*best.corrections, correction))
            best = min(best, trial, key=lambda fit: errors(fit).sum())
    _, variance, noise = surrogate.moments(test.X)
    expected = np.average(
        (variance + noise) / loss.sizes(test.y) ** 2, axis=0, weights=test.weights
    )
    return replace(best, gain=errors(best) / (expected + 1e-300))


def with_more_rows(blend: Blend, train: Data, test: Data, seed: int) -> Blend:
    """`train` holds the members' rows and all the others, but for those in `test`."""
    relative, groups = blend.least_sizes is not None, []
    for group in blend.groups:
        rows = train.outputs(group.outputs), test.outputs(group.outputs)
        corrected = _corrected(group, *rows, relative, seed) if len(rows[1]) else group.surrogate
        groups.append(replace(group, surrogate=corrected))
    return replace(blend, groups=tuple(groups))

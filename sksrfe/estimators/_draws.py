"""Joint draws of a fitted function."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sksrfe._resources import chunks, require_memory, single_thread
from sksrfe._typing import Array, Seed
from sksrfe._validation import check_integer, entropy_of
from sksrfe.blend._model import Model
from sksrfe.estimators._base import ExpansionRegressor
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.gp._paths import N_PATHS, normalised, smooth_paths

# With no blend to say more, an error changes sign about this often per deviation of the inputs.
_FREQUENCY = 2.0
# Numbers held at once.
BLOCK = 2**21


class Draws:
    """Random functions of any model with `return_std`, the same from call to call.

    `units` holds the centres and deviations of the inputs. With `noise` they are the results of
    runs, whose scatter is drawn anew at each call. `columns` picks some of the outputs.
    """

    def __init__(
        self,
        model: Unwrapped,
        units: Any,
        n: int,
        noise: bool,
        seed: int,
        columns: Sequence[int] | None = None,
    ) -> None:
        self.model, self.units, self.noise, rng = model, units, noise, np.random.default_rng(seed)
        self.columns: Any = slice(None) if columns is None else list(columns)
        self.blend: Model | None = getattr(model.last, "__sksrfe_posterior__", lambda: None)()
        if self.blend:
            self.blend = self.blend if columns is None else self.blend.select(np.array(columns))
            self.sample = self.blend.sampler(n, noise, rng)
        else:
            self.paths = smooth_paths(len(units[0]), _FREQUENCY / np.sqrt(len(units[0])), rng)
            self.weights = rng.normal(0, N_PATHS**-0.5, (N_PATHS, n))

    def __call__(self, X: Any, gains: Array | float = 1.0) -> tuple[Array, Array]:
        """The mean, of shape (n, k), and the draws, with the model's errors times `gains`."""
        if self.blend:
            inner = np.asarray(self.model.transform(X), float)
            draws = self.sample(inner, gains)
            if not (self.model.targets or isinstance(self.model.last, ExpansionRegressor)):
                return self.blend.predict(inner), draws
            # The estimator's mean and std are not the blend's, so only the scores carry over.
            inner_mean, inner_std = (A[:, :, None] for A in self.blend.with_std(inner))
            scores = (draws - inner_mean) / (inner_std + 1e-300)
        else:
            Z = (np.asarray(X, float) - self.units[0]) / self.units[1]
            scores = gains * (normalised(self.paths(Z)) @ self.weights)[:, None]
        mean, std = (A.reshape(len(X), -1)[:, self.columns] for A in self.model.with_std(X))
        return mean, mean[:, :, None] + std[:, :, None] * scores


def sample_y(model: Any, X: Array, units: Any, n_samples: int, random_state: Seed) -> Array:
    """Of shape (n, k, n_samples)."""
    check_integer("n_samples", n_samples)
    unwrapped, X = Unwrapped.of(model), np.asarray(X, float)
    if not unwrapped.has_std:
        raise ValueError(
            f"sample_y needs error bars, and {type(unwrapped.last).__name__} has none. Use one of "
            "sksrfe's regressors."
        )
    k = unwrapped.predict(np.array(units[:1])).size
    require_memory(8 * (len(X) * k + N_PATHS) * n_samples, f"n_samples={n_samples:,}", "Lower it.")
    result = np.empty((len(X), k, n_samples))
    with single_thread():
        draws = Draws(unwrapped, units, n_samples, True, entropy_of(random_state))
        for rows in chunks(len(X), k * n_samples + 4 * N_PATHS, BLOCK):
            result[rows] = draws(X[rows])[1]
    return result

"""Random functions whose cost is linear in the points at which they are wanted [Wilson2020]."""

from collections.abc import Callable

import numpy as np

from sksrfe._typing import Array
from sksrfe.features._waves import cis

# Maps n points to the values of N_PATHS functions.
Paths = Callable[[Array], Array]
N_PATHS = 256


def fourier_paths(frequencies: Array, rng: np.random.Generator) -> Paths:
    """Paths of unit variance with this spectrum [Rahimi2007]."""
    weights = rng.normal(0, len(frequencies) ** -0.5, (2 * len(frequencies), N_PATHS))
    return lambda U: cis(U @ frequencies.T).view(float) @ weights


def smooth_paths(d: int, frequency: float, rng: np.random.Generator) -> Paths:
    """Paths for an error of which only the rough length scale is known."""
    sizes = frequency * np.exp(rng.uniform(-1.5, 0.5, (N_PATHS // 2, 1)))
    return fourier_paths(sizes * rng.normal(size=(N_PATHS // 2, d)), rng)


def feature_paths(features: Callable[[Array], Array], rng: np.random.Generator) -> Paths:
    """Sums of these features, with standard normal weights."""
    seed = rng.integers(2**32)

    def paths(Z: Array) -> Array:
        values = features(Z)
        return values @ np.random.default_rng(seed).standard_normal((values.shape[1], N_PATHS))

    return paths


def normalised(values: Array) -> Array:
    """Each row with a mean square of one, or of zero."""
    return values / (np.sqrt(np.mean(values**2, axis=1, keepdims=True)) + 1e-300)

"""Random functions whose cost is linear in the points at which they are wanted [Wilson2020]."""

from collections.abc import Callable

import numpy as np

from sksrfe._typing import Array
from sksrfe.features._waves import cis

# Maps n points to the values of N_PATHS functions.
Paths = Callable[[Array], Array]
# Enough for correlations to within 0.06.
N_PATHS = 256


def smooth_paths(d: int, frequency: float, rng: np.random.Generator) -> Paths:
    """Random Fourier paths [Rahimi2007], for an error with only a roughly known length scale."""
    sizes = frequency * np.exp(rng.uniform(-1.5, 0.5, (N_PATHS // 2, 1)))
    frequencies = sizes * rng.normal(size=(N_PATHS // 2, d))
    weights = rng.normal(0, len(frequencies) ** -0.5, (2 * len(frequencies), N_PATHS))
    return lambda Z: cis(Z @ frequencies.T).view(float) @ weights


def normalised(values: Array) -> Array:
    """Each row with a mean square of one, or of zero."""
    return values / (np.sqrt(np.mean(values**2, axis=1, keepdims=True)) + 1e-300)


def linear_paths(features: Callable[[Array], Array], rng: np.random.Generator) -> Paths:
    """Sums of these features, with standard normal weights."""
    seed = rng.integers(2**32)

    def paths(Z: Array) -> Array:
        values = features(Z)
        return values @ np.random.default_rng(seed).standard_normal((values.shape[1], N_PATHS))

    return paths

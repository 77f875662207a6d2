"""Which points are worth a second run."""

import numpy as np

from sksrfe._typing import Array
from sksrfe.strategies._protocol import Known

# With fewer results than this, a model mistakes detail for noise too often to spend a run on it.
_LEAST_RESULTS = 30


def is_stochastic(known: Known) -> bool | None:
    """Whether runs at one point differ. None until there is a replicate or a standard error."""
    if known.std is not None and np.any(known.std > 0):
        return True
    n_points = len(np.unique(known.done, axis=0))
    if known.values is None or n_points == len(known.done):
        return None
    return len(np.unique(np.c_[known.done, np.nan_to_num(known.values)], axis=0)) > n_points


def noise_test(known: Known, noise: Array) -> Array:
    """One point or none: a replicate that tells noise from detail which the model cannot resolve.

    `noise` is the variance that the model sees as such at each finished point.
    """
    tried = np.vstack([known.done, known.pending, known.failed])
    is_open = is_stochastic(known) is None and len(np.unique(tried, axis=0)) == len(tried)
    wanted = is_open and len(known.done) >= _LEAST_RESULTS and noise.any()
    return known.done[[np.argmax(noise)] if wanted else []]

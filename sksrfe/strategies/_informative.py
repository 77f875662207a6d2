"""Choosing the runs that most lower the model's error where a goal needs it low [Bect2012].

A threshold, a reliable design and a calibration differ only in their candidates, and in the mass
that says how much the error of each output at each candidate matters.
"""

import numpy as np

from sksrfe._typing import Array
from sksrfe.christoffel._selection import least_variance
from sksrfe.inputs._spread import resample
from sksrfe.strategies._goal import Situation

# The selection costs the square of the number of candidates, so they are resampled to this many.
_N_CANDIDATES = 300
# A large batch gets this many for each of its points, up to `_MOST_CANDIDATES`.
_CANDIDATES_PER_POINT = 3
_MOST_CANDIDATES = 1600
# Only this many columns count, drawn by their mass, since each costs a correlation matrix.
_MOST_COLUMNS = 4


def most_informative(situation: Situation, X: Array, mass: Array, n: int) -> Array:
    """Up to n of the candidates X. `mass` has one column for each of the predictor's."""
    predictor, candidates, rng = situation.predictor, situation.candidates, situation.rng
    usable = candidates.success_weight(X) * candidates.is_new(X) * situation.inputs.allows(X)
    mass = mass * usable[:, None] * predictor.learned
    if not (n and mass.any()):
        return X[:0]
    size = np.clip(_CANDIDATES_PER_POINT * n, _N_CANDIDATES, _MOST_CANDIDATES)
    rows = resample(mass.sum(axis=1), size, rng)
    X, first, counts = np.unique(X[rows], axis=0, return_index=True, return_counts=True)
    columns = np.flatnonzero(mass.any(axis=0))
    if len(columns) > _MOST_COLUMNS:
        columns = np.unique(resample(mass.sum(axis=0), _MOST_COLUMNS, rng))

    # Pending runs come first. They have no mass, and inform every column.
    pending = situation.known.pending[-_N_CANDIDATES:]
    shares = np.vstack([np.tile(mass.sum(axis=0), (len(pending), 1)), mass[rows[first]]])
    shares = shares[:, columns] + 1e-300
    shares /= shares.sum(axis=1, keepdims=True)
    X, weights = np.vstack([pending, X]), np.r_[np.zeros(len(pending)), counts]
    correlation, noise = np.zeros((len(X), len(X))), np.zeros(len(X))
    for column, share in zip(columns, shares.T, strict=True):
        own, own_noise = predictor.correlation(X, int(column))
        correlation += own * np.sqrt(np.outer(share, share))
        noise += own_noise * share
    return X[least_variance(correlation, noise, weights, len(pending), n, weights > 0)]

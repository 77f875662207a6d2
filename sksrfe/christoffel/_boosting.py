"""Boosting: draw several batches, and keep the one that gives the stablest least squares.

The idea is from [Haberstich2022], and the score from [AdcockCanWang].
"""

from collections.abc import Callable, Sequence

import numpy as np
from joblib import Parallel, delayed
from scipy import linalg

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.christoffel._density import Measure

Draw = Callable[[np.random.Generator], Array]

# Below this rank a quick trial spends most of its time in Python, so threads only slow it down.
_LEAST_RANK_FOR_THREADS = 500


def weighted_rows(measure: Measure, X: Array) -> Array:
    """The orthonormal basis at X, each row scaled by the root of its weight, rank / K."""
    rows = measure.orthonormal_basis(X)
    norms = np.linalg.norm(rows, axis=1, keepdims=True)
    return rows * np.sqrt(measure.rank) / np.maximum(norms, 1e-150)


def stability(old_rows: Array, new_rows: Array) -> float:
    """The smallest singular value of the weighted least-squares matrix on all points."""
    rows = np.vstack([old_rows, new_rows]) / np.sqrt(len(old_rows) + len(new_rows))
    if len(rows) >= rows.shape[1]:
        # The Gram matrix is faster, and exact enough unless the value is tiny.
        smallest = linalg.eigvalsh(rows.conj().T @ rows, subset_by_index=(0, 0))[0]
        if smallest > 1e-11:
            return float(np.sqrt(smallest))
    return float(linalg.svdvals(rows)[-1])


def _trial(
    measure: Measure, old_rows: Array, draw: Draw, rng: np.random.Generator
) -> tuple[Array, float]:
    with single_thread():
        points = draw(rng)
        return points, stability(old_rows, weighted_rows(measure, points))


def best_trial(
    measure: Measure,
    old: Array,
    draw: Draw,
    streams: Sequence[np.random.Generator],
    n_jobs: int | None,
    slow: bool,
) -> tuple[Array, float]:
    """Run one trial per stream, and return the best points with their stability.

    Only `slow` trials, those with a long chain, are worth starting processes for.
    """
    old_rows = weighted_rows(measure, old)
    if not slow and measure.rank < _LEAST_RANK_FOR_THREADS:
        n_jobs = 1
    trials = Parallel(n_jobs, prefer="processes" if slow else "threads")(
        delayed(_trial)(measure, old_rows, draw, rng) for rng in streams
    )
    return max(trials, key=lambda trial: trial[1])

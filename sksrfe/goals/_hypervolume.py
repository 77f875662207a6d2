"""Pareto dominance, for costs of which lower is better."""

import numpy as np

from sksrfe._typing import Array


def pareto_rows(costs: Array) -> Array:
    """The rows that no other dominates, by rising first cost. Of equal rows, the first counts."""
    rows, kept = np.lexsort(costs.T[::-1]), []
    while len(rows):
        kept.append(rows[0])
        rows = rows[np.any(costs[rows] < costs[rows[0]], axis=1)]
    return np.array(kept, int)


def undominated_boxes(front: Array, reference: Array) -> tuple[Array, Array]:
    """Disjoint boxes that fill the region below the reference which no point dominates.

    Returns their lower and upper corners, each of shape (n_boxes, n_objectives). Each point in turn
    cuts the orthant that it dominates out of every box that overlaps that orthant.
    """
    lower, upper = np.full((1, len(reference)), -np.inf), reference[None].astype(float)
    for point in front[np.argsort(front[:, 0])]:
        overlaps = np.all(upper > point, axis=1)
        low, high = lower[overlaps], upper[overlaps]
        lowers, uppers = [lower[~overlaps]], [upper[~overlaps]]
        for j, value in enumerate(point):
            below = low[:, j] < value
            lowers.append(low[below])
            uppers.append(high[below])
            uppers[-1][:, j] = value
            low[:, j] = np.maximum(low[:, j], value)
        lower, upper = np.vstack(lowers), np.vstack(uppers)
    return lower, upper

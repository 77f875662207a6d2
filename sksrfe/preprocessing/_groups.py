"""Deciding which outputs share one model."""

import numpy as np
from scipy.cluster import hierarchy

from sksrfe._typing import Array

# Up to this many distinct outputs each get a model of their own.
_ALONE = 8
# More form one group for each principal component that this share of the variance needs, ...
_EXPLAINED = 0.9
# ... up to this many, as each costs a fit.
_MOST_GROUPS = 12
# Two outputs resemble each other if their correlation is above this.
_RESEMBLANCE = 0.9
# Grouping looks at no more rows and outputs than this; other outputs join the nearest.
_MOST_COMPARED = 500
# An output gives up no more of its rows to its group than leaves it this share.
_ROWS_KEPT = 0.85


def some_outputs(outputs: Array) -> Array:
    """Four to seven, evenly spread: a fault in a run shows in most of a wide result."""
    return outputs[:: max(len(outputs) // 4, 1)]


def originals(Y: Array) -> tuple[Array, Array]:
    """For each standardised output, the first of which it is a copy, and the copy's sign."""
    mix = np.random.default_rng(0).standard_normal(len(Y)) / np.sqrt(len(Y))
    marks, source = mix @ Y, np.arange(Y.shape[1])
    signs = np.where(marks < 0, -1.0, 1.0)
    order = np.argsort(np.abs(marks), kind="stable")
    gaps = np.abs(np.diff((Y * signs)[:, order], axis=1)).max(axis=0)
    for run in np.split(order, np.flatnonzero(gaps > 1e-12) + 1):
        source[run] = run.min()
    return source, signs * signs[source]


def groups_of(Y: Array) -> list[Array]:
    """Positions of standardised outputs, by group: those that rise and fall together."""
    if Y.shape[1] <= _ALONE:
        return list(np.arange(Y.shape[1])[:, None])
    known, Y = ~np.isnan(Y), np.nan_to_num(Y[:: -(-len(Y) // _MOST_COMPARED)])
    Y = Y / (np.linalg.norm(Y, axis=0) + 1e-300)
    some = Y[:, :: -(-Y.shape[1] // _MOST_COMPARED)]
    powers = np.cumsum(np.linalg.svd(some, compute_uv=False) ** 2)
    n_groups = min(np.searchsorted(powers, _EXPLAINED * powers[-1]) + 1, _MOST_GROUPS)
    distances = np.maximum(1 - np.abs(some.T @ some), 0)[np.triu_indices(some.shape[1], 1)]
    labels = hierarchy.fcluster(hierarchy.linkage(distances, "average"), n_groups, "maxclust")
    correlations = np.abs(some.T @ Y)
    labels = labels[correlations.argmax(axis=0)]
    # A few outputs that resemble no other add little variance, but would suffer in any group.
    isolated = np.flatnonzero(np.sum(correlations > _RESEMBLANCE, axis=0) <= 1)
    if len(isolated) <= _ALONE:
        labels[isolated] = labels.max() + 1 + np.arange(len(isolated))
    groups = []
    for label in np.unique(labels):
        group = np.flatnonzero(labels == label)
        # A group is fitted on the rows that have all its outputs, so it splits where few do.
        while len(group):
            group = group[np.argsort(-known[:, group].sum(axis=0), kind="stable")]
            complete = np.logical_and.accumulate(known[:, group], axis=1).sum(axis=0)
            size = np.sum(complete >= max(_ROWS_KEPT * complete[0], 3)) or 1
            groups.append(np.sort(group[:size]))
            group = group[size:]
    return groups

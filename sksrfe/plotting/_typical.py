"""The point at which inputs are held when the user names none."""

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import Levels


def median_point(X: Array, levels: Levels) -> Array:
    """Each input's median in a sample, or its commonest category."""
    point = np.quantile(X, 0.5, axis=0, method="nearest")
    for j in levels:
        point[j] = np.bincount(X[:, j].astype(int)).argmax()
    return point


def typical_point(inputs: Distribution, X: Array) -> Array:
    """As `median_point` for draws X, but exact where possible, and a point that can occur."""
    point = median_point(X, inputs.levels)
    for j, margin in enumerate(inputs.margins):
        if margin is not None and j not in inputs.levels and inputs.share == 1:
            point[j] = margin.quantile(np.zeros(1))[0]
    for fractions in inputs.mixtures:
        point[fractions] /= point[fractions].sum()
    if inputs.allows(point[None])[0]:
        return point
    return X[np.argmin(np.sum(((X - point) / inputs.scale) ** 2, axis=1))]

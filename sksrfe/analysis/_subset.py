"""Subset simulation [Au2001] in a region that is too narrow for importance sampling."""

from dataclasses import replace

import numpy as np

from sksrfe._typing import Array
from sksrfe.christoffel._rare import Margin
from sksrfe.inputs._population import Population
from sksrfe.inputs._region import Restricted

# Independent repeats, whose scatter gives the sampling error.
N_REPEATS = 8
# Points of the first level in each repeat, which alone measure a common event.
_FIRST_SIZE = 4096
# Points of each later level. They give about 20% at a probability of 1e-6.
_LEVEL_SIZE = 1000
# Each level holds this share of the probability of the one before.
KEPT = 0.15


def _levels(
    margin: Margin,
    region: Restricted,
    population: Population,
    least: float,
    rng: np.random.Generator,
) -> list[tuple[Array, Array]]:
    """By level, the points that did not reach the next one, and their weights."""
    Z, mass = region.sample_scores(_FIRST_SIZE, rng), 1.0
    levels: list[tuple[Array, Array]] = []
    while True:
        X = region.from_normal(Z)
        margins, weights = margin(X), np.full(len(Z), mass / len(Z))
        threshold = np.quantile(margins, 1 - KEPT, method="lower")
        kept = margins > threshold
        if threshold > 0 or mass * KEPT < least or not kept.any():
            return [*levels, (X, weights)]
        levels.append((X[~kept], weights[~kept]))

        def inside(Z: Array, threshold: float = threshold) -> Array:
            allowed = region.allows_scores(Z).copy()
            if allowed.any():
                allowed[allowed] = margin(region.from_normal(Z[allowed])) > threshold
            return allowed

        mass, starts = mass * kept.mean(), np.resize(Z[kept], (_LEVEL_SIZE, Z.shape[1]))
        Z = replace(population, members=Z[kept]).move(starts, inside, rng)


def subset_sample(
    margin: Margin,
    region: Restricted,
    population: Population,
    least: float,
    rng: np.random.Generator,
) -> tuple[Array, Array, Array]:
    """Points, weights that add up to one, and the repeat that each point belongs to.

    The levels rise until the margin is positive, or until only the probability `least` is left.
    """
    parts = [
        (X, weights / N_REPEATS, np.full(len(X), repeat))
        for repeat in range(N_REPEATS)
        for X, weights in _levels(margin, region, population, least, rng)
    ]
    points, weights, repeats = map(np.concatenate, zip(*parts, strict=True))
    return points, weights, repeats

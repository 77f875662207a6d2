"""Moments and variance parts of any function, on scrambled Sobol points."""

from collections.abc import Callable
from itertools import product

import numpy as np
from scipy import special
from scipy.stats import qmc

from sksrfe._resources import chunks
from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution

Function = Callable[[Array], Array]
# Points for the moments.
_MOMENT_POINTS = 2**16
# Evaluations for all the indices together: a few seconds at most.
_INDEX_EVALUATIONS = 2**19
# Fewer base points than this would not give two digits.
_LEAST_POINTS = 2**11
# With up to this many inputs the scores are widened and weighted, which resolves the tails.
_FEW_INPUTS = 4
# Values held at once.
_BLOCK = 2**22


def scores(n: int, d: int, seed: int = 0) -> Array:
    """The same points every time, so that a statistic is a function of the model."""
    cube = qmc.Sobol(max(d, 1), seed=seed).random(n)[:, :d]
    return special.ndtri(cube + 2.0**-31)  # The middle of each cell, and so never zero.


def weighted_points(inputs: Distribution, n: int = _MOMENT_POINTS) -> tuple[Array, Array]:
    """About n points and their weights, for a mean over the distribution."""
    if inputs.candidates is not None:
        return inputs.candidates, np.ones(len(inputs.candidates))
    if inputs.narrow:
        return inputs.sample(n, np.random.default_rng(0)), np.ones(n)
    d = inputs.n_latent
    width = 1 + 1 / max(d, 2) if d <= _FEW_INPUTS else 1.0
    # A region rejects points, so it gets more.
    Z = width * scores(n * 2 ** min(int(-np.log2(inputs.share)), 4), d)
    X, weights = inputs.from_normal(Z), np.exp(np.sum(Z**2, axis=1) * (width**-2 - 1) / 2)
    allowed = inputs.allows(X)
    return X[allowed], weights[allowed]


def origin_and_unit(function: Function, X: Array) -> tuple[Array, Array]:
    """Values are measured from one and in the other, so that squares keep their digits."""
    values = function(X[:256])
    origin = np.median(values, axis=0)
    spread = np.abs(values - origin).max(axis=0)
    return origin, np.where(spread > 0, spread, 1)


def mean_and_std(
    function: Function, inputs: Distribution, success: Function | None = None
) -> tuple[Array, Array]:
    """By column. Each point counts in proportion to its probability of `success`."""
    X, weights = weighted_points(inputs)
    if success:
        weights = weights * success(X)
    (origin, unit), weights = origin_and_unit(function, X), weights / weights.sum()
    first, second = np.zeros((2, len(unit)))
    for rows in chunks(len(X), len(unit), _BLOCK):
        values = (function(X[rows]) - origin) / unit
        first += weights[rows] @ values
        second += weights[rows] @ values**2
    return origin + unit * first, unit * np.sqrt(np.maximum(second - first**2, 0))


def n_base_points(n_groups: int) -> int:
    return max(2 ** int(np.log2(_INDEX_EVALUATIONS / (2 * n_groups + 2))), _LEAST_POINTS)


def variance_parts(
    function: Function,
    inputs: Distribution,
    groups: Array,
    n: int,
    seed: int = 0,
    pairs: bool = True,
    success: Function | None = None,
) -> tuple[Array, ...]:
    """By output: the mean, the deviation, and the first, total and second-order shares.

    Each row of `groups` marks the inputs of one index. The estimators are those of
    [Saltelli2010], averaged over both ways to swap a group. Each term counts in proportion to
    the probability of `success` at all of its points.
    """
    d, varying = len(groups), np.flatnonzero(groups @ inputs.varies)
    Z = scores(n, 2 * inputs.n_latent, seed)
    A, B = inputs.from_normal(Z[:, ::2]), inputs.from_normal(Z[:, 1::2])
    origin, unit = origin_and_unit(function, A)
    k, n_paired = len(unit), d * pairs
    mean, square = np.zeros((2, k))
    first, total = np.zeros((2, k, d))
    second = np.zeros((k, n_paired, n_paired))
    # The sums of the weights of the terms of the moments, of each index and of each pair.
    point_mass, index_mass, pair_mass = 0.0, np.zeros(d), np.zeros((n_paired, n_paired))
    for rows in chunks(n, 2 * d * k, _BLOCK):
        pair = A[rows], B[rows]
        values = np.array([(function(X) - origin) / unit for X in pair])
        weights = np.array([success(X) if success else np.ones(len(X)) for X in pair])
        changes, swap_weights = np.zeros((*values.shape, d)), np.ones((len(pair[0]), d))
        for side, j in product(range(2), varying):
            swapped = np.where(groups[j], pair[1 - side], pair[side])
            changes[side, :, :, j] = (function(swapped) - origin) / unit - values[side]
            if success:
                swap_weights[:, j] *= success(swapped)
        mean += np.einsum("sn,snk->k", weights, values)
        square += np.einsum("sn,snk->k", weights, values**2)
        point_mass += weights.sum()
        index_weights = weights.prod(axis=0)[:, None] * swap_weights
        weighted = changes * index_weights[:, None]
        first += np.einsum("snk,snkj->kj", values[::-1], weighted) / 2
        total += np.sum(changes * weighted, axis=(0, 1)) / 4
        index_mass += index_weights.sum(axis=0)
        if pairs:
            others = changes[1] * swap_weights[:, None]
            second += weighted[0].transpose(1, 2, 0) @ others.transpose(1, 0, 2) / 2
            pair_mass += index_weights.T @ swap_weights
    mean /= point_mass
    variance = np.maximum(square / point_mass - mean**2, 0)
    second = (second + second.transpose(0, 2, 1)) * (1 - np.eye(n_paired)) / pair_mass
    parts = first / index_mass, total / index_mass, second
    shares = (np.maximum(part.T / (variance + 1e-300), 0).T for part in parts)
    return origin + unit * mean, unit * np.sqrt(variance), *shares

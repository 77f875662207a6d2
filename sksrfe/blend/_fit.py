"""From the rows to a `Blend`: which outputs need a model, and fitting or updating each group."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel

from sksrfe._typing import Array
from sksrfe.blend._blend import Blend, Group
from sksrfe.blend._fidelities import fit_on_coarse
from sksrfe.blend._members import Settings, Tuning, fit_members
from sksrfe.blend._model import Model
from sksrfe.blend._sharing import SharedPrior, shared_prior
from sksrfe.blend._task import Fold
from sksrfe.inputs._joint import Distribution
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._groups import groups_of, originals
from sksrfe.preprocessing._outputs import censoring_bounds, least_sizes, sign_bounds
from sksrfe.solvers._data import Data, filled

# A new row calls for a new fit if it is off by this many error bars, ...
_SHOCK = 20
# ... and by this share of the output's deviation.
_LEAST_SHOCK = 0.1


@dataclass(frozen=True)
class Problem:
    """The rows, and what is asked of their model."""

    data: Data
    distribution: Distribution | None
    folds: Sequence[Fold]
    relative: bool
    seed: int
    curves: Sequence[Sequence[int]] = ()  # The columns of each named curve.

    def domain(self, outputs: Array) -> Domain:
        rng = np.random.default_rng(self.seed)
        return Domain(self.data.outputs(outputs), self.distribution, rng)

    def folds_of(self, outputs: Array) -> list[Fold]:
        """The folds within the rows that have all these outputs."""
        known: Array = ~np.any(np.isnan(self.data.y[:, outputs]), axis=1)
        place = np.cumsum(known) - 1
        return [
            (place[train[known[train]]], place[test[known[test]]]) for train, test in self.folds
        ]


@dataclass(frozen=True)
class WarmStart:
    """What a fit hands to the next one, on more of the same rows."""

    tunings: dict[tuple[int, ...], Tuning]  # By each group's outputs.
    shared: SharedPrior | None

    @classmethod
    def of(cls, blend: Blend) -> "WarmStart":
        return cls({tuple(group.outputs): group.tuning for group in blend.groups}, blend.shared)


def limits_of(data: Data) -> Array:
    """By output, the bounds at which it is censored, or else those that keep its sign."""
    bounds = censoring_bounds(data.y, data.point_of)
    return np.where(np.isfinite(bounds), bounds, sign_bounds(filled(data.y)))


def _without_groups(problem: Problem) -> tuple[Blend, list[Array]]:
    """The blend's map from columns to outputs, and the outputs of each group that it needs."""
    data, relative = problem.data, problem.relative
    y, k, counts = filled(data.y), data.y.shape[1], np.sum(~np.isnan(data.y), axis=0)
    learnable = (counts > 2) & data.varies.any()
    varies = (np.ptp(filled(data.Y), axis=0) > 0) & learnable
    # With nothing to fit, the spread of the values is the error.
    floor = np.where(learnable, 0, data.y_scale * np.sqrt(1 + 2 / np.maximum(counts, 1)))
    first, signs = originals(np.nan_to_num(data.Y))
    first = np.where(varies & ~varies[first], np.arange(k), first)
    units = np.where(data.y_scale > 0, data.y_scale, 1)
    factor = signs * units * varies
    offset = data.y_center - factor * (data.y_center / units)[first]
    if relative:  # A shifted copy has other relative errors.
        shifted = np.abs(offset) > 1e-9 * np.abs(y).min(axis=0)
        first[shifted], factor[shifted] = np.flatnonzero(shifted), (units * varies)[shifted]
    offset[varies & (first == np.arange(k))] = 0
    offset[counts == 0] = floor[counts == 0] = np.nan
    distinct, column = np.unique(first[varies]), np.full(k, -1)
    # No group mixes two curves, or a curve and numbers.
    sets = [np.setdiff1d(distinct, [j for curve in problem.curves for j in curve])]
    sets += [np.intersect1d(distinct, curve) for curve in problem.curves]
    outputs = [own[group] for own in sets for group in groups_of(data.Y[:, own])]
    column[np.concatenate([*outputs, np.empty(0, int)])] = np.arange(len(distinct))
    source, sizes = np.where(varies, column[first], -1), least_sizes(y) if relative else None
    return Blend((), units, source, offset, factor, limits_of(data), sizes, floor), outputs


def _shared(
    problem: Problem, outputs: list[Array], start: WarmStart | None, parallel: Parallel
) -> SharedPrior | None:
    """The prior from the outputs that nearly every row has, if there are several."""
    if len(outputs) < 2:
        return None
    columns = np.concatenate(outputs)
    domain = problem.domain(columns[np.isnan(problem.data.y[:, columns]).mean(axis=0) < 0.1])
    if domain.data.y.shape[1] < 2 or 2 * len(domain.data) < len(problem.data):
        return None
    if not np.all(np.ptp(domain.data.y, axis=0) > 0):
        return None
    return shared_prior(domain, start.shared if start else None, parallel)


def fit_blend(
    problem: Problem, parallel: Parallel, start: WarmStart | None, coarse: Model | None
) -> Blend:
    """`coarse` is the model of a coarser simulator."""
    blend, outputs = _without_groups(problem)
    shared, groups = _shared(problem, outputs, start, parallel), []
    for own in outputs:
        domain, tuning = problem.domain(own), start.tunings.get(tuple(own)) if start else None
        bounds = censoring_bounds(domain.data.y, domain.data.point_of)
        if len(own) > 1:  # The outputs of a group are only clipped, at the blend's limits.
            bounds = np.repeat([[-np.inf], [np.inf]], len(own), axis=1)
        settings = Settings(
            problem.folds_of(own), bounds, problem.relative, parallel, shared, tuning
        )
        fitted = coarse and fit_on_coarse(domain, settings, coarse.select(own), blend.units[own])
        groups.append(Group(own, *(fitted or fit_members(domain, settings))))
    return replace(blend, groups=tuple(groups), shared=shared)


def updated_blend(blend: Blend, data: Data) -> Blend | None:
    """The same hyperparameters on other rows; None if those call for a new fit."""
    fitted = np.concatenate([*(group.outputs for group in blend.groups), np.empty(0, int)])
    columns = np.c_[data.y[:, fitted] / blend.units[fitted], np.zeros(len(data))]
    copies = blend.offset + blend.factor * columns[:, blend.source]
    if np.any(np.abs(copies - data.y) > 1e-10 * np.abs(blend.factor) + 1e-14 * np.abs(data.y)):
        return None
    if np.any((data.y < blend.limits[0]) | (data.y > blend.limits[1])):
        return None
    mean, std = blend.with_std(data.X)
    if np.any(np.abs(mean - data.y) > np.maximum(_SHOCK * std, _LEAST_SHOCK * blend.units)):
        return None
    if blend.outliers and blend.outliers.closeness(data.X).any():
        return None
    data, groups = replace(data, y_scale=blend.units), []
    for group in blend.groups:
        if (surrogate := group.surrogate.updated(data.outputs(group.outputs))) is None:
            return None
        groups.append(replace(group, surrogate=surrogate))
    return replace(blend, groups=tuple(groups))

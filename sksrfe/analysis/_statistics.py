"""Moments and Sobol indices of a fitted model."""

import warnings
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe._validation import position
from sksrfe.analysis._anova import Anova
from sksrfe.analysis._quasi_monte_carlo import (
    mean_and_std,
    n_base_points,
    variance_parts,
    weighted_points,
)
from sksrfe.analysis._results import Moments, SobolIndices
from sksrfe.analysis._subject import Subject
from sksrfe.features._expansion import Expansion, terms_of
from sksrfe.features._waves import cis
from sksrfe.inputs._joint import Distribution

# An output is constant if its deviation is below this share of its mean.
CONSTANT = 1e-13
# An index's error is measured on this many draws of the model.
_N_DRAWS = 100
# Each draw is evaluated at about this many points.
_DRAW_EVALUATIONS = 2**15
# Draws that vary this much more than the prediction have the indices of its error, not its own.
_SWAMPED = 1.5
# Points that measure the share of the distribution where runs fail.
_N_FAILURE_POINTS = 2**13
# A smaller share gets no warning, and a smaller share of successes gets no statistics.
_NOTABLE_SHARE = 0.005
_EPS = np.finfo(float).eps


def checked_failure_share(subject: Subject) -> float:
    """The share of the distribution where runs fail, with a warning if it is notable."""
    if subject.success is None:
        return 0.0
    X, weights = weighted_points(subject.inputs, _N_FAILURE_POINTS)
    share = 1 - float(np.average(subject.success(X), weights=weights))
    if share > 1 - _NOTABLE_SHARE:
        raise ValueError(
            "Runs are expected to fail almost everywhere in this distribution, so there is nothing "
            "to average over. Pass a distribution where they succeed."
        )
    if share > _NOTABLE_SHARE:
        warnings.warn(
            f"Runs fail in about {share:.0%} of the distribution. The result describes the rest, "
            "where they succeed.",
            RuntimeWarning,
            stacklevel=3,
        )
    return share


def _decomposed(expansion: Expansion, inputs: Distribution) -> Anova:
    frequencies, coef = terms_of(expansion)
    frequencies = frequencies / expansion.scale
    coef = coef * cis(frequencies @ (inputs.center - expansion.center))[:, None]
    frequencies, marginals = inputs.separated(frequencies)
    return Anova(frequencies, coef, marginals)


def moments(model: Any, distribution: Any = None, *, output: int | str | None = None) -> Moments:
    """Compute the mean and variance of a surrogate's output.

    They are exact for a sum of Fourier features, and otherwise come from quasi-Monte Carlo. For a
    random simulator they are those of the mean response, without a run's scatter.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate. A regressor may sit in a search, a pipeline or a transformed target.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`. None is the model's own.
    output : int or str, default=None
        Which output. None gives a result for each.

    Returns
    -------
    Moments
        With `mean`, `variance` and `std`, each a float or of shape (n_outputs,), and
        `input_names`. Where runs fail, they describe the rest of the distribution, and
        `failure_share` says how much of it fails.

    Examples
    --------
    >>> from scipy import stats
    >>> from sksrfe import Expansion, moments
    >>> moments(Expansion([[1.0]], [1.0]), [stats.norm()])  # cos(x)
    output      mean  variance       std
    0       0.606531  0.199788  0.446977
    """
    subject = Subject.of(model, distribution, "moments", output)
    with single_thread():
        failure_share = checked_failure_share(subject)
        if expansion := subject.fourier_expansion():
            anova = _decomposed(expansion, subject.inputs)
            mean = anova.mean + expansion.intercept
            std = anova.unit * np.sqrt(anova.variances(totals=False)[0])
        else:
            mean, std = mean_and_std(subject, subject.inputs, subject.success)
    shape = subject.output_shape
    mean, std = (np.reshape(value, shape)[()] for value in (mean, std))
    return Moments(mean, std**2, std, subject.input_names, subject.output_names, failure_share)


def _closed_parts(expansion: Expansion, inputs: Distribution) -> tuple[Array, ...]:
    """As `variance_parts`. A deviation within the coefficients' round-off is zero."""
    anova = _decomposed(expansion, inputs)
    variance, total = anova.variances(totals=True)
    parts = anova.first_order, total, anova.second_order()
    std = anova.unit * np.sqrt(variance) * (np.sqrt(variance) > _EPS)
    return anova.mean + expansion.intercept, std, *((p.T / (variance + 1e-300)).T for p in parts)


def _masks(groups: Any, names: tuple[str, ...]) -> Array:
    if not (isinstance(groups, Mapping) and groups):
        raise ValueError(f'groups must be a dict such as {{"shape": ["a", "b"]}}; got {groups!r}.')
    masks = np.zeros((len(groups), len(names)), bool)
    for mask, members in zip(masks, groups.values(), strict=True):
        is_list = np.iterable(members) and not isinstance(members, str) and len(list(members))
        for member in members if is_list else [members]:
            mask[position(member, names, len(names), "input")] = True
    return masks


def _check_independent(masks: Array, inputs: Distribution) -> None:
    """Each index's inputs must be independent of all the others."""
    splits = any(set(inputs.blocks[mask]) & set(inputs.blocks[~mask]) for mask in masks)
    if splits or inputs.candidates is not None or inputs.share < 1:
        raise ValueError(
            "Sobol indices are defined for independent inputs, and those of a mixture, a "
            "correlated normal, a GaussianCopula, a Pool or a Region are not. Use shapley_effects, "
            "pass one entry per input, or keep a mixture's fractions together with groups=."
        )


def _index_errors(subject: Subject, groups: Array, sampled: bool, unknown: Array) -> Array:
    """How far the indices of each draw lie from the prediction's, on the same points."""
    n = max(2 ** int(np.log2(_DRAW_EVALUATIONS / (2 * len(groups) + 2))), 2**7)
    draws, inputs = subject.draws(_N_DRAWS), subject.inputs

    def parts(function: Any, seed: int) -> tuple[Array, Array]:
        found = variance_parts(function, inputs, groups, n, seed, False, subject.success)
        return found[1], np.array(found[2:4])

    with single_thread():
        std, found = parts(lambda X: draws(X).reshape(len(X), -1), 0)
        std = std.reshape(-1, _N_DRAWS)
        found = found.reshape(2, -1, _N_DRAWS, len(groups)).transpose(0, 1, 3, 2)
        errors = found[..., 1:] - found[..., :1]
        if sampled:  # The error of quasi-Monte Carlo falls at least as fast as that of plain.
            repeats = [found[..., 0], *(parts(subject, seed)[1] for seed in (1, 2, 3))]
            scatter = np.std(repeats, axis=0, ddof=1)
            scores = np.random.default_rng(0).standard_t(3, _N_DRAWS - 1)
            errors += scatter[..., None] * np.sqrt(n / n_base_points(len(groups))) * scores
    swamped = np.median(std[:, 1:], axis=1) > _SWAMPED * std[:, 0]
    errors[:, unknown | swamped] = np.linspace(-2, 2, _N_DRAWS - 1)
    return errors


def warn_of_constants(subject: Subject, constant: Array) -> None:
    if not constant.any():
        return
    names = [subject.column_name(j) for j in np.flatnonzero(constant).tolist()]
    which = f"Outputs [{', '.join(names)}] are" if len(names) > 1 else f"Output {names[0]} is"
    message = f"{which} constant in the surrogate, up to round-off, so the indices are zero."
    warnings.warn(message, RuntimeWarning, stacklevel=3)


def sobol_indices(
    model: Any, distribution: Any = None, groups: Any = None, *, output: int | str | None = None
) -> SobolIndices:
    """Compute each input's share of a surrogate's variance.

    They are exact for a sum of Fourier features, and otherwise come from quasi-Monte Carlo.
    An output that is constant, up to round-off, gets zeros and a warning.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate. A regressor may sit in a search, a pipeline or a transformed target.
    distribution : list, dict or distribution, default=None
        The :ref:`distribution of the inputs <distributions>`, which must be independent. None
        is the model's own.
    groups : dict of lists, default=None
        By a group's name, its inputs' names or positions. The groups then replace the inputs.
        Dependent inputs, such as the fractions of a mixture, are allowed if they stay together.
    output : int or str, default=None
        Which output. None gives a result for each.

    Returns
    -------
    SobolIndices
        With `first_order` and `total_order` of shape (n_inputs,), `second_order` of shape
        (n_inputs, n_inputs), and `input_names`. The second-order index of a pair is its
        interaction alone; the diagonal is zero. Several outputs add a first axis.
        ``confidence_interval(confidence_level=0.95)`` gives ``first_order.low`` to
        ``total_order.high``, from the surrogate's error. `failure_share` is as for :func:`moments`.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import Expansion, sobol_indices
    >>> model = Expansion([[1, 0], [1, 1]], [2, 1])  # 2 cos(a) + cos(a + b)
    >>> sobol_indices(model, {"a": (-np.pi, np.pi), "b": (-np.pi, np.pi)})
    input  first order  total order
    a           0.8000       1.0000
    b           0.0000       0.2000
    """
    subject = Subject.of(model, distribution, "sobol_indices", output)
    names = subject.input_names
    masks = np.eye(len(names), dtype=bool) if groups is None else _masks(groups, names)
    names = names if groups is None else tuple(map(str, groups))
    _check_independent(masks, subject.inputs)
    with single_thread():
        failure_share = checked_failure_share(subject)
        if expansion := groups is None and subject.fourier_expansion():
            mean, std, first, total, second = _closed_parts(expansion, subject.inputs)
        else:
            n = n_base_points(len(masks))
            parts = variance_parts(subject, subject.inputs, masks, n, success=subject.success)
            mean, std, first, total, second = parts
            second[:, masks @ masks.T] = 0  # Groups that overlap have no interaction of their own.
    constant, shape = std <= CONSTANT * np.abs(mean), subject.output_shape
    warn_of_constants(subject, constant)

    def shares(parts: Array) -> Array:
        return (np.minimum(parts.T, 1) * ~constant).T.reshape(*shape, *parts.shape[1:])

    total = np.maximum(total, first)
    errors = partial(_index_errors, subject, masks, not expansion, constant)
    return SobolIndices(
        shares(first),
        shares(total),
        shares(second),
        names,
        subject.output_names,
        errors,
        failure_share,
    )

"""Shapley effects [Owen2014]: shares of the variance, for dependent inputs too."""

import math
from itertools import permutations
from typing import Any

import numpy as np

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.analysis._quasi_monte_carlo import origin_and_unit, scores
from sksrfe.analysis._results import ShapleyEffects
from sksrfe.analysis._statistics import CONSTANT, checked_failure_share, warn_of_constants
from sksrfe.analysis._subject import Subject

# Evaluations in all: a few seconds at most.
_N_EVALUATIONS = 2**19
# They are shared among no more orders of the inputs than this.
_MOST_ORDERS = 256


def _orders(d: int) -> list[Array]:
    """Every order if they are few; else random ones, each turned round and reversed."""
    if math.factorial(d) <= _MOST_ORDERS:
        return list(map(np.array, permutations(range(d))))
    rng, shifts = np.random.default_rng(0), range(0, d, -(-2 * d // _MOST_ORDERS))
    firsts = [rng.permutation(d) for _ in range(_MOST_ORDERS // (2 * len(shifts)))]
    return [
        np.roll(first, shift)[::side] for first in firsts for shift in shifts for side in (1, -1)
    ]


def _unexplained(subject: Subject, order: Array, n: int, seed: int, unit: Array) -> Array:
    """For i from 0 to d, the variance that is left once the first i inputs are known.

    It is half the mean squared change of the output when the other inputs are drawn again.
    """
    d = len(order)
    kept, fresh = np.hsplit(scores(n, 2 * d, seed), 2)
    mixed = np.where(np.tri(d + 1, d, -1, bool)[:, None], kept, fresh).reshape(-1, d)
    X = subject.inputs.in_order(order)(mixed)
    values = subject(X).reshape(d + 1, n, -1)
    weights = (subject.success(X) if subject.success else np.ones(len(X))).reshape(d + 1, n, 1)
    weights = weights * weights[-1]
    squares = np.sum(weights * ((values - values[-1]) / unit) ** 2, axis=1)
    return squares / (2 * weights.sum(axis=1) + 1e-300)


def shapley_effects(
    model: Any, distribution: Any = None, *, output: int | str | None = None
) -> ShapleyEffects:
    """Share a surrogate's variance among its inputs, to about 0.005.

    An interaction, or an effect that correlated inputs have in common, is shared equally. So an
    input that the model ignores has a share if it is correlated with one that matters.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate.
    distribution : list, dict or distribution, default=None
        Independent inputs, mixtures, a multivariate normal or a :class:`GaussianCopula`. None is
        the model's own.
    output : int or str, default=None
        Which output. None gives a result for each.

    Returns
    -------
    ShapleyEffects
        With `effects` of shape (n_inputs,) or (n_outputs, n_inputs), and `input_names`.
        `failure_share` is as for :func:`moments`.

    Examples
    --------
    >>> from sksrfe import Expansion, shapley_effects
    >>> model = Expansion([[1, 0], [1, 1]], [2, 1])  # 2 cos(a) + cos(a + b)
    >>> shapley_effects(model, [(-3.14159, 3.14159)] * 2).effects.round(2)
    array([0.9, 0.1])
    """
    subject = Subject.of(model, distribution, "shapley_effects", output)
    inputs, varying = subject.inputs, np.flatnonzero(subject.inputs.varies)
    try:
        inputs.in_order(varying)
    except NotImplementedError:
        raise ValueError(
            "Shapley effects need each input's distribution given the others, which a Pool, a "
            "Region or a RandomField does not have. Pass independent inputs, stats.dirichlet, a "
            "multivariate normal or a GaussianCopula."
        ) from None
    origin, unit = origin_and_unit(subject, subject.typical_points)
    d, effects = len(varying), np.zeros((len(unit), inputs.n_inputs))
    orders = [varying[order] for order in _orders(d)] if d else []
    n = 2 ** max(int(np.log2(_N_EVALUATIONS / ((d + 1) * len(orders) or 1))), 4)
    with single_thread():
        failure_share = checked_failure_share(subject)
        for seed, order in enumerate(orders):
            unexplained = _unexplained(subject, order, n, seed, unit)
            effects[:, order] -= np.diff(unexplained, axis=0).T / len(orders)
    constant = unit * np.sqrt(np.abs(effects.sum(axis=1))) <= CONSTANT * np.abs(origin)
    warn_of_constants(subject, constant)
    effects = np.maximum(effects, 0) * ~constant[:, None]
    effects /= effects.sum(axis=1, keepdims=True) + 1e-300
    effects = effects.reshape(*subject.output_shape, -1)
    return ShapleyEffects(effects, subject.input_names, subject.output_names, failure_share)

"""Shapley effects [Owen2014]: shares of the variance, for dependent inputs too."""

import math
from itertools import permutations
from typing import Any

import numpy as np

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.analysis._quasi_monte_carlo import origin_and_unit, scores
from sksrfe.analysis._results import ShapleyEffects
from sksrfe.analysis._statistics import CONSTANT, warn_of_constants
from sksrfe.analysis._subject import Subject

# Evaluations in all, and the most orders of the inputs that they are shared among.
_N_EVALUATIONS, _MOST_ORDERS = 2**19, 256


def _orders(d: int) -> list[Array]:
    """Every order if they are few; else random ones, each turned round and reversed."""
    if math.factorial(d) <= _MOST_ORDERS:
        return list(map(np.array, permutations(range(d))))
    rng, shifts = np.random.default_rng(0), range(0, d, -(-2 * d // _MOST_ORDERS))
    firsts = [rng.permutation(d) for _ in range(_MOST_ORDERS // (2 * len(shifts)))]
    return [
        np.roll(first, shift)[::side] for first in firsts for shift in shifts for side in (1, -1)
    ]


def shapley_effects(model: Any, distribution: Any = None) -> ShapleyEffects:
    """Share a surrogate's variance among its inputs, to about 0.005.

    An interaction, or an effect that correlated inputs have in common, is shared equally. So an
    input that the model ignores has a share if it is correlated with one that matters.

    Parameters
    ----------
    model : ActiveSampler, regressor or Expansion
        The fitted surrogate.
    distribution : list, dict or distribution, default=None
        Independent inputs, a multivariate normal or a :class:`GaussianCopula`. None is the
        model's own.

    Returns
    -------
    ShapleyEffects
        With `effects` of shape (n_inputs,) or (n_outputs, n_inputs), and `input_names`.

    Examples
    --------
    >>> from sksrfe import Expansion, shapley_effects
    >>> model = Expansion([[1, 0], [1, 1]], [2, 1])  # 2 cos(a) + cos(a + b)
    >>> shapley_effects(model, [(-3.14159, 3.14159)] * 2).effects.round(2)
    array([0.9, 0.1])
    """
    subject = Subject.of(model, distribution, "shapley_effects")
    inputs = subject.inputs
    varying = np.flatnonzero(inputs.varies)
    try:
        inputs.in_order(varying)
    except NotImplementedError:
        raise ValueError(
            "Shapley effects need each input's law given the others, which a Pool or a Region does "
            "not have. Pass independent inputs, a multivariate normal or a GaussianCopula."
        ) from None
    origin, unit = origin_and_unit(subject, inputs.sample(256, np.random.default_rng(0)))
    d, effects = len(varying), np.zeros((len(unit), inputs.n_inputs))
    orders = _orders(d) if d else []
    n = 2 ** max(int(np.log2(_N_EVALUATIONS / ((d + 1) * len(orders) or 1))), 4)
    with single_thread():
        for seed, order in enumerate(orders):
            kept, fresh = np.hsplit(scores(n, 2 * d, seed), 2)
            mixed = np.where(np.tri(d + 1, d, -1, bool)[:, None], kept, fresh).reshape(-1, d)
            values = subject(inputs.in_order(varying[order])(mixed))
            values = ((values - origin) / unit).reshape(d + 1, n, -1)
            unexplained = np.mean((values - values[-1]) ** 2, axis=1) / 2
            effects[:, varying[order]] -= np.diff(unexplained, axis=0).T / len(orders)
    constant = unit * np.sqrt(np.abs(effects.sum(axis=1))) <= CONSTANT * np.abs(origin)
    warn_of_constants(constant)
    effects = np.maximum(effects, 0) * ~constant[:, None]
    effects /= effects.sum(axis=1, keepdims=True) + 1e-300
    return ShapleyEffects(
        effects.reshape(*subject.output_shape, -1), subject.input_names, subject.output_names
    )

"""Noticing gradients that disagree with the values: a wrong sign, wrong units, or a wrong order."""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from sksrfe._typing import Array
from sksrfe.gp._observations import Observations
from sksrfe.gp._quick import QuickProcess
from sksrfe.inputs._joint import Distribution
from sksrfe.preprocessing._domain import Domain
from sksrfe.preprocessing._groups import some_outputs
from sksrfe.preprocessing._inputs import non_normality
from sksrfe.preprocessing._outputs import log_output, raw_output
from sksrfe.preprocessing._selection import Features
from sksrfe.preprocessing._transforms import Transforms
from sksrfe.solvers._data import Data

# A derivative is wrong if it is off by this share of itself, ...
_GROSS = 0.5
# ... and by this many standard errors.
_BEYOND_DOUBT = 6


def _against_a_process(Z: Array, y: Array, G: Array) -> Array:
    """By input, whether most derivatives lie far from those of a fit to the values alone."""
    process = QuickProcess.fit(Observations(Z, y[:, None], np.arange(len(y))))
    fitted, error = process.gradient(Z), np.std(process.left_out()[0][:, 0] - y)
    # With few rows per input, leave-one-out flatters the fit.
    doubt = error * (1 + process.inverse_length_scales) * (1 + 3 * Z.shape[1] / len(y)) ** 2
    allowed = np.maximum(_GROSS * np.maximum(np.abs(G), np.abs(fitted)), _BEYOND_DOUBT * doubt / 2)
    return np.sum(np.abs(G - fitted) > allowed, axis=0) > np.sum(~np.isnan(G), axis=0) / 2


def _against_differences(Z: Array, y: Array, G: Array) -> Array:
    """By input, whether the trapezoid rule between neighbours needs a factor other than one."""
    d, near = Z.shape[1], KDTree(Z).query(Z, 3)[1][:, 1:]
    steps, rises = (Z[near] - Z[:, None]).reshape(-1, d), (y[near] - y[:, None]).ravel()
    terms, known = (G[near] + G[:, None]).reshape(-1, d) / 2 * steps, np.isnan(G).sum(axis=0) == 0
    # One factor for each input; with too few rows for that, one for all.
    for groups in (np.eye(d)[:, known], known[:, None]):
        columns = np.hstack([np.nan_to_num(terms) @ groups, steps[:, ~known]])
        if (spare := len(y) - 1 - columns.shape[1]) >= 4 and known.any():
            inverse = np.linalg.pinv(columns)
            factors, size = inverse @ rises, groups.shape[1]
            noise = np.sqrt(np.sum((rises - columns @ factors) ** 2) / spare)
            errors = noise * np.linalg.norm(inverse, axis=1)
            allowed = np.maximum(_GROSS * np.maximum(factors, 1), _BEYOND_DOUBT * errors)
            return groups @ ((np.abs(factors - 1) > allowed) & (errors > 1e-9 * noise))[:size] > 0
    return np.zeros(d, bool)


def without_wrong_gradients(data: Data, distribution: Distribution | None) -> tuple[Data, Array]:
    """The data less the derivatives that the values contradict, and those inputs' positions."""
    wrong, rng = np.zeros(data.X.shape[1], bool), np.random.default_rng(0)
    if data.g is None or data.G is None:
        return data, np.flatnonzero(wrong)
    for j in some_outputs(np.flatnonzero(data.y_scale > 0)):
        some = data.outputs(np.array([j])).at_most(QuickProcess.MOST_ENTRIES, rng)
        if len(some) > 5 and np.ptp(some.y):  # Fewer rows can contradict nothing.
            outputs = filter(None, [raw_output(some.y), log_output(some.y)])
            output = min(outputs, key=lambda output: non_normality(output(some.y)[:, 0]))
            inputs = Features(Domain(some, distribution, rng)).transform()
            seen = Transforms(inputs, output).apply(some)
            assert seen.G is not None
            rows = seen.Z, seen.Y[:, 0], seen.G[:, 0]
            wrong[inputs.columns[_against_a_process(*rows) | _against_differences(*rows)]] = True
    g, G = (np.where(wrong, np.nan, A) for A in (data.g, data.G))
    cleaned = replace(data, g=None, G=None) if np.isnan(g).all() else replace(data, g=g, G=G)
    return cleaned, np.flatnonzero(wrong)

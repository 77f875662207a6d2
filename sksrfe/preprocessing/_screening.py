"""Finding the few inputs that matter among many."""

from dataclasses import replace

import numpy as np

from sksrfe._typing import Array
from sksrfe.gp._observations import Observations
from sksrfe.gp._quick import QuickProcess
from sksrfe.preprocessing._transforms import rounded
from sksrfe.solvers._data import Data
from sksrfe.solvers._polynomials import sparse_terms

# Noise alone earns about twice the log of the number of candidates, so an input must earn that.
_PRICE = 2.0
# Each pass finds inputs weaker than the last; a fourth seldom finds any.
_N_PASSES = 3


def relevant_inputs(data: Data, typical: Array) -> Array:
    """The inputs that a sparse polynomial uses, for the outputs or for a kernel's residuals.

    At a kink a polynomial also takes idle inputs, so a Gaussian process must confirm each.
    """

    def fitted(columns: Array) -> QuickProcess:
        Z, Y = rounded(data.Z[:, columns]), rounded(data.Y)
        return QuickProcess.fit(Observations(Z, Y, data.point_of, data.rows[2]))

    kept, residuals = np.empty(0, int), data
    for _ in range(_N_PASSES):
        _, degrees, inputs = sparse_terms(residuals, typical, _PRICE)
        found = np.union1d(kept, inputs[degrees > 0])
        if len(found) > len(kept):
            found = found[fitted(found).costs_without() > _PRICE * np.log(data.Z.shape[1])]
        if not len(np.setdiff1d(found, kept)):
            break
        kept = found
        residuals = replace(data, Y=data.Y - fitted(kept).left_out()[0])
    return kept

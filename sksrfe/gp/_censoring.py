"""Expectation propagation for censored results: section 3.6 of [Rasmussen2006].

A result at a bound says only that the latent value lies beyond it. That is replaced by a normal
pseudo-observation, a site, chosen so that the posterior's moments at that point are right.
"""

import numpy as np
from scipy.special import erfcx

from sksrfe._typing import Array

# A site moves this share of the way to its update. All move at once, so a full step oscillates.
_DAMPING = 0.5
# Further from the bound than these many deviations, the formulas below lose their digits.
_SCORE_LIMITS = (-30, 5)


class Sites:
    """Each site's mean, as an offset from the bound, and its variance."""

    def __init__(self, sides: Array) -> None:
        self.rows = np.flatnonzero(sides)
        self.sides = sides[self.rows]
        self.offsets, self.variances = np.zeros(len(self.rows)), np.full(len(self.rows), 0.1)

    def update(self, residuals: Array, variances: Array) -> None:
        """One damped update, from the sites' leave-one-out residuals and variances."""
        cavity_std = np.sqrt(np.maximum(variances - self.variances, 1e-9 * self.variances))
        scores = np.clip(self.sides * (self.offsets - residuals) / cavity_std, *_SCORE_LIMITS)
        hazard = np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2))
        shrinkage = hazard * (hazard + scores)  # Of the variance, by truncation at the bound.
        offsets = self.sides * cavity_std * (scores + 1 / (hazard + scores))
        old = (1 - _DAMPING) / self.variances
        new = _DAMPING * shrinkage / (cavity_std**2 * (1 - shrinkage))
        self.offsets = (old * self.offsets + new * offsets) / (old + new)
        self.variances = 1 / (old + new)

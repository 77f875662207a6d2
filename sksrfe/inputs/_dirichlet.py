"""Fractions that sum to one."""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.interpolate import CubicSpline

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution, ScoreMap
from sksrfe.inputs._marginals import MAX_SCORE, REACH, Continuous, Marginal

# Knots of a beta distribution's quantiles: this many give about eight digits.
_KNOTS = np.linspace(-REACH, REACH, 341)
# A smaller fraction would underflow.
_LEAST_FRACTION = 1e-300
# Fractions in single precision sum to one within this.
_SUM_TOLERANCE = 1e-6


@lru_cache(maxsize=4096)
def _beta_log_odds(a: float, b: float) -> CubicSpline:
    """log(x / (1 - x)) for x ~ Beta(a, b), as a function of the normal score of x."""

    def log_quantiles(a: float, b: float) -> Array:
        tail = special.ndtr(-np.abs(_KNOTS))
        # In the upper tail, x is one minus the lower quantile of Beta(b, a).
        upper = 1 - special.betaincinv(b, a, tail)
        x = np.where(tail > 1e-6, special.betaincinv(a, b, special.ndtr(_KNOTS)), upper)
        x = np.where(_KNOTS <= 0, special.betaincinv(a, b, tail), x)
        return np.log(np.fmax(x, _LEAST_FRACTION))

    return CubicSpline(_KNOTS, log_quantiles(a, b) - log_quantiles(b, a)[::-1])


class Dirichlet(Distribution, tag="dirichlet"):
    """`scipy.stats.dirichlet`, whose k fractions are the image of k - 1 normal scores.

    The map is stick-breaking: fraction i takes a share Beta(alpha[i], sum(alpha[i + 1:])) of
    what the earlier fractions have left.
    """

    alpha: Array

    def __init__(self, alpha: Array) -> None:
        self.alpha = np.array(alpha, float)
        if len(self.alpha) < 2 or not np.isfinite(self.alpha).all():
            raise ValueError(
                f"stats.dirichlet needs two or more finite concentrations; got {alpha!r}"
            )
        self.center = self.alpha / self.alpha.sum()
        self.scale = np.sqrt(self.center * (1 - self.center) / (self.alpha.sum() + 1))
        self.varies, self.n_latent = np.ones(len(self.alpha), bool), len(self.alpha) - 1

    @cached_property
    def _betas(self) -> list[Marginal]:
        return [Continuous(stats.beta(a, self.alpha.sum() - a)) for a in self.alpha]

    @property
    def margins(self) -> Sequence[Marginal | None]:
        return self._betas

    @property
    def mixtures(self) -> list[Array]:
        return [np.arange(self.n_inputs)]

    def _break_stick(self, order: Array, Z: Array) -> Array:
        X, left = np.empty((len(Z), self.n_inputs)), np.ones(len(Z))
        for step, i in enumerate(order[:-1]):
            spline = _beta_log_odds(self.alpha[i], self.alpha[np.sort(order[step + 1 :])].sum())
            log_odds = spline(np.clip(Z[:, step], -REACH, REACH))
            X[:, i], left = left * special.expit(log_odds), left * special.expit(-log_odds)
        X[:, order[-1]] = left
        return X

    def from_normal(self, Z: Array) -> Array:
        return self._break_stick(np.arange(self.n_inputs), Z)

    def in_order(self, order: Array) -> ScoreMap:
        return partial(self._break_stick, order)

    def to_normal(self, X: Array) -> Array:
        X = np.maximum(X, _LEAST_FRACTION)
        left = np.cumsum(X[:, ::-1], axis=1)[:, ::-1]
        later = np.cumsum(self.alpha[::-1])[::-1][1:]
        below = special.betainc(self.alpha[:-1], later, X[:, :-1] / left[:, :-1])
        above = special.betainc(later, self.alpha[:-1], left[:, 1:] / left[:, :-1])
        scores = np.where(below < above, special.ndtri(below), -special.ndtri(above))
        return np.clip(scores, -MAX_SCORE, MAX_SCORE)

    def logpdf(self, X: Array) -> Array:
        inside = np.all(X >= 0, axis=1) & (np.abs(X.sum(axis=1) - 1) < _SUM_TOLERANCE)
        constant = special.gammaln(self.alpha.sum()) - special.gammaln(self.alpha).sum()
        logs = np.log(np.maximum(X, _LEAST_FRACTION))
        return np.where(inside, constant + logs @ (self.alpha - 1), -np.inf)

    def describe(self) -> dict[str, Any]:
        return {"kind": "dirichlet", "values": np.c_[self.center, self.scale].tolist()}

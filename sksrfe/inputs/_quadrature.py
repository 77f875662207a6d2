"""Quadrature for sinusoids under any continuous marginal.

The rule lives in the normal score z, where x = Q(Phi(z)). There every density is the same
bell, so poles at the ends of a support and long tails need no special care.
"""

from collections.abc import Callable

import numpy as np

from sksrfe._typing import Array

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Twenty Gauss nodes integrate this much of a sinusoid to round-off.
_RADIANS_PER_PANEL = 16
# Bounds the cost under a heavy tail, which no number of panels resolves.
_MAX_PANELS = 1000


def _panels(low: Array, high: Array) -> tuple[Array, Array]:
    half = (high - low)[:, None] / 2
    z = low[:, None] + half * (1 + _NODES)
    return z, half * _WEIGHTS * np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)


def oscillatory_rule(
    transform: Callable[[Array], Array], frequency: float, reach: float
) -> tuple[Array, Array]:
    """Nodes and weights for E[exp(i w x)], |w| <= frequency, with x = transform(z)."""

    def moment(low: Array, high: Array) -> Array:
        z, weights = _panels(low, high)
        return np.sum(weights * np.arctan(transform(z)), axis=1)

    edges = np.linspace(-reach, reach, 9)
    low, high = edges[:-1], edges[1:]
    nodes, weights = [], []
    spare = _MAX_PANELS
    for depth in range(40, -1, -1):
        middle = (low + high) / 2
        z, mass = _panels(low, high)
        x = transform(z)
        whole = np.sum(mass * np.arctan(x), axis=1)
        # Bisect where the quantile function has a kink, or the sinusoid is unresolved.
        error = np.abs(whole - moment(low, middle) - moment(middle, high))
        fast = np.ptp(x, axis=1) * frequency > _RADIANS_PER_PANEL
        need = np.where(fast, mass.sum(axis=1), np.where(error > 1e-14, error, 0))
        # A heavy tail cannot be resolved to its end: spend the panels where the mass is.
        allowed = min(int(np.sum(need > 1e-20)), spare // 4 if depth else 0)
        split = np.zeros(len(low), bool)
        split[np.argsort(-need)[:allowed]] = True
        spare -= allowed
        nodes.append(x[~split].ravel())
        weights.append(mass[~split].ravel())
        if not allowed:
            break
        low, high = np.r_[low[split], middle[split]], np.r_[middle[split], high[split]]
    total = np.concatenate(weights)
    return np.concatenate(nodes), total / total.sum()

"""Drawing frequencies."""

import numpy as np

from sksrfe._typing import Array

# The shares of frequencies with one, two, three and all entries: most functions are of low order.
_ORDER_SHARES = (0.25, 0.3, 0.1, 0.35)
# The smallest scale, relative to `sigma_w`. Low frequencies approximate polynomials.
_SLOWEST = 0.15
# The largest scale. High frequencies add detail.
_FASTEST = 2.5


def draw_frequencies(
    n: int, sigma_w: Array, spectrum: str, order: int | None, rng: np.random.Generator
) -> Array:
    """Draw n frequencies. An input whose `sigma_w` is zero takes no part in any."""
    active = np.flatnonzero(sigma_w)
    d = len(active)
    values = rng.standard_normal((n, d))
    orders = np.full(n, d)
    if spectrum == "mixed":
        orders = rng.choice([1, 2, 3, d], n, p=_ORDER_SHARES)
    orders = np.minimum(orders, min(order or d, d))
    if spectrum == "mixed":
        # A wave along many inputs is damped, or it would oscillate faster than the rest.
        damping = np.sqrt(np.maximum(orders / 2, 1))
        values *= (np.exp(rng.uniform(np.log(_SLOWEST), np.log(_FASTEST), n)) / damping)[:, None]
    if np.any(orders < d):
        values *= rng.random((n, d)).argsort(axis=1) < orders[:, None]
    frequencies = np.zeros((n, len(sigma_w)))
    frequencies[:, active] = values * sigma_w[active]
    return frequencies


def harmonics(frequencies: Array, periods: Array) -> Array:
    """Round each periodic input's frequencies to multiples of 2 pi / period.

    A period of zero marks an input that is not periodic. No frequency is rounded to zero.
    """
    periodic, rounded = periods > 0, frequencies.copy()
    fundamental = 2 * np.pi / periods[periodic]
    multiples = np.maximum(np.round(np.abs(frequencies[:, periodic]) / fundamental), 1)
    rounded[:, periodic] = np.sign(frequencies[:, periodic]) * multiples * fundamental
    return rounded

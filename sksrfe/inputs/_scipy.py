"""What this package asks of a `scipy.stats` distribution, whether classic or new-style."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats

from sksrfe._typing import Array

# A discrete distribution is held as a list of values, which must stay small beside the memory.
MAX_VALUES = 2**20
# The list leaves out no more than this probability.
_UNLISTED = 1e-15
# A distribution function that sums many probabilities can miss one by this much.
_SUMMATION_ERROR = 1e-9
# Some distributions compute 1 - tail, which keeps three digits of a tail of this size.
_LEAST_TAIL = 1e-13
# These families define a quantile function, but it searches for one value at a time.
_SEARCHING_FAMILIES = (type(stats.ksone), type(stats.kstwo), type(stats.norminvgauss))


@contextmanager
def without_warnings() -> Iterator[None]:
    """Far in a tail SciPy warns of overflow and of slow convergence. Callers check the values."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def is_classic(distribution: Any) -> bool:
    return hasattr(distribution, "ppf")


def is_discrete(distribution: Any) -> bool:
    if is_classic(distribution):
        return hasattr(distribution, "pmf")
    # New-style distributions all have a pmf, and that of a transformed one calls itself for ever.
    return any(kind.__name__ == "DiscreteDistribution" for kind in type(distribution).__mro__)


def family_of(distribution: Any) -> type:
    """The class that defines it. A user's own distribution may bear any name."""
    return type(getattr(distribution, "dist", distribution))


def location_and_scale(frozen: Any) -> tuple[float, float]:
    """The `loc` and `scale` of a classic distribution."""
    positional = getattr(frozen, "args", ())[getattr(frozen, "dist", frozen).numargs :]
    given = dict(zip(("loc", "scale"), positional, strict=False)) | getattr(frozen, "kwds", {})
    return given.get("loc", 0), given.get("scale", 1)


def is_circular(distribution: Any) -> bool:
    """Whether it is `stats.vonmises`, whose density repeats along the whole line."""
    is_von_mises = family_of(distribution) is type(stats.vonmises)
    return is_von_mises and bool(np.isinf(distribution.support()[0]))


def support_of(distribution: Any) -> tuple[float, float]:
    """The least and the greatest value. Those of a circular distribution are one turn apart."""
    if is_circular(distribution):
        location, scale = location_and_scale(distribution)
        return float(location - np.pi * scale), float(location + np.pi * scale)
    low, high = distribution.support()
    return float(low), float(high)


def has_quantile_formula(distribution: Any) -> bool:
    """False if SciPy finds each quantile by a root search, which takes milliseconds or more."""
    if is_classic(distribution):
        family = family_of(distribution)
        if issubclass(family, _SEARCHING_FAMILIES):
            return False
        # A subclass of SciPy's base classes gives its formula by overriding `_ppf`.
        searches = [base._ppf for base in (stats.rv_continuous, stats.rv_discrete)]  # noqa: SLF001
        return getattr(family, "_ppf", None) not in searches
    try:
        with without_warnings():
            distribution.icdf(0.5, method="formula")
    except NotImplementedError:
        return False
    return True


def _new_style_upper_quantiles(distribution: Any, tail: Array) -> Array:
    try:
        return distribution.iccdf(tail)
    except TypeError:  # SciPy 1.17 fails on a tiny tail if it has only a formula for `icdf`.
        return distribution.icdf(1 - tail)


def scipy_quantiles(distribution: Any, z: Array) -> Array:
    """The values whose normal scores are z. Each tail is computed from its own end."""
    if is_classic(distribution):
        lower, upper = distribution.ppf, distribution.isf
    else:
        lower, upper = distribution.icdf, partial(_new_style_upper_quantiles, distribution)
    tail, x = special.ndtr(-np.abs(z)), np.empty(z.shape)
    with without_warnings():
        for side, inverse in ((z <= 0, lower), (z > 0, upper)):
            if side.any():
                x[side] = inverse(tail[side])
            if (lost := side & ~np.isfinite(x)).any():
                x[lost] = inverse(np.maximum(tail[lost], _LEAST_TAIL))
    return x


def _too_many_values() -> ValueError:
    return ValueError(
        f"it takes more than {MAX_VALUES:,} values; truncate it, or describe it by a continuous "
        "distribution"
    )


def _discrete_median(distribution: Any) -> float:
    """SciPy's search sums every probability below each guess, so a heavy tail exhausts memory."""
    low, high = support_of(distribution)
    if np.isfinite(low) and not has_quantile_formula(distribution):
        total, start = 0.0, 0
        while start <= min(MAX_VALUES, high - low):
            values = low + np.arange(start, 2 * start + 16)
            cumulative = total + np.cumsum(distribution.pmf(values))
            if cumulative[-1] >= 0.5:
                return float(values[np.searchsorted(cumulative, 0.5)])
            total, start = cumulative[-1], 2 * start + 16
        if total > _UNLISTED:
            raise _too_many_values()
    return float(scipy_quantiles(distribution, np.zeros(1))[0])


def _around_the_median(distribution: Any) -> tuple[Array, Array]:
    """Double a range of whole numbers until next to no probability lies outside it."""
    low, high = support_of(distribution)
    median, span = _discrete_median(distribution), 16
    survival = distribution.sf if is_classic(distribution) else distribution.ccdf
    while span <= MAX_VALUES:
        values = median + np.arange(max(-span, low - median), min(span, high - median) + 1)
        masses = distribution.pmf(values)
        outside = distribution.cdf(median - span) + survival(median + span)
        outer_half = masses[np.abs(values - median) > span / 2].sum()
        if outside <= _UNLISTED or (outer_half <= _UNLISTED and outside <= _SUMMATION_ERROR):
            return values, masses
        span *= 2
    raise _too_many_values()


def list_values(distribution: Any) -> tuple[Array, Array]:
    """The values of a discrete distribution, and their probabilities."""
    shift = 0.0
    if isinstance(family := getattr(distribution, "dist", None), stats.rv_discrete):
        # Round-off moves a shifted value off the lattice, so ask the unshifted distribution.
        shift = location_and_scale(distribution)[0]
        if hasattr(family, "xk"):
            distribution = family
        elif shift:
            shapes = {name: value for name, value in distribution.kwds.items() if name != "loc"}
            distribution = family(*distribution.args[: family.numargs], **shapes)
    if hasattr(distribution, "xk"):
        values, masses = distribution.xk, distribution.pk
    else:
        with without_warnings():
            values, masses = _around_the_median(distribution)
    return values[masses > 0] + shift, masses[masses > 0]

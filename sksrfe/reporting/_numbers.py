"""Numbers and lists as a reader expects them."""

import math
from collections.abc import Sequence
from typing import Any

# A number is never shown with more significant digits than this.
_MOST_DIGITS = 10


def number(value: float, digits: int = 4) -> str:
    """With this many significant digits, and an exponent only if it is very large or small."""
    if not math.isfinite(value):
        return "unknown"
    rounded = float(f"{value:.{digits}g}") + 0.0
    if rounded == 0 or 1e-4 <= abs(rounded) < 1e7:
        return f"{rounded:.{_MOST_DIGITS}g}"
    mantissa, exponent = f"{rounded:.{digits - 1}e}".split("e")
    return f"{float(mantissa):.{digits}g}e{int(exponent)}"


def to_resolution(value: float, resolution: float) -> str:
    """With no digit that is much finer than the resolution."""
    if not (value and math.isfinite(value) and 0 < resolution < math.inf):
        return number(value, 6)
    if abs(value) < resolution / 10:
        return "0"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(resolution)) + 1
    return number(value, min(max(digits, 2), _MOST_DIGITS))


def with_error(value: float, half_width: float) -> str:
    """A value with its interval; without one that is too narrow to show in seven digits."""
    if half_width < 1e-7 * abs(value):
        return number(value, 6)
    return f"{to_resolution(value, half_width / 10)} ± {number(half_width, 2)}"


def percent(share: float) -> str:
    """With two digits of the share or of its complement, so that 99.97% does not become 100%."""
    if not math.isfinite(share):
        return "unknown"
    if 0.99 < share < 1:
        return f"{to_resolution(100 * share, 10 * (1 - share))}%"
    return f"{number(100 * share, 2)}%"


def cell(value: Any) -> str:
    """An input's value: a number or a category."""
    return number(value, 6) if isinstance(value, float) else str(value)


def counted(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'s' * (n != 1)}"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))

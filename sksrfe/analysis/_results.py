"""The results of the statistics, which print as tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from sksrfe._persist import Stored, reduce_tuple
from sksrfe._typing import Array

# A table shows no more outputs than this.
_MOST_SHOWN = 8


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])])
        for row in (header, *rows)
    )


def _label(names: Sequence[str] | None, k: int) -> str:
    return names[k] if names else str(k)


def _shown(n_outputs: int) -> tuple[Array, str]:
    """Evenly spread outputs to print, and a last line if that is not all of them."""
    chosen = np.linspace(0, n_outputs - 1, min(n_outputs, _MOST_SHOWN)).round().astype(int)
    return chosen, f"\n({len(chosen)} of {n_outputs} outputs)" * (len(chosen) < n_outputs)


def _failure_note(share: float) -> str:
    return f"\n(of the runs that succeed; {share:.1%} of the distribution fails)" * (share > 0)


@dataclass(frozen=True, repr=False, eq=False)
class Moments(Stored):
    """What `moments` returns."""

    mean: float | Array
    variance: float | Array
    std: float | Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...] | None = None
    failure_share: float = 0.0

    def __repr__(self) -> str:
        columns = np.reshape([self.mean, self.variance, self.std], (3, -1))
        chosen, note = _shown(columns.shape[1])
        rows = [
            [_label(self.output_names, k), *(f"{value:.6g}" for value in columns[:, k])]
            for k in chosen
        ]
        return (
            _table(["output", "mean", "variance", "std"], rows)
            + note
            + _failure_note(self.failure_share)
        )


class _EstimateFields(NamedTuple):
    estimate: Any
    low: Any
    high: Any


class Estimate(_EstimateFields):
    """A value, and its 95% interval. It unpacks as those three numbers."""

    failure_share: float = 0.0

    @classmethod
    def of(cls, rows: Sequence[Array], shape: tuple[int, ...], failure_share: float) -> "Estimate":
        parts = np.transpose(rows)
        result = cls(*(part.reshape(shape) if shape else part.item() for part in parts))
        if failure_share:
            result.failure_share = failure_share
        return result

    def __repr__(self) -> str:
        return super().__repr__() + _failure_note(self.failure_share)

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


class Interval(NamedTuple):
    low: Array
    high: Array

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


class SobolIntervals(NamedTuple):
    first_order: Interval
    total_order: Interval

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)


@dataclass(frozen=True, repr=False, eq=False)
class ShapleyEffects(Stored):
    """What `shapley_effects` returns."""

    effects: Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...] | None = None
    failure_share: float = 0.0

    def __repr__(self) -> str:
        effects = self.effects.reshape(-1, len(self.input_names))
        chosen, note = _shown(len(effects))
        labels = (
            [_label(self.output_names, k) for k in chosen] if self.effects.ndim > 1 else ["effect"]
        )
        rows = [
            [name, *(f"{v:.4f}" for v in effects[chosen, j])]
            for j, name in enumerate(self.input_names)
        ]
        return _table(["input", *labels], rows) + note + _failure_note(self.failure_share)


@dataclass(frozen=True, repr=False, eq=False)
class SobolIndices(Stored):
    """What `sobol_indices` returns."""

    first_order: Array
    total_order: Array
    second_order: Array
    input_names: tuple[str, ...]
    output_names: tuple[str, ...] | None = None
    # Gives draws of the indices' errors, of shape (2, n_outputs, n_inputs, n_draws).
    _draw: Callable[[], Array] | None = None
    failure_share: float = 0.0

    @cached_property
    def _errors(self) -> Array:
        if self._draw is None:
            raise ValueError("Release 0.1 computed these indices. Compute them again.")
        return self._draw()

    def __getstate__(self) -> dict[str, Any]:
        """The model is left out, so the errors are drawn now."""
        return vars(self) | ({"_errors": self._errors, "_draw": None} if self._draw else {})

    def confidence_interval(self, confidence_level: float = 0.95) -> SobolIntervals:
        """Intervals from the surrogate's error: ``first_order.low`` to ``total_order.high``."""
        if not 0 < confidence_level < 1:
            raise ValueError(
                f"confidence_level must lie between 0 and 1; got {confidence_level!r}."
            )
        ends = np.quantile(self._errors, (1 + confidence_level * np.array([-1, 1])) / 2, axis=-1)
        indices = np.array([self.first_order, self.total_order])
        low, high = (np.clip(indices + end.reshape(indices.shape), 0, 1) for end in ends)
        return SobolIntervals(*map(Interval, np.minimum(low, indices), np.maximum(high, indices)))

    def __repr__(self) -> str:
        first, total = np.reshape(
            [self.first_order, self.total_order], (2, -1, len(self.input_names))
        )
        chosen, note = _shown(len(first))
        tables = []
        for k in chosen:
            lines = zip(self.input_names, first[k], total[k], strict=True)
            rows = [[name, f"{a:.4f}", f"{b:.4f}"] for name, a, b in lines]
            title = f"output {_label(self.output_names, k)}\n" * (self.first_order.ndim > 1)
            tables.append(title + _table(["input", "first order", "total order"], rows))
        return "\n\n".join(tables) + note + _failure_note(self.failure_share)

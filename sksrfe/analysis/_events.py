"""The event whose probability is wanted: limits on output columns, of which any or all hold."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sksrfe._outputs import Output
from sksrfe._typing import Array
from sksrfe.analysis._subject import Subject

# Added to a margin of exactly zero, it moves a value at a limit into the complement.
_TINY = 1e-300


@dataclass(frozen=True)
class Event:
    """Column j meets its limits if ``above[j] < y < below[j]``, strictly.

    Where ``above[j] >= below[j]`` it meets them outside that range instead. A limit that was not
    given is infinite.
    """

    above: Array
    below: Array
    union: bool = True  # Whether one column is enough, or all must meet their limits.
    negated: bool = False

    def complement(self) -> "Event":
        return replace(self, union=not self.union, negated=not self.negated)

    def margins(self, values: Array) -> Array:
        """How far each column, along the last axis, lies within its limits. Inside is positive."""
        over, under = values - self.above, self.below - values
        margins = np.where(self.above < self.below, np.fmin(over, under), np.fmax(over, under))
        return _TINY - margins if self.negated else margins

    def join(self, margins: Array) -> Array:
        """The margin of the whole event, from those of the columns in comparable units."""
        return margins.max(axis=-1) if self.union else margins.min(axis=-1)

    def holds(self, values: Array) -> Array:
        return self.join(self.margins(values)) > 0


def _limits(name: str, given: Any, output: Output) -> Array:
    """The argument `above` or `below`, as one number for each column of an output."""
    if given is None:
        return np.full(len(output.columns), -np.inf if name == "above" else np.inf)
    try:
        limits = np.broadcast_to(np.asarray(given, float), output.shape).ravel()
    except (TypeError, ValueError):
        limits = np.full(1, np.nan)
    if np.isnan(limits).any():
        wanted = "a number" + f", or an array of shape {output.shape}" * bool(output.shape)
        raise ValueError(
            f"Give above= or below= as {wanted}, or as a dict by output; for {output.label} got "
            f"{name}={given!r}."
        )
    return limits


def limits_by_column(
    subject: Subject, above: Any, below: Any, output: Any
) -> tuple[Output, Array, Array]:
    """The columns that have limits, and their lower and upper limits."""
    given = {name: v for name, v in (("above", above), ("below", below)) if v is not None}
    if not any(isinstance(value, Mapping) for value in given.values()):
        if not given:
            raise ValueError("Give above= or below=, as a number or as a dict by output.")
        chosen = subject.find(output)
        return chosen, _limits("above", above, chosen), _limits("below", below, chosen)
    if output is not None or not all(isinstance(value, Mapping) for value in given.values()):
        raise ValueError(
            "A dict of limits names its outputs itself. Give above= and below= both as dicts, and "
            "leave output= out."
        )
    by_column: dict[int, dict[str, float]] = {}
    for name, limits in given.items():
        for key, value in limits.items():
            if key is None or value is None:
                raise ValueError(f"{name}= must map outputs to numbers; got {limits!r}.")
            chosen = subject.find(key)
            for column, limit in zip(chosen.columns, _limits(name, value, chosen), strict=True):
                if name in by_column.setdefault(column, {}):
                    raise ValueError(f"{name}= gives {chosen.label} a limit twice. Keep one.")
                by_column[column][name] = limit
    if not by_column:
        raise ValueError("Give above= or below= with at least one output in it.")
    lower = np.array([limits.get("above", -np.inf) for limits in by_column.values()])
    upper = np.array([limits.get("below", np.inf) for limits in by_column.values()])
    return Output("y", list(by_column), (len(by_column),)), lower, upper

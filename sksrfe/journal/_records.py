"""What a run consists of. Each class is one table of the journal."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sksrfe._persist import Stored, reduce_tuple
from sksrfe._typing import Array


@dataclass
class Evaluation(Stored):
    """One point: "pending", "done", "failed" or "forgotten"."""

    id: int
    x: Array
    status: str = "pending"
    round: int | None = None  # None if nobody asked for it.
    requested: Array | None = None  # Differs from x if the point came back rounded.
    y: Array | None = None
    cause: str | None = None
    known_from: int | None = None  # The first round that could use the result.
    density: float | None = None  # Of the round's measure against the distribution.
    prediction: Array | None = None  # Of the model that had not seen the point.
    revision: int = 0  # How often its state has changed.
    arrival: int | None = None  # Its place among all changes, in time.
    asked_at: float | None = None  # Seconds since 1970, as are the next two.
    started_at: float | None = None
    finished_at: float | None = None
    gradient: Array | None = None
    fidelity: int | None = None  # None for the true simulator.
    std: Array | None = None  # The standard errors of y, with NaN where unknown.


@dataclass
class Attempt(Stored):
    """What an evaluation held before it was corrected, withdrawn or tried again."""

    id: int
    evaluation: int
    status: str
    x: Array
    y: Array | None
    cause: str | None
    started_at: float | None
    finished_at: float | None
    gradient: Array | None
    std: Array | None = None


@dataclass
class Round(Stored):
    """One batch of requests."""

    id: int
    runner: str  # "oracle", or "user" for `ask`.
    rank: int  # Of the measure; 0 if the points came from the distribution itself.
    stability: float | None


@dataclass
class Step(Stored):
    """The state of the run after one refit."""

    id: int
    n_evaluations: int
    n_failures: int
    rank: int
    stability: float | None
    error_estimate: float | None
    output_errors: dict[str, float] | None = None  # Only with several outputs.


def stacked(parts: Sequence[Array | None]) -> Array | None:
    """One field of several records by row, with NaN where it is None; None if all are."""
    shape = next((part.shape for part in parts if part is not None), None)
    if shape is None:
        return None
    return np.array([np.full(shape, np.nan) if part is None else part for part in parts])


class Failure(NamedTuple):
    """A point at which the oracle gave no usable value, and why."""

    point: Array
    cause: str

    def __reduce__(self) -> tuple[Any, ...]:
        return reduce_tuple(self)

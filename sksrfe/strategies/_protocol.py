"""What a strategy is, what it is told, and what it answers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Protocol

import numpy as np

from sksrfe._typing import Array
from sksrfe.christoffel._density import Measure
from sksrfe.christoffel._metropolis import MetropolisHastings
from sksrfe.inputs._joint import Distribution

# The round's independent random streams, by number.
Streams = Callable[[int], np.random.Generator]


@dataclass(frozen=True)
class Options:
    """The sampler's parameters that bear on the choice of points."""

    distribution: Distribution
    seed: int
    n_trials: int = 1
    chain: MetropolisHastings | None = None
    n_jobs: int | None = None
    goal: Any = None


@dataclass(frozen=True)
class Known:
    """The points of a run so far."""

    taken: Array  # Every point on record. Proposing one again makes a replicate.
    done: Array
    pending: Array
    failed: Array  # Only those whose failure may be due to where they lie.
    values: Array | None = None  # At `done`, by output column.
    output_names: tuple[str, ...] | None = None  # Of those columns.
    std: Array | None = None  # The standard errors of `values`; NaN where unknown.


@dataclass(frozen=True)
class Proposal:
    points: Array
    measure: Measure | None = None  # None if the points came from the distribution.
    stability: float | None = None


class Strategy(Protocol):
    """Chooses points, as a function of the model, the points so far and the streams alone."""

    # How to weight the rows under weighting="auto".
    weighting: ClassVar[str | None]
    # Whether the points depend on the model.
    adaptive: ClassVar[bool]

    def __init__(self, options: Options) -> None: ...

    @staticmethod
    def suits(estimator: Any) -> bool:
        """Whether this unfitted estimator offers what the strategy needs."""

    def measure(self, model: Any) -> Measure | None:
        """What this fitted model's points are drawn from; None for the distribution."""

    def propose(self, model: Any, known: Known, n: int, streams: Streams) -> Proposal:
        """n points, or fewer if the support runs out. `model` may be None."""

"""What every goal offers, and what it needs of a model."""

from collections.abc import Sequence
from typing import Any, Protocol

from sksrfe._outputs import Output, select_output
from sksrfe._typing import Array
from sksrfe._validation import is_integer
from sksrfe.inputs._joint import Distribution

Names = Sequence[str] | None


class Goal(Protocol):
    @property
    def output_keys(self) -> list[Any]:
        """The names or positions of the goal's outputs, with None for the only one."""

    def columns(self, names: Names, n_columns: int) -> Array:
        """The columns of a result that the goal is about. An unknown output raises ValueError."""

    def check_inputs(self, inputs: Distribution) -> None:
        """Raise ValueError if the goal does not fit these inputs."""


class Predictor(Protocol):
    """A fitted model of a goal's columns, as a function of coded points."""

    def select(self, positions: Array) -> "Predictor":
        """The same model for some of its columns, which computes only those."""

    def moments(self, X: Array, noise: bool = False) -> tuple[Array, Array]:
        """The mean and its std, each of shape (n_points, n_columns). The std is never zero."""

    def draws(self, X: Array, n_draws: int) -> Array:
        """Joint draws of a run's result, of shape (n_points, n_columns, n_draws)."""


def is_key(value: Any) -> bool:
    """Whether a value can name an input or an output."""
    return isinstance(value, str) or is_integer(value)


def output_of(key: Any, names: Names, n_columns: int) -> Output:
    """The output with this name or position. None stands for the only one."""
    if key is None and n_columns > 1:
        raise ValueError(
            f"The goal must name one of the {n_columns} outputs, as Threshold(value, output) and "
            "Optimum(minimize=output) do. Set it and go on: no result is lost."
        )
    shape = (n_columns,) if n_columns > 1 else ()
    return select_output(0 if key is None else key, names, shape)


def check_goal_outputs(goal: Goal, recorded: Names, declared: Names) -> None:
    """Refuse a goal that does not fit the outputs, as early as those are known.

    `recorded` names the columns of the results so far. `declared` names only whole outputs, of
    which any may turn out to be a curve.
    """
    if recorded:
        goal.columns(recorded, len(recorded))
    elif declared:
        for key in goal.output_keys:
            if not is_integer(key) and str(key).rpartition("[")[0] not in declared:
                output_of(key, declared, len(declared))

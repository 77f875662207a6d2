"""The strategies, by name and by goal."""

from typing import Any

from sksrfe.goals._calibration import Calibration
from sksrfe.goals._optimum import Optimum
from sksrfe.goals._protocol import Goal, is_key
from sksrfe.strategies._calibration import CalibrationStrategy
from sksrfe.strategies._christoffel import ChristoffelStrategy
from sksrfe.strategies._goal import GoalStrategy
from sksrfe.strategies._optimum import OptimumStrategy
from sksrfe.strategies._protocol import Strategy
from sksrfe.strategies._random import RandomStrategy
from sksrfe.strategies._threshold import Threshold, ThresholdStrategy
from sksrfe.strategies._uncertain_design import UncertainDesignStrategy
from sksrfe.strategies._variance import VarianceStrategy

# Under each name, the first strategy that suits the estimator is used.
STRATEGIES: dict[str, tuple[type[Strategy], ...]] = {
    "christoffel": (VarianceStrategy, ChristoffelStrategy),
    "random": (RandomStrategy,),
}


def as_goal(goal: Any) -> Goal | None:
    """Interpret the `goal` parameter."""
    match goal:
        case None | Threshold() | Optimum() | Calibration():
            return goal
        case str("minimize" | "maximize" as aim):
            return Optimum(**{aim: [None]})  # type: ignore[arg-type]  # None is the only output.
        case (str("minimize" | "maximize" as aim), output) if is_key(output):
            return Optimum(**{aim: output})
    raise ValueError(
        'goal must be None, "minimize", "maximize", one of those and an output in a tuple, an '
        f"Optimum, a Threshold or a Calibration; got {goal!r}."
    )


def goal_strategy(goal: Goal | None) -> type[GoalStrategy]:
    match goal:
        case Threshold():
            return ThresholdStrategy
        case Calibration():
            return CalibrationStrategy
        case Optimum(over=None):
            return OptimumStrategy
    return UncertainDesignStrategy


def strategy_for(name: str, goal: Goal | None, estimator: Any) -> type[Strategy] | None:
    """A goal chooses the points unless they are to be random."""
    kinds = STRATEGIES[name] if goal is None or name == "random" else (goal_strategy(goal),)
    return next((kind for kind in kinds if kind.suits(estimator)), None)

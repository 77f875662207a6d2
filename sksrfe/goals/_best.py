"""The answer to an `Optimum`: the best design, or the designs that none dominates."""

from typing import Any, NamedTuple

from sksrfe._persist import stored_tuple
from sksrfe._typing import Array


class _Pair(NamedTuple):
    x: Array
    y: Any


@stored_tuple("best")
class Best(_Pair):
    """A design ``x`` and all its outputs ``y``; for a Pareto front, one row of each per design.

    It unpacks as ``x, y``, and has these attributes too.

    Attributes
    ----------
    predicted : bool
        Whether ``y`` comes from the surrogate. If False, a run gave exactly this result.
    std : float or ndarray, or None
        The standard deviation of a predicted ``y``'s error. None for a run's own result.
    feasible : bool
        Whether the limits hold.
    reliability : float or ndarray, or None
        If the goal has a `reliability`, the predicted probability that all limits hold.
    """

    predicted: bool = False
    std: Any = None
    feasible: bool = True
    reliability: Any = None

    @classmethod
    def prediction(cls, x: Array, y: Any, std: Any, **attributes: Any) -> "Best":
        best = cls(x, y)
        vars(best).update(predicted=True, std=std, **attributes)
        return best

    def __repr__(self) -> str:
        fields = self._asdict() | vars(self)
        return f"Best({', '.join(f'{name}={value!r}' for name, value in fields.items())})"

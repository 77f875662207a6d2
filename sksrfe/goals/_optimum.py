"""The goal of finding the best design, and its objectives and limits as arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any

import numpy as np

from sksrfe._outputs import Output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import is_number, position
from sksrfe.goals._protocol import Names, is_key, output_of
from sksrfe.goals._space import SearchSpace
from sksrfe.inputs._joint import Distribution

# The cost of the hypervolume grows exponentially with the number of objectives.
_MOST_OBJECTIVES = 4

Keys = int | str | Sequence[Any] | None


def _listed(keys: Any) -> list[Any]:
    if keys is None:
        return []
    return list(keys) if np.iterable(keys) and not isinstance(keys, str) else [keys]


def _bounds(key: Any, pair: Any) -> tuple[Array, Array]:
    """One limit's low and high ends, with infinity for None."""
    try:
        low, high = pair
        low = np.asarray(-np.inf if low is None else low, float)
        high = np.asarray(np.inf if high is None else high, float)
        valid = bool(np.all(low < high) and np.any(np.isfinite(low) | np.isfinite(high)))
    except (TypeError, ValueError):
        valid = False
    if not valid or isinstance(pair, str):
        raise ValueError(
            f"limits[{key!r}] must be a pair (low, high) with low < high, and None for an open "
            f"end, as in (None, 45); got {pair!r}."
        )
    return low, high


@dataclass(frozen=True)
class Optimum(Stored, tag="optimum"):
    """The goal of finding the best design, or the best trade-offs between several objectives.

    Parameters
    ----------
    minimize : str, int or list of them, default=None
        The outputs that should be low, by name or position.
    maximize : str, int or list of them, default=None
        The outputs that should be high. There may be up to four objectives in all.
    limits : dict, default=None
        Maps an output to ``(low, high)``, with None for an open end. A curve must keep its limit
        at every point, and the ends may then be arrays.
    over : list of str or int, default=None
        The design inputs. The others are uncertain, and each objective is the mean over them.
        None makes every input a design input.
    reliability : float, default=None
        With `over`, the least probability with which all limits must hold together. None
        applies the limits to the means.

    See Also
    --------
    optimize : The same question, put to a fitted model.

    Examples
    --------
    >>> from sksrfe import ActiveSampler, Optimum
    >>> goal = Optimum(minimize="mass", limits={"stress": (None, 4)})
    >>> sampler = ActiveSampler(distribution={"radius": (1, 3)}, goal=goal, random_state=0)
    >>> radius = sampler.ask(10)[:, 0]
    >>> sampler = sampler.tell(radius[:, None], {"mass": radius, "stress": 6 / radius})
    >>> sampler.ask(1).round(1)
    array([[1.5]])
    """

    minimize: Keys = None
    maximize: Keys = None
    _: KW_ONLY
    limits: Mapping[Any, Any] | None = None
    over: Keys = None
    reliability: float | None = None

    def __post_init__(self) -> None:
        self._check_objectives()
        if not isinstance(self.limits, Mapping | None) or not all(map(is_key, self.limits or ())):
            raise ValueError(
                'limits must map outputs to (low, high), as in {"stress": (None, 45)}; got '
                f"{self.limits!r}."
            )
        for key, pair in (self.limits or {}).items():
            _bounds(key, pair)
        over = _listed(self.over)
        if self.over is not None and not (over and all(map(is_key, over))):
            raise ValueError(f"over must list inputs by name or position; got {self.over!r}.")
        if self.reliability is not None:
            self._check_reliability()
        # Plain copies can be saved, and do not change with the caller's own list or dict.
        for name in ("minimize", "maximize", "over"):
            if not (getattr(self, name) is None or is_key(getattr(self, name))):
                object.__setattr__(self, name, _listed(getattr(self, name)))
        if self.limits is not None:
            limits = {
                key: tuple(np.asarray(end).tolist() for end in pair)
                for key, pair in self.limits.items()
            }
            object.__setattr__(self, "limits", limits)

    def _check_objectives(self) -> None:
        keys = _listed(self.minimize) + _listed(self.maximize)
        if not keys or not all(key is None or is_key(key) for key in keys):
            raise ValueError(
                "minimize or maximize must give an output's name or position, or a list of them, "
                f'as in Optimum(minimize="mass"); got {self.minimize!r} and {self.maximize!r}.'
            )
        if len(set(keys)) < len(keys):
            raise ValueError(f"An output is among the objectives twice: {keys}. List it once.")
        if len(keys) > _MOST_OBJECTIVES:
            raise ValueError(
                f"There can be at most {_MOST_OBJECTIVES} objectives; got {len(keys)}. Turn some "
                "into limits."
            )

    def _check_reliability(self) -> None:
        reliability: Any = self.reliability
        if not (is_number(reliability) and 0 < reliability < 1):
            raise ValueError(
                f"reliability must be a probability between 0 and 1, such as 0.99; got "
                f"{reliability!r}."
            )
        if not self.limits or self.over is None:
            raise ValueError(
                "reliability is the probability that the limits hold as the uncertain inputs "
                "vary. Give limits, and list the design inputs in over."
            )

    @property
    def n_objectives(self) -> int:
        return len(_listed(self.minimize) + _listed(self.maximize))

    @property
    def output_keys(self) -> list[Any]:
        return [*_listed(self.minimize), *_listed(self.maximize), *(self.limits or ())]

    def columns(self, names: Names, n_columns: int) -> Array:
        return Criteria(self, names, n_columns).columns

    def check_inputs(self, inputs: Distribution) -> None:
        design_inputs(self, inputs)


def design_inputs(goal: Optimum, inputs: Distribution) -> list[int]:
    """The positions of the design inputs, in the order of `over`."""
    if goal.over is None:
        return list(range(inputs.n_inputs))
    if inputs.candidates is not None:
        raise ValueError(
            "over needs every design to be possible with every value of the uncertain inputs, "
            "which a Pool does not allow. Give one distribution for each input."
        )
    names = inputs.input_names()
    columns = [position(key, names, len(names), "input") for key in _listed(goal.over)]
    if len(set(columns)) < len(columns):
        raise ValueError(f"over lists an input twice: {goal.over!r}. List it once.")
    if inputs.n_latent < inputs.varies.sum():
        space, others = SearchSpace(inputs), np.delete(np.arange(len(names)), columns)
        if np.intersect1d(space.coordinates_of(columns), space.coordinates_of(others)).size:
            raise ValueError(
                "over parts inputs that determine each other, such as the fractions of a mixture. "
                "List all of them or none."
            )
    return columns


class Criteria:
    """An `Optimum`'s objectives and limits, for a known set of outputs.

    `columns` lists the objectives' columns of a result, and then the limited ones. The methods
    take arrays whose last axis runs over those columns.
    """

    def __init__(self, goal: Optimum, names: Names, n_columns: int) -> None:
        low_ones, high_ones = _listed(goal.minimize), _listed(goal.maximize)
        self.objectives = [output_of(key, names, n_columns) for key in low_ones + high_ones]
        self.signs = np.repeat([1.0, -1.0], [len(low_ones), len(high_ones)])
        for output in self.objectives:
            if len(output.columns) > 1:
                raise ValueError(
                    f"An objective must be one number, but {output.label} has shape "
                    f"{output.shape}. Let the oracle return its peak or its mean as well."
                )
        limits = goal.limits or {}
        self.limited = [output_of(key, names, n_columns) for key in limits]
        ends = [
            _by_column(_bounds(key, limits[key]), output)
            for key, output in zip(limits, self.limited, strict=True)
        ]
        self.low, self.high = np.hstack([np.empty((2, 0)), *ends])
        sizes = [len(output.columns) for output in self.limited]
        # For each limited column, the position of its output in `limited`.
        self.limit_of = np.repeat(np.arange(len(sizes)), sizes)
        self.columns = np.concatenate([output.columns for output in self.objectives + self.limited])
        self.n_objectives = len(self.objectives)

    def costs(self, Y: Array) -> Array:
        """The objectives, with their signs turned so that lower is better."""
        return Y[..., : self.n_objectives] * self.signs

    def limited_values(self, Y: Array) -> Array:
        return Y[..., self.n_objectives :]

    def excess(self, Y: Array) -> Array:
        """How far each limited column lies beyond its limit; negative within it."""
        values = self.limited_values(Y)
        return np.maximum(self.low - values, values - self.high)

    def is_feasible(self, Y: Array) -> Array:
        """A row in which a limited output is missing does not count as feasible."""
        return np.all(self.excess(Y) <= 0, axis=-1)

    def positions(self, limit: int) -> Array:
        """Where the columns of one limited output are among the limited ones."""
        return np.flatnonzero(self.limit_of == limit)

    def violation(self, Y: Array, scales: Array) -> Array:
        """The greatest excess, in units of each column's scale."""
        return np.max(self.excess(Y) / self.limited_values(scales), axis=-1, initial=-np.inf)

    def describe_violations(self, y: Array) -> str:
        """For one result, the outputs that miss their limits, and by how much."""
        excess, values, phrases = self.excess(y), self.limited_values(y), []
        for number, output in enumerate(self.limited):
            own = np.flatnonzero((self.limit_of == number) & (excess > 0))
            if len(own):
                j = own[np.argmax(excess[own])]
                above = values[j] > self.high[j]
                limit = f"above {self.high[j]:.6g}" if above else f"below {self.low[j]:.6g}"
                phrases.append(f"{output.name!r} at {values[j]:.6g}, {limit}")
        return "; ".join(phrases)


def _by_column(ends: tuple[Array, Array], output: Output) -> Array:
    try:
        return np.array([np.broadcast_to(end, output.shape).ravel() for end in ends])
    except ValueError:
        raise ValueError(
            f"The limits of {output.label} must be numbers or have its shape {output.shape}; got "
            f"the shapes {ends[0].shape} and {ends[1].shape}."
        ) from None

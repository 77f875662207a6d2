"""The goal of inferring inputs from measurements, and the experiments that it describes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sksrfe._outputs import named_parts, select_output
from sksrfe._persist import Stored
from sksrfe._typing import Array
from sksrfe._validation import position
from sksrfe.goals._measurements import Measurements, is_measurement
from sksrfe.goals._protocol import Names, is_key, output_of
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import encode


def _check_measured(measured: Any) -> None:
    entries = measured if isinstance(measured, Mapping) else {0: measured}
    if not entries or not all(map(is_key, entries)):
        raise ValueError(
            "measured must map outputs to distributions, as in "
            f'{{"peak": stats.norm(19.4, 0.3)}}; got {measured!r}.'
        )
    for key, distribution in entries.items():
        if not is_measurement(distribution):
            name = f"measured[{key!r}]" if isinstance(measured, Mapping) else "measured"
            raise ValueError(
                f"{name} must be a frozen, continuous SciPy distribution with a positive scale "
                "and no NaN, which gives the measurement and its uncertainty, as "
                f"stats.norm(19.4, 0.3) does; got {distribution!r}."
            )


def _as_table(settings: Any) -> dict[Any, list[Any]]:
    """The settings as a list of plain values for each input. One value serves every row."""
    try:
        parts = settings if isinstance(settings, Mapping) else named_parts(settings, False)
        columns = np.broadcast_arrays(*(np.array(c, object, ndmin=1) for c in parts.values()))  # type: ignore[union-attr]
        valid = all(map(is_key, parts)) and columns[0].ndim == 1 and len(columns[0]) > 0  # type: ignore[arg-type]
    except (AttributeError, IndexError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "settings must be a table with one named column for each controlled input and one "
            f'row for each experiment: a DataFrame, or a dict such as {{"load": [1, 2]}}; got '
            f"{settings!r}."
        )
    return {
        key: [value.item() if isinstance(value, np.generic) else value for value in column]
        for key, column in zip(parts, columns, strict=True)  # type: ignore[arg-type]
    }


@dataclass(frozen=True, eq=False)
class Calibration(Stored, tag="calibration"):
    """The goal of knowing which inputs agree with measurements, for :func:`calibrate`.

    The runs go where the posterior is. The sampler's `distribution` is the prior.

    Parameters
    ----------
    measured : dict or distribution
        Maps each measured output to a frozen SciPy distribution of its true value, such as
        ``stats.norm(19.4, 0.3)``. The parameters are arrays for a curve, and with `settings`
        their first axis runs over the experiments. A single distribution is of the whole result.
    settings : DataFrame or dict, default=None
        The controlled inputs, with one row for each experiment. The other inputs are inferred,
        and are the same in every experiment.

    Examples
    --------
    >>> from scipy import stats
    >>> from sksrfe import ActiveSampler, Calibration
    >>> goal = Calibration(stats.norm(8, 0.1))
    >>> sampler = ActiveSampler(None, lambda X: X[:, 0] ** 3, [(1, 5)], goal=goal, random_state=0)
    >>> sampler = sampler.set_params(max_evaluations=8, batch_size=7).fit()
    >>> sampler.X_[-1].round()
    array([2.])
    """

    measured: Any
    settings: Any = None

    def __post_init__(self) -> None:
        _check_measured(self.measured)
        if isinstance(self.measured, Mapping):
            object.__setattr__(self, "measured", dict(self.measured))
        if self.settings is not None:
            object.__setattr__(self, "settings", _as_table(self.settings))

    @property
    def n_experiments(self) -> int:
        return len(next(iter(self.settings.values()))) if self.settings else 1

    @property
    def output_keys(self) -> list[Any]:
        return list(self.measured) if isinstance(self.measured, Mapping) else []

    def measurements(self, names: Names, n_columns: int) -> Measurements:
        if isinstance(self.measured, Mapping):
            pairs = [(output_of(k, names, n_columns), d) for k, d in self.measured.items()]
        else:
            whole = select_output(None, names, (n_columns,) if n_columns > 1 else ())
            pairs = [(whole, self.measured)]
        return Measurements(pairs, self.n_experiments)

    def columns(self, names: Names, n_columns: int) -> Array:
        return self.measurements(names, n_columns).columns

    def check_inputs(self, inputs: Distribution) -> None:
        Experiments(self, inputs)


class Experiments:
    """The controlled inputs of each experiment as codes, and which inputs are left to infer."""

    def __init__(self, goal: Calibration, inputs: Distribution) -> None:
        table, names = goal.settings or {}, inputs.input_names()
        self.controlled = [position(key, names, len(names), "input") for key in table]
        self.inferred = [j for j in range(len(names)) if j not in self.controlled]
        if not inputs.varies[self.inferred].any():
            raise ValueError(
                "There is no input left to infer. Leave the unknown ones out of settings, and give "
                "each a range or a distribution."
            )
        self.values = np.empty((1, 0))
        if table:
            self.values = self._encoded(table, inputs, [names[j] for j in self.controlled])

    def _encoded(self, table: Mapping[Any, Any], inputs: Distribution, names: list[str]) -> Array:
        if inputs.candidates is not None:
            raise ValueError(
                "settings needs every value of the other inputs to be possible in every "
                "experiment, which a Pool does not allow. Give one distribution for each input."
            )
        levels = {i: inputs.levels[j] for i, j in enumerate(self.controlled) if j in inputs.levels}
        values = encode(np.array(list(table.values()), object).T, levels, names, len(names))
        for name, j, column in zip(names, self.controlled, values.T, strict=True):
            margin = inputs.margins[j]
            low, high = (margin.low, margin.high) if margin else (-np.inf, np.inf)
            rounding = 1e-6 * inputs.scale[j]  # Enough for a table in single precision.
            inside = np.isfinite(column) & (column >= low - rounding) & (column <= high + rounding)
            if not inside.all():
                raise ValueError(
                    f"The setting {name}={column[~inside][0]:g} is outside that input's range, "
                    f"from {low:g} to {high:g}. Correct it, or widen the distribution."
                )
            column[:] = column.clip(low, high)
        return values

    def points(self, X: Array) -> Array:
        """Each point in every experiment, of shape (n_points * n_experiments, n_inputs)."""
        points = np.repeat(X[:, None], len(self.values), axis=1)
        points[:, :, self.controlled] = self.values
        return points.reshape(-1, X.shape[1])

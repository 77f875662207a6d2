"""An input that wraps around."""

from typing import Any

import numpy as np

from sksrfe._persist import Stored
from sksrfe._validation import is_number
from sksrfe.inputs._joint import Distribution, Product
from sksrfe.inputs._marginals import Labelled, Marginal, Uniform
from sksrfe.inputs._parse import as_marginal
from sksrfe.inputs._scipy import is_circular


class Periodic(Stored, tag="periodic"):
    """An input that wraps around, such as an angle or a time of day.

    The prediction is exactly periodic in it, so a run at 359° also informs the model at 1°.
    ``Periodic(low, high)`` is uniform over one period, and ``Periodic(distribution, period=...)``
    follows any distribution. Values that differ by whole periods mean the same to ``tell`` and
    ``predict``.

    Parameters
    ----------
    low : float or distribution
        The lower bound, or a frozen ``scipy.stats`` distribution. The oracle gets the values of
        that distribution as they are, not reduced to one period.
    high : float, default=None
        The upper bound.
    period : float, default=None
        None is ``high - low``, or one turn of ``stats.vonmises``. Other distributions need it.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import Periodic, SparseRandomFeatureRegressor
    >>> hours = np.arange(0, 24, 1.5)[:, None]
    >>> model = SparseRandomFeatureRegressor(distribution=Periodic(0, 24), random_state=0)
    >>> model.fit(hours, np.sin(np.pi * hours[:, 0] / 12)).predict([[2], [26]]).round(3)
    array([0.5, 0.5])
    """

    distribution: Any
    period: float

    def __init__(self, low: Any, high: float | None = None, *, period: float | None = None) -> None:
        usage = "Write Periodic(low, high), or Periodic(distribution, period=...)."
        if is_number(low) != (high is not None):
            raise ValueError(f"{usage} Got {low!r} and {high!r}.")
        self.distribution = low if high is None else (low, high)
        try:
            marginal = as_marginal(self.distribution)
        except ValueError as error:
            raise ValueError(f"This cannot be periodic: {error}. {usage}") from error
        if isinstance(marginal, Labelled):
            raise ValueError(f"Categories have no order, so they have no period. {usage}")
        if period is None:
            if not (isinstance(marginal, Uniform) or is_circular(self.distribution)):
                raise ValueError(f"The period is not known. {usage}")
            period = marginal.high - marginal.low
        if not (is_number(period) and 0 < period < np.inf):
            raise ValueError(f"period must be a positive number; got {period!r}.")
        self.period = float(period)

    def __sksrfe_marginal__(self) -> Marginal:
        marginal = as_marginal(self.distribution)
        marginal.period = self.period
        return marginal

    def __sksrfe_distribution__(self) -> Distribution:
        return Product([self.__sksrfe_marginal__()], None)

    def __repr__(self) -> str:
        return f"Periodic({self.distribution!r}, period={self.period!r})"

"""The best design according to a fitted model."""

from typing import Any

from sksrfe._resources import single_thread
from sksrfe._typing import Array
from sksrfe.analysis._subject import Subject, quietly
from sksrfe.design._model import FittedModel, inputs_of
from sksrfe.goals._best import Best
from sksrfe.goals._optimum import Optimum
from sksrfe.goals._recommendation import Recommender
from sksrfe.strategies._table import as_goal


def _runs_of(subject: Subject) -> Array | None:
    """A sampler's runs, which are densest near its optimum, if they are coded as the inputs are."""
    if not hasattr(subject.model, "ask"):
        return None
    X, _, levels = subject.model.__sksrfe_rows__()
    return X if levels == subject.inputs.levels else None


def optimize(model: Any, goal: Any, distribution: Any = None) -> Best:
    """Find the best design according to a fitted model. The simulator is not run.

    The design keeps its limits even if the model is off by two error bars. If no design does, the
    model's mean decides, with a warning. If none meets the limits then, the nearest one is
    returned, with a warning and with ``feasible=False``.

    Parameters
    ----------
    model : fitted regressor, ActiveSampler or Expansion
        The surrogate. One that has no error bars is taken as exact.
    goal : Optimum, {"minimize", "maximize"} or tuple
        As for :class:`ActiveSampler`.
    distribution : list, dict or distribution, default=None
        The ranges of the design inputs, and the distribution of any uncertain ones. An unbounded
        design input is searched up to four standard deviations out. None is the model's own.

    Returns
    -------
    named tuple
        The design ``x``, all its predicted outputs ``y``, their ``std``, and the other
        :ref:`attributes of a design <design-result>`. With several objectives they have one row
        for each design of the Pareto front.

    Examples
    --------
    >>> import numpy as np
    >>> from sksrfe import BlendedRegressor, Optimum, optimize
    >>> radius = np.linspace(1, 3, 15)
    >>> results = {"mass": radius**2, "stress": 9 / radius**2}
    >>> model = BlendedRegressor(random_state=0).fit(radius[:, None], results)
    >>> goal = Optimum(minimize="mass", limits={"stress": (None, 4)})
    >>> optimize(model, goal, [(1, 3)]).x.round(1)
    array([1.5])
    """
    optimum = as_goal(goal)
    if not isinstance(optimum, Optimum):
        raise ValueError(f'optimize needs an Optimum, "minimize" or "maximize"; got {goal!r}.')
    subject = Subject.of(model, distribution, "optimize")
    recommender = Recommender(
        optimum,
        FittedModel(subject),
        inputs_of(subject),
        subject.output_names,
        subject.output_shape,
        subject.success,
    )
    with single_thread(), quietly():
        return recommender.recommend(_runs_of(subject))

"""Any fitted model as a `Predictor`."""

import copy
import math

import numpy as np

from sksrfe._typing import Array
from sksrfe.analysis._subject import Subject
from sksrfe.goals._predictor import BlendPredictor, positive_std
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._goal import GoalStrategy


class FittedModel:
    """Some output columns of a model; by default all. One with no error bars counts as exact."""

    def __init__(self, subject: Subject, columns: Array | None = None) -> None:
        self.subject = subject
        self.columns = np.arange(math.prod(subject.output_shape)) if columns is None else columns
        self._blend = None
        if subject.has_std and GoalStrategy.suits(subject.inner.last):
            blend = BlendPredictor(subject.inner, self.columns)
            self._blend = blend if blend.posterior else None

    def select(self, positions: Array) -> "FittedModel":
        return FittedModel(self.subject, self.columns[positions])

    def moments(self, X: Array, noise: bool = False) -> tuple[Array, Array]:
        if self._blend:
            return self._blend.moments(self.subject.for_inner(X), noise)
        mean, std = (A[:, self.columns] for A in self.subject.with_std(X))
        return mean, positive_std(mean, std)

    def draws(self, X: Array, n_draws: int) -> Array:
        if self._blend:
            return self._blend.draws(self.subject.for_inner(X), n_draws)
        return self.subject.draws(n_draws)(X)[:, self.columns]


def inputs_of(subject: Subject) -> Distribution:
    """The distribution, with the model's names for the inputs if it has none of its own."""
    inputs = copy.copy(subject.inputs)
    inputs.names = subject.input_names
    return inputs

"""Runs that lower the surrogate's error where the posterior is, and where it might be."""

import numpy as np

from sksrfe._typing import Array
from sksrfe.goals._calibration import Experiments
from sksrfe.goals._posterior import Posterior
from sksrfe.strategies._goal import GoalStrategy, Situation
from sksrfe.strategies._informative import most_informative

# A rough posterior is enough to place runs.
_N_PARTICLES = 160
_N_ACCEPTED = 0.5


class CalibrationStrategy(GoalStrategy):
    def pursue(self, situation: Situation, n: int) -> Array:
        goal, inputs, predictor = self.options.goal, situation.inputs, situation.predictor
        measurements = goal.measurements(situation.known.output_names, situation.results.shape[1])
        experiments = Experiments(goal, inputs)
        success = situation.candidates.success_probability
        posterior = Posterior(measurements, experiments, predictor, inputs, success)
        # The optimistic sample also holds what is not yet ruled out, such as a second mode.
        samples = [
            posterior.sample(_N_PARTICLES, 1, _N_ACCEPTED, situation.rng, optimistic)
            for optimistic in (False, True)
        ]
        X = experiments.points(np.vstack(samples))
        # An error matters by its share of the variance in the likelihood.
        std = predictor.moments(X)[1].reshape(-1, *measurements.shape)
        shares = (std / np.hypot(std, measurements.std)) ** 2
        return most_informative(situation, X, shares.reshape(len(X), -1), n)

"""The paper's sampling: boosted draws from the Christoffel measure [AdcockCanWang]."""

from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from sksrfe.christoffel._boosting import best_trial
from sksrfe.christoffel._density import Measure
from sksrfe.estimators._unwrap import Unwrapped
from sksrfe.strategies._fresh import CandidateFilter, source_of
from sksrfe.strategies._protocol import Known, Options, Proposal, Streams

# A chain of more steps than this takes longer than starting a process does.
_SLOW_CHAIN = 20_000


@dataclass
class ChristoffelStrategy:
    options: Options
    weighting: ClassVar[str | None] = "mixture"
    adaptive: ClassVar[bool] = True

    @staticmethod
    def suits(estimator: Any) -> bool:
        return hasattr(estimator, "basis") or hasattr(estimator, "__sksrfe_check__")

    def measure(self, model: Any) -> Measure:
        space = Unwrapped.of(model).space
        return Measure(space, self.options.distribution, random_state=self.options.seed)

    def propose(self, model: Any, known: Known, n: int, streams: Streams) -> Proposal:
        options = self.options
        chain = self.options.chain
        candidates = CandidateFilter(known, self.options)
        if model is None:
            return Proposal(candidates.fresh(options.distribution.sample, n, streams(0)))
        measure = self.measure(model)
        steps = chain.burn_in + chain.thinning * n // (chain.n_chains or n) if chain else 0
        points, stability = best_trial(
            measure,
            np.vstack([known.done, known.pending]),
            partial(candidates.fresh, source_of(measure, chain), n),
            [streams(trial) for trial in range(options.n_trials)],
            options.n_jobs,
            slow=steps * options.n_trials > _SLOW_CHAIN,
        )
        return Proposal(points, measure, stability)

"""What the strategies for all goals share: the first design, and the checks of outliers."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
from scipy import special
from scipy.stats import qmc

from sksrfe._typing import Array
from sksrfe.goals._predictor import BlendPredictor
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._fresh import CandidateFilter
from sksrfe.strategies._protocol import Known, Options, Proposal, Streams
from sksrfe.strategies._variance import checks_of

# The model chooses points once it has this many runs, plus one for each input.
_FIRST_RUNS = 6
# However many inputs there are, it needs no more than this.
_MOST_FIRST_RUNS = 30
# A wide design scales d normal scores by 1 + this / (1 + sqrt(d)).
_WIDENING = 2.5
# It stays within this normal score.
_WIDEST_SCORE = 5


def first_design_size(inputs: Distribution) -> int:
    return min(_FIRST_RUNS + int(inputs.varies.sum()), _MOST_FIRST_RUNS)


def wide_design(inputs: Distribution, n: int, rng: np.random.Generator) -> Array:
    """A Latin hypercube that reaches into the tails of unbounded inputs, where rare events lie."""
    if inputs.candidates is not None or not inputs.n_latent or inputs.narrow:
        return inputs.stratified(n, rng)
    scores = special.ndtri(qmc.LatinHypercube(inputs.n_latent, seed=rng).random(n))
    width = 1 + _WIDENING / (1 + np.sqrt(inputs.n_latent))
    widths = np.where(inputs.bounded_scores.all(axis=1), 1, width)
    X = inputs.from_normal(np.clip(widths * scores, -_WIDEST_SCORE, _WIDEST_SCORE))
    return X[inputs.allows(X)]


@dataclass(frozen=True)
class Situation:
    """What a strategy knows when the model can choose points."""

    inputs: Distribution
    known: Known
    results: Array  # At `known.done`, with every column.
    predictor: BlendPredictor  # Of the goal's columns.
    candidates: CandidateFilter
    rng: np.random.Generator

    @property
    def turn(self) -> int:
        """The number of the next run, by which rules take turns whatever the batch size is."""
        return len(self.known.done) + len(self.known.failed) + len(self.known.pending)

    def with_pending(self, X: Array) -> "Situation":
        return replace(self, known=replace(self.known, pending=np.vstack([self.known.pending, X])))


@dataclass
class GoalStrategy:
    """Subclasses supply `pursue`."""

    options: Options
    weighting: ClassVar[str | None] = None
    adaptive: ClassVar[bool] = True
    # How many rounds an "auto" batch size makes of the budget: each result changes the aim.
    n_rounds: ClassVar[int] = 20

    def __post_init__(self) -> None:
        self.options.goal.check_inputs(self.options.distribution)

    @staticmethod
    def suits(estimator: Any) -> bool:
        return hasattr(estimator, "__sksrfe_posterior__")

    def measure(self, model: Any) -> None:
        return None

    def explore(self, n: int, rng: np.random.Generator) -> Array:
        """Points for when there is no model to choose them."""
        return self.options.distribution.stratified(n, rng)

    def pursue(self, situation: Situation, n: int) -> Array:
        """Up to n points for the goal. One that has been run before is a replicate."""
        raise NotImplementedError

    def propose(self, model: Any, known: Known, n: int, streams: Streams) -> Proposal:
        inputs, rng = self.options.distribution, streams(0)
        candidates, first_size = CandidateFilter(known, self.options), first_design_size(inputs)
        if model is not None and known.values is not None:
            columns = self.options.goal.columns(known.output_names, known.values.shape[1])
            predictor = BlendPredictor(model, columns)
            if predictor.learned.any() and len(known.done) >= first_size:
                chosen = checks_of(predictor.model, inputs, known)
                chosen = chosen[candidates.is_new(chosen)][: (n + 1) // 2]
                if len(chosen) < n:
                    situation = Situation(inputs, known, known.values, predictor, candidates, rng)
                    chosen = np.vstack([chosen, self.pursue(situation, n - len(chosen))])
                return Proposal(candidates.fresh(self.explore, n, rng, chosen))
        # Small rounds take their points in turn from one design, which is even as a whole.
        design = self.explore(max(first_size, n), np.random.default_rng(self.options.seed))
        design = design[candidates.is_new(design)]
        return Proposal(candidates.fresh(self.explore, n, rng, design[:n]))

"""Independent draws from the inputs' distribution."""

from dataclasses import dataclass
from typing import Any, ClassVar

from sksrfe.strategies._fresh import CandidateFilter
from sksrfe.strategies._protocol import Known, Options, Proposal, Streams


@dataclass
class RandomStrategy:
    options: Options
    # A resumed run may hold rows that another strategy chose.
    weighting: ClassVar[str | None] = "mixture"
    adaptive: ClassVar[bool] = False

    @staticmethod
    def suits(estimator: Any) -> bool:
        return True

    def measure(self, model: Any) -> None:
        return None

    def propose(self, model: Any, known: Known, n: int, streams: Streams) -> Proposal:
        candidates = CandidateFilter(known, self.options, avoid_failures=False)
        return Proposal(candidates.fresh(self.options.distribution.sample, n, streams(0)))

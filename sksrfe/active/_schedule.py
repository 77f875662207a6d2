"""When a model is tuned anew. Between those times it only takes in the new rows.

The schedule is a function of the ledger, so a resumed run keeps it.
"""

from collections.abc import Callable
from typing import Any

from sksrfe.active._learner import Learner
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation

# Tuning again before the rows have grown by this factor gains too little to see.
_GROWTH = 1.2


def tuning_rows(ledger: Ledger, data: list[Evaluation]) -> list[Evaluation]:
    """The earliest of the results in `data`, as many as there were at the last tuning."""
    size, counts = 0, [step.n_evaluations - step.n_failures for step in ledger.history]
    for count in [*(count for count in counts if count < len(data)), len(data)]:
        if count >= _GROWTH * size:
            size = count
    earliest = sorted(data, key=lambda e: (e.known_from or 0, e.arrival or 0, e.id))[:size]
    return sorted(earliest, key=lambda e: e.id)


# From results, and whether to weight them, to the arrays that `Learner.fit` takes.
Arrays = Callable[..., tuple[Any, ...]]


def _revisions(data: list[Evaluation]) -> list[tuple[int, int]]:
    return [(e.id, e.revision) for e in data]


class Fits:
    """The latest fits of a run, each kept with the results that it rests on."""

    def __init__(self) -> None:
        self._tuned: tuple[Any, Any] = None, None
        self._coarse: dict[int, tuple[Any, Any]] = {}

    def coarse_models(self, learner: Learner, ledger: Ledger, arrays: Arrays) -> list[Any]:
        """For each coarse fidelity, its model on top of the one below; else just that one."""
        models, key = [None], list[Any]([learner.signature])
        for level in range(len(ledger.costs) - 1 if learner.can_update else 0):
            data = ledger.having("done", level)
            key = [key, _revisions(data)]
            if self._coarse.get(level, (None,))[0] != key:
                model = learner.fit(*arrays(data, False), coarse=models[-1]) if data else models[-1]
                self._coarse[level] = key, model
            models.append(self._coarse[level][1])
        return models[1:]

    def model(
        self,
        learner: Learner,
        ledger: Ledger,
        arrays: Arrays,
        data: list[Evaluation],
        weighting: str | None,
    ) -> Any:
        """The model of these results."""
        if coarse := self.coarse_models(learner, ledger, arrays):
            return learner.fit(*arrays(data), coarse=coarse[-1])
        first = tuning_rows(ledger, data) if learner.can_update else data
        key = _revisions(first), learner.signature, weighting
        if key != self._tuned[0]:
            self._tuned = key, learner.fit(*arrays(first))
        if len(first) == len(data):
            return self._tuned[1]
        return learner.updated(self._tuned[1], *arrays(data))

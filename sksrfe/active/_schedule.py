"""When a model is fitted anew. Between those times it only takes in the new rows.

Each fit goes on from the Markov chains of the one before. The schedule is a function of the
ledger, so a resumed run repeats the same fits, and reaches the same model as an unbroken one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from sksrfe._typing import Array
from sksrfe.active._learner import Learner
from sksrfe.journal._ledger import Ledger
from sksrfe.journal._records import Evaluation

# Fitting again before the rows have grown by this factor gains too little to see.
_GROWTH = 1.2
# Chains on fewer rows than this have learned too little to be worth repeating on a resume.
_LEAST_ROWS = 20
# From results, and whether to weight them, to the arrays that `Learner.fit` takes.
Arrays = Callable[..., tuple[Array, Array, Array | None, Array | None, Array | None]]


def stages(ledger: Ledger, data: list[Evaluation]) -> list[list[Evaluation]]:
    """The results of each fit that leads to the model of `data`, in order."""
    counts, sizes = [step.n_evaluations - step.n_failures for step in ledger.history], [0]
    for count in [*(count for count in counts if count < len(data)), len(data)]:
        if count >= _GROWTH * sizes[-1]:
            sizes.append(count)
    earliest = sorted(data, key=lambda e: (e.known_from or 0, e.arrival or 0, e.id))
    sizes = [size for size in sizes[:-1] if size >= _LEAST_ROWS] + sizes[-1:]
    return [sorted(earliest[:size], key=lambda e: e.id) for size in sizes]


def _revisions(data: list[Evaluation]) -> tuple[tuple[int, int], ...]:
    return tuple((e.id, e.revision) for e in data)


class Fits:
    """The latest fits of a run, each kept with the results that it rests on."""

    def __init__(self) -> None:
        self._latest: tuple[Any, Any] = None, None
        self._starts: dict[Any, Any] = {}  # What each stage hands to the next.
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
        fit = partial(learner.fit, names=ledger.output_names)
        if coarse := self.coarse_models(learner, ledger, arrays):
            return fit(*arrays(data), coarse=coarse[-1])
        steps = stages(ledger, data) if learner.can_update else [data]
        key: Any = learner.signature, weighting
        starts, start = {}, None
        for rows in steps:
            key = key, _revisions(rows)
            if key != self._latest[0] and (key not in self._starts or rows is steps[-1]):
                self._latest = key, fit(*arrays(rows), start=start)
                self._starts[key] = learner.start_from(self._latest[1])
            start = starts[key] = self._starts[key]
        self._starts = starts
        if len(steps[-1]) == len(data):
            return self._latest[1]
        return learner.updated(self._latest[1], *arrays(data)) or fit(*arrays(data), start=start)

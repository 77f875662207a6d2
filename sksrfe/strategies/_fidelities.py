"""Sharing a round's cost among the fidelities.

A level's error falls about as one over its runs, so the best split follows each level's share of
the variance. Each run of a level comes with one of the level below at the same point, so that
their difference is seen exactly.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sksrfe._typing import Array
from sksrfe.inputs._joint import Distribution
from sksrfe.strategies._protocol import Known, Proposal, Strategy, Streams

# Until a level has this many rows it cannot judge the one below, which gets that share.
_TO_JUDGE, _FIRST_SHARE = 8, 0.3
# Coarser levels get no more than this share.
_MOST_SHARE = 0.7
# A coarse level gets at most this many runs per run of the true one, since its fits cost time too.
_MOST_RUNS = 25
# Points at which the shares are measured.
_N_TYPICAL = 300
# More random streams than any strategy uses.
_STREAMS_PER_LEVEL = 10**6


def _coarse_share(model: Any, known: Known, typical: Array) -> float:
    posterior = model and len(known.done) and model.__sksrfe_posterior__()
    share = min(posterior.inherited(typical), _MOST_SHARE) if posterior else 0
    return max(share, _FIRST_SHARE * (len(known.done) < _TO_JUDGE))


def propose_levels(
    strategy: Strategy,
    models: Sequence[Any],
    known: Sequence[Known],
    costs: Array,
    budget: tuple[float, float],
    inputs: Distribution,
    streams: Streams,
) -> tuple[Proposal, list[int | None]]:
    """Points that cost about the first of `budget`, and never more than the second."""
    (left, most), top, points, levels = budget, len(costs) - 1, [], list[int | None]()
    above, typical = np.empty((0, inputs.n_inputs)), inputs.sample(_N_TYPICAL, streams(1))
    measure = None
    for level in range(top, -1, -1):
        own, cost, model = known[level], costs[level], models[level]
        share = _coarse_share(model, own, typical) if level else 0
        affordable = int(min(most, 1e9) / cost + 1e-9)
        above = above[~np.any(np.all(above[:, None] == own.taken, axis=2), axis=1)][:affordable]
        n = round(
            (1 - share) * (left - len(above) * cost) / (cost + bool(share) * costs[level - 1])
        )
        if (
            n := min(max(n, level == top), affordable - len(above), int(_MOST_RUNS * budget[0]))
        ) > 0:
            own = replace(
                own, taken=np.vstack([own.taken, above]), pending=np.vstack([own.pending, above])
            )
            own_streams = partial(_stream, streams, top - level)
            proposal = strategy.propose(model if len(own.done) else None, own, n, own_streams)
            above = np.vstack([above, proposal.points])
            measure = proposal.measure if level == top else measure
        points.append(above)
        levels += [None if level == top else level] * len(above)
        left, most = left - len(above) * cost, most - len(above) * cost
        if not share:
            break
    return Proposal(np.vstack(points), measure), levels


def _stream(streams: Streams, depth: int, number: int) -> np.random.Generator:
    return streams(number + _STREAMS_PER_LEVEL * depth)

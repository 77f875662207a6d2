"""Measure how busy the workers are kept, and what each result costs outside the model."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import numpy as np
from sklearn.dummy import DummyRegressor

from benchmarks import report, suite
from benchmarks.report import geomean, times
from sksrfe import ActiveSampler

N_WORKERS = 8


def call_times(journal):
    with closing(sqlite3.connect(journal)) as db:
        return np.array(db.execute("SELECT started_at, finished_at FROM evaluations").fetchall())


def uneven(name, seed, folder):
    """160 runs whose times are lognormal, with a median of two seconds and sigma = 1."""
    function, marginals = suite.load(name)

    def oracle(x):
        time.sleep(2 * np.random.default_rng().lognormal())
        return function(x[None])[0]

    journal = Path(folder, f"{name}{seed}.sqlite")
    rounds = ActiveSampler(None, function, marginals, max_evaluations=160, random_state=seed).fit()
    free = ActiveSampler(**rounds.get_params()).set_params(
        oracle=oracle, vectorized=False, n_jobs=N_WORKERS, asynchronous=True, journal=journal
    )
    ratio = suite.error(name, free.fit().predict) / suite.error(name, rounds.predict)
    starts, ends = call_times(journal).T
    busy = np.sum(np.minimum(ends, starts.max()) - starts) / (N_WORKERS * np.ptp(starts))
    return busy, ratio


def asynchronous():
    with tempfile.TemporaryDirectory() as folder:
        names = "Borehole", "Piston", "cliff", "kinks"
        busy, ratios = np.transpose([uneven(n, s, folder) for n in names for s in range(2)])
    rows = [
        ["workers busy until the last point starts: mean", f"{busy.mean():.1%}"],
        ["least", f"{busy.min():.1%}"],
        ["error over that of rounds: geometric mean", times(geomean(ratios))],
        ["greatest", times(ratios.max())],
    ]
    report.table("asynchronous", ["eight runs", "measured"], rows)


def overhead():
    """5,000 calls that sleep for 0.2 s on 32 workers, with a journal and a model that is free."""
    rows = []
    for label in ("rounds of 320", "asynchronous"):
        with tempfile.TemporaryDirectory() as folder:
            options = {"max_evaluations": 5000, "batch_size": 320, "strategy": "random"}
            ActiveSampler(
                DummyRegressor(), lambda x: time.sleep(0.2) or x[0], [(0, 1)] * 8, **options
            ).set_params(
                vectorized=False,
                n_jobs=32,
                asynchronous=label == "asynchronous",
                journal=Path(folder, "run.sqlite"),
            ).fit()
            ends = np.sort(call_times(Path(folder, "run.sqlite"))[:, 1])
        # The first round, which starts the workers, is left out.
        costs = np.diff(ends[[319, 1599, 3199, 4999]]) / [1280, 1600, 1800] - 0.2 / 32
        rows.append([label, *(f"{1e3 * cost:.2f} ms" for cost in costs)])
    report.table("oracles", ["per result", "321 to 1,600", "to 3,200", "to 5,000"], rows)


if __name__ == "__main__":
    report.run_parts(__doc__, asynchronous, overhead)

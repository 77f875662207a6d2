"""Measure the throughput of parallel oracle calls, and what the journal costs."""

import tempfile
import time
from pathlib import Path

from benchmarks import report
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor


def one_round(n, pause, **parameters):
    def oracle(x):
        time.sleep(pause)
        return x[0]

    estimator = SparseRandomFeatureRegressor(10)
    sampler = ActiveSampler(estimator, oracle, [(0, 1)] * 8, batch_size=n, vectorized=False)
    return report.seconds(sampler.set_params(**parameters).partial_fit, repeats=1)[0]


def main():
    serial = one_round(64, 0.5)
    cold, warm = (one_round(64, 0.5, n_jobs=8) for _ in range(2))
    with tempfile.TemporaryDirectory() as folder:
        added = one_round(500, 0, journal=Path(folder, "run.sqlite")) - one_round(500, 0)
    rows = [
        ["8 workers against one, first round", report.times(serial / cold)],
        ["8 workers against one, later rounds", report.times(serial / warm)],
        ["journal, per evaluation", f"{added / 500 * 1e3:.1f} ms"],
    ]
    report.table("oracles", ["what", "measured"], rows)


if __name__ == "__main__":
    main()

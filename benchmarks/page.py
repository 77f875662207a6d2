"""Time a report of 200 runs with 10 inputs and 5 outputs, and measure its size."""

import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import stats

import sksrfe
from benchmarks import report

INPUTS = {f"x{j}": (0, 1) for j in range(8)} | {
    "x8": stats.loguniform(1, 100),
    "x9": stats.norm(0.5, 0.15),
}


def simulate(X):
    x = np.c_[X[:, :8], np.log10(X[:, 8]) / 2, X[:, 9]].T
    weights = 1 / np.arange(1, 11)
    return {
        "friedman": 10 * np.sin(np.pi * x[0] * x[1])
        + 20 * (x[2] - 0.5) ** 2
        + 10 * x[3]
        + 5 * x[4],
        "growth": np.exp(weights @ x),
        "ridge": np.sin(2 * weights[::-1] @ x),
        "peak": 1 / (1 + 4 * weights @ (x - 0.4) ** 2),
        "kink": np.abs(x[5] - x[6]) + x[8] * x[9],
    }


def fitted():
    options = {"max_evaluations": 200, "batch_size": 200, "random_state": 0}
    return sksrfe.ActiveSampler(None, simulate, INPUTS, **options).fit()


def measure(sampler):
    start = time.process_time()
    _ = sampler.left_out_
    validated = time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        size = sksrfe.report(sampler, Path(folder, "page.html")).stat().st_size
    end = time.process_time()
    row = [f"{end - start:.0f} s", f"{validated - start:.0f} s", f"{size / 1e6:.1f} MB"]
    report.table("page", ["processor time", "of which validation", "size"], [row])


if __name__ == "__main__":
    measure(fitted())

"""Tables for the manual, which includes them from `FOLDER`."""

import argparse
import csv
import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

FOLDER = Path(__file__).parents[1] / "doc" / "measured"


def geomean(values, axis=None):
    return np.exp(np.mean(np.log(values), axis=axis))


def relative_rmse(predicted, y):
    """The RMSE over the standard deviation of y, floored at 1e-10."""
    return max(float(np.sqrt(np.mean((predicted - y) ** 2)) / y.std()), 1e-10)


def error(value):
    return f"{value:.1e}".replace("e-0", "e-").replace("e+00", "").replace("e+0", "e")


def times(ratio):
    digits = float(f"{ratio:.2g}")
    return f"{digits:,.0f}×" if digits >= 10 else f"{digits:#.2g}×"


def table(name, header, rows, folder=FOLDER):
    """Print a table, and write it as CSV."""
    rows = [[str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    print("", *("  ".join(map(str.ljust, row, widths)) for row in rows), sep="\n")
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / f"{name}.csv").open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def seconds(*tasks, repeats=3, clock=time.perf_counter):
    """The least time of each task. They take turns, so that a noisy machine is fair."""
    best = [np.inf] * len(tasks)
    for _ in range(repeats):
        for i, task in enumerate(tasks):
            start = clock()
            task()
            best[i] = min(best[i], clock() - start)
    return best


def run_parts(description, *parts):
    """Run each part on one BLAS thread, or only the one that ``--only`` names."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", choices=by_name)
    only = parser.parse_args().only
    with threadpool_limits(1):
        for name in [only] if only else by_name:
            by_name[name]()

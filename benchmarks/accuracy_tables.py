"""Summarise the results of `benchmarks.accuracy`."""

from collections import defaultdict

import numpy as np

from benchmarks import report, suite
from benchmarks.report import geomean, times

PUBLISHED = (*suite.PAPER, *suite.UQ)
GROUPS = {
    "GP": ("gp_rbf", "gp_matern"),
    "active GP": ("gp_active",),
    "PCE": ("pce_total", "pce_hyperbolic"),
}
GPS = GROUPS["GP"] + GROUPS["active GP"]
ALL_PEERS = GPS + GROUPS["PCE"]


class Results:
    def __init__(self, rows):
        self.runs = defaultdict(list)
        for (*case, _), result in rows.items():
            self.runs[tuple(case)].append(result)

    def field(self, field, name, method="default", setting=None):
        setting = setting or (suite.budget(name), 0.0)
        return np.array([run[field] for run in self.runs[(name, *setting, method)]])

    def error(self, name, methods=("default",), setting=None):
        """The geometric mean over seeds, of the best of the methods."""
        return min(geomean(self.field("error", name, method, setting)) for method in methods)

    def gain(self, name, methods, setting=None):
        return self.error(name, methods, setting) / self.error(name, setting=setting)


def by_problem(results):
    rows = []
    for name in (*PUBLISHED, *suite.OWN):
        columns = [("default",), ("random",), *GROUPS.values()]
        rows.append(
            [name, len(suite.load(name)[1])]
            + [report.error(results.error(name, methods)) for methods in columns]
            + [times(results.gain(name, ALL_PEERS))]
        )
    header = ["problem", "inputs", "sksrfe", "random points", *GROUPS, "gain"]
    report.table("accuracy_problems", header, rows)


def summary(results):
    comparisons = [
        ("the paper's 11, 500 runs", "best peer", suite.PAPER, ALL_PEERS, None),
        ("the paper's 11, 500 runs", "better GP", suite.PAPER, GPS, None),
        ("UQTestFuns' 8, 200 runs", "better GP", suite.UQ, GPS, None),
        ("UQTestFuns' 8, 200 runs", "best peer", suite.UQ, ALL_PEERS, None),
        ("our own 9, 200 runs", "best peer", suite.OWN, ALL_PEERS, None),
        ("all 19 published", "sksrfe on random points", PUBLISHED, ("random",), None),
    ]
    for budget, noise in suite.HARD_SETTINGS:
        label = f"all 19 published, {budget} runs" + f", {noise:.0%} noise" * bool(noise)
        comparisons.append((label, "better GP", PUBLISHED, GPS, (budget, noise)))
    rows = []
    for label, against, names, methods, setting in comparisons:
        gains = {name: results.gain(name, methods, setting) for name in names}
        values, worst = np.array(list(gains.values())), min(gains, key=gains.get)
        wins = f"{np.sum(values > 1)} of {len(values)}"
        means = times(geomean(values)), times(np.median(values))
        rows.append([label, against, *means, wins, f"{times(gains[worst])} ({worst})"])
    header = ["problems", "against", "geometric mean", "median", "lower on", "least gain"]
    report.table("accuracy_summary", header, rows)


def honesty(results):
    settings = [("200 or 500 runs", (*PUBLISHED, *suite.OWN), None)] + [
        (f"{budget} runs" + f", {noise:.0%} noise" * bool(noise), PUBLISHED, (budget, noise))
        for budget, noise in suite.HARD_SETTINGS
    ]
    rows = []
    for label, names, setting in settings:
        estimate, truth, coverage = (
            np.array([results.field(field, name, setting=setting) for name in names])
            for field in ("estimate", "truth", "coverage")
        )
        ratios = (estimate / truth)[truth > 1e-8]
        low, high = np.mean(ratios < 1 / 3), np.mean(ratios > 3)
        shares = 1 - low - high, low, high, np.median(coverage.mean(axis=1))
        rows.append([label, len(ratios), *(f"{share:.0%}" for share in shares)])
    header = ["setting", "runs", "within 3×", "too low", "too high", "± 2 std covers"]
    report.table("accuracy_estimates", header, rows)


def stopping(results):
    runs = [run for name in PUBLISHED for run in results.runs[name, 200, 0.0, "tol"]]
    ratios = np.array([run["truth"] / suite.TOLERANCE for run in runs if run["spent"] < 200])
    counts = np.sum(ratios > 1), np.sum(ratios > 3)
    row = [report.error(suite.TOLERANCE), f"{len(ratios)} of {len(runs)}", *counts]
    header = ["tol", "stopped early", "of those, error above tol", "above 3 × tol"]
    report.table("accuracy_stopping", header, [row])


def write(rows):
    results = Results(rows)
    for table in (by_problem, summary, honesty, stopping):
        table(results)

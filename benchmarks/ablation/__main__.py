"""Fit the default model with each of its parts switched off in turn."""

import warnings
from contextlib import ExitStack
from unittest import mock

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import report, trust
from benchmarks.ablation.problems import GROUPS
from benchmarks.ablation.switches import SWITCHES
from benchmarks.store import RESULTS, Store
from sksrfe import BlendedRegressor

# The whole model under two seeds. The others are compared with their mean.
WHOLE = "nothing", "nothing, another seed"
# A fit whose 95% intervals cover less than this is overconfident.
LEAST_COVERAGE = 0.7


def groups_for(switch):
    """The shared prior acts only on several outputs, and the other parts on each output alone."""
    if switch in WHOLE:
        return list(GROUPS)
    return [g for g in GROUPS if (g == "related outputs") == (switch == "shared prior")]


def run(switch, group, name):
    X, y, T, truth, marginals = GROUPS[group][name]()[:5]
    with ExitStack() as patches, threadpool_limits(1), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for target, replacement in SWITCHES.get(switch, {}).items():
            patches.enter_context(mock.patch(f"sksrfe.{target}", replacement))
        model = BlendedRegressor(distribution=marginals, random_state=int(switch == WHOLE[1]))
        mean, std = model.fit(X, y).predict(T, return_std=True)
    errors, std = (mean - truth) / truth.std(axis=0), std / truth.std(axis=0)
    return {
        "error": max(float(report.geomean(np.mean(errors**2, axis=0) + 1e-30)) ** 0.5, trust.FLOOR),
        "estimate": model.error_estimate_,
        "coverage": float(np.mean(np.abs(errors) < 1.96 * std + trust.FLOOR)),
    }


def is_overconfident(result):
    too_low = max(result["estimate"], trust.FLOOR) < result["error"] / 3
    return too_low or result["coverage"] < LEAST_COVERAGE


def row(store, switch):
    cells, added = dict.fromkeys(GROUPS, ""), 0
    for group in groups_for(switch):
        off, on = (
            [store[each, group, name] for each in switches for name in GROUPS[group]]
            for switches in ([switch], WHOLE)
        )
        without, with_it = (report.geomean([r["error"] for r in runs]) for runs in (off, on))
        cells[group] = f"{without / with_it:.2f}"
        added += sum(map(is_overconfident, off)) - sum(map(is_overconfident, on)) / len(WHOLE)
    return [switch, *cells.values(), f"{added:+g}"]


def main():
    store = Store(RESULTS / "ablation.jsonl")
    for switch in (*WHOLE, *SWITCHES):
        for case in ((switch, g, name) for g in groups_for(switch) for name in GROUPS[g]):
            if case not in store:
                store[case] = run(*case)
        print(f"Fitted without {switch}.", flush=True)
    rows = [row(store, switch) for switch in (*WHOLE, *SWITCHES)]
    report.table("ablation", ["switched off", *GROUPS, "overconfident fits"], rows)


if __name__ == "__main__":
    main()

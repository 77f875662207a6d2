"""Run the default sampler on real simulators, beside Gaussian processes and SMT's kriging."""

import argparse
import time
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks import report
from benchmarks.simulators import SIMULATORS, tables
from benchmarks.simulators.peers import PEERS, SHORTER, hypercube
from benchmarks.store import RESULTS, Store
from sksrfe import ActiveSampler, BlendedRegressor

# The outputs that span decades, for which a user would ask for relative error.
RELATIVE = ("ignition", "kinetics", "epidemic")
OURS = ("default", "hypercube", "relative", tables.small("default"))


def scores(predicted, y):
    return {
        "error": report.relative_rmse(predicted, y),
        "relative": float(np.median(np.abs(predicted / y - 1))),
        "negative": float(np.mean(predicted <= 0)),
    }


def ours(simulator, method, seed):
    spent = []

    def oracle(X):
        start = time.perf_counter()
        y = simulator.oracle(X)
        spent.append(time.perf_counter() - start)
        return y

    sampler = ActiveSampler(
        None, oracle, simulator.marginals, max_evaluations=simulator.budget, random_state=seed
    )
    if method == "relative":
        sampler.set_params(relative_error=True)
    (X, y), seconds, curve = simulator.test_set(), 0.0, []
    # The same rounds as `fit` runs, with a look at the error after each.
    while len(getattr(sampler, "X_", ())) < simulator.budget:
        seconds += report.seconds(sampler.partial_fit, repeats=1)[0]
        curve.append([sampler.n_evaluations_, scores(sampler.predict(X), y)["error"]])
    seconds -= sum(spent)
    mean, std = sampler.predict(X, return_std=True)
    coverage = float(np.mean(np.abs(mean - y) <= 1.96 * std))
    measured = {"seconds": seconds, "estimate": sampler.error_estimate_, "coverage": coverage}
    return scores(mean, y) | measured | {"curve": curve}


def ours_on_a_hypercube(simulator, method, seed):
    X, y = simulator.test_set()
    model = BlendedRegressor(distribution=simulator.marginals, random_state=seed)
    return scores(model.fit(*hypercube(simulator, simulator.budget, seed)).predict(X), y)


def peer(simulator, method, seed):
    method, share = SHORTER.get(method, (method, 1))
    options = PEERS[method](simulator, round(share * simulator.budget), seed)
    results = [scores(predicted, simulator.test_set()[1]) for predicted in options]
    return {name: min(result[name] for result in results) for name in ("error", "relative")}


def run(case):
    name, method, seed = case
    simulator, (method, is_small, _) = SIMULATORS[name], method.partition(tables.small(""))
    if is_small:
        simulator = replace(simulator, budget=tables.SMALL_BUDGET)
    measure = {"hypercube": ours_on_a_hypercube}.get(method, ours if method in OURS else peer)
    with threadpool_limits(1):
        return case, measure(simulator, method, seed)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    stores = Store(RESULTS / "simulators.jsonl"), Store(RESULTS / "simulators_peers.jsonl")
    wanted = [
        (name, method, seed)
        for seed in range(arguments.seeds)
        for method in (*OURS, *PEERS, *SHORTER, *map(tables.small, tables.BEST_PEERS))
        for name in (RELATIVE if method == "relative" else SIMULATORS)
    ]
    missing = [case for case in wanted if case not in stores[case[1] not in OURS]]
    parallel = Parallel(arguments.jobs, return_as="generator_unordered")
    for case, result in parallel(map(delayed(run), missing)):
        stores[case[1] not in OURS][case] = result
        print(*case, f"{result['error']:.1e}", flush=True)
    tables.write({case: stores[case[1] not in OURS][case] for case in wanted}, RELATIVE)


if __name__ == "__main__":
    main()

"""Run the default sampler beside Gaussian processes and polynomial chaos, at equal budget."""

import argparse
import time

import numpy as np
from joblib import Parallel, delayed
from threadpoolctl import threadpool_limits

from benchmarks import accuracy_tables, suite
from benchmarks.peers import PEERS
from benchmarks.store import RESULTS, Store
from sksrfe import ActiveSampler


def ours(name, budget, noise, method, seed):
    oracle, marginals = suite.with_noise(name, noise, seed), suite.load(name)[1]
    sampler = ActiveSampler(None, oracle, marginals, max_evaluations=budget, random_state=seed)
    if method == "random":
        # Random points do not depend on the model, so one round does.
        sampler.set_params(strategy="random", batch_size=budget)
    if method == "tol":
        sampler.set_params(tol=suite.TOLERANCE, batch_size=20)
    start = time.perf_counter()
    sampler.fit()
    seconds = time.perf_counter() - start
    X, y = suite.held_out(name)
    # The estimate and the error bars speak of a new observation, noise included.
    observed = oracle(X[:2000]) if noise else y[:2000]
    mean, std = sampler.predict(X[:2000], return_std=True)
    predicted = sampler.predict(X)
    return {
        "error": suite.error(name, lambda _: predicted),
        "seconds": seconds,
        "estimate": sampler.error_estimate_,
        "truth": float(np.sqrt(np.mean((predicted - y) ** 2) / y.var() + noise**2)),
        "coverage": float(np.mean(np.abs(mean - observed) <= 2 * std)),
        "spent": sampler.n_evaluations_,
    }


def peer(name, budget, noise, method, seed):
    oracle, marginals = suite.with_noise(name, noise, seed), suite.load(name)[1]
    start = time.perf_counter()
    predict = PEERS[method](oracle, marginals, budget, seed)
    return {"seconds": time.perf_counter() - start, "error": suite.error(name, predict)}


def run(case):
    with threadpool_limits(1):
        return case, (peer if case[3] in PEERS else ours)(*case)


def cases(n_seeds):
    """Each is (problem, budget, noise, method, seed)."""
    gps = [method for method in PEERS if method.startswith("gp")]
    for seed in range(n_seeds):
        for name in (*suite.PAPER, *suite.UQ, *suite.OWN):
            for method in ("default", "random", *PEERS):
                yield name, suite.budget(name), 0.0, method, seed
        for name in (*suite.PAPER, *suite.UQ):
            for budget, noise in suite.HARD_SETTINGS:
                for method in ("default", *gps):
                    yield name, budget, noise, method, seed
            yield name, 200, 0.0, "tol", seed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--jobs", type=int, default=-1)
    arguments = parser.parse_args()
    stores = Store(RESULTS / "sksrfe.jsonl"), Store(RESULTS / "peers.jsonl")
    wanted = list(cases(arguments.seeds))
    missing = [case for case in wanted if case not in stores[case[3] in PEERS]]
    parallel = Parallel(arguments.jobs, return_as="generator_unordered")
    for case, result in parallel(map(delayed(run), missing)):
        stores[case[3] in PEERS][case] = result
        print(*case, f"{result['error']:.1e}", flush=True)
    accuracy_tables.write({case: stores[case[3] in PEERS][case] for case in wanted})


if __name__ == "__main__":
    main()

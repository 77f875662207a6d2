"""Running a long comparison in parts, and tabulating whatever has been run."""

import argparse
import time
from itertools import product

from threadpoolctl import threadpool_limits

from benchmarks.store import RESULTS, Store


class Study:
    """Each method is called with a problem's name and a seed, unless its result is on disk."""

    def __init__(self, stem, ours, peers, problems):
        self.problems = list(problems)
        self.methods = {method.__name__: method for method in (*peers, ours)}
        # The peers have a file of their own, since their results outlast a change to the model.
        own, theirs = (Store(RESULTS / f"{stem}{suffix}.jsonl") for suffix in ("", "_peers"))
        self._stores = dict.fromkeys(self.methods, theirs) | {ours.__name__: own}

    def run(self, description, n_seeds=10):
        parser = argparse.ArgumentParser(description=description)
        parser.add_argument("--seeds", type=int, default=n_seeds, help="0 only writes the table")
        parser.add_argument("--problems", nargs="+", choices=self.problems, default=self.problems)
        parser.add_argument("--methods", nargs="+", choices=self.methods, default=self.methods)
        arguments = parser.parse_args()
        for seed, name, method in product(
            range(arguments.seeds), arguments.problems, arguments.methods
        ):
            if (case := (method, name, seed)) not in (store := self._stores[method]):
                start = time.process_time()
                with threadpool_limits(1):
                    result = self.methods[method](name, seed)
                store[case] = result | {"seconds": round(time.process_time() - start, 1)}
                print(*case, store[case], flush=True)
        return self

    def results(self, method, name):
        """By seed, the results that are on disk."""
        rows = self._stores[method].rows
        return {case[2]: rows[case] for case in sorted(rows) if case[:2] == (method, name)}

    def values(self, method, name, key):
        return [result[key] for result in self.results(method, name).values()]


def cell(text, n_seeds):
    """A figure, followed by the number of seeds that it rests on."""
    return f"{text()} ({n_seeds})" if n_seeds else "not run"


def spend_budget(sampler):
    """As `fit`, but with the first design in one round, which spares fits that choose no run."""
    from sksrfe.inputs._parse import as_distribution
    from sksrfe.strategies._goal import first_design_size

    size = first_design_size(as_distribution(sampler.distribution))
    sampler.set_params(batch_size=size).partial_fit().set_params(batch_size="auto")
    while sampler.n_evaluations_ < sampler.max_evaluations:
        sampler.partial_fit()
    assert sampler.n_evaluations_ == sampler.max_evaluations
    return sampler

"""The default sampler's own time, and that of `predict`; optionally beside an earlier commit."""

import argparse
import io
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from sklearn.gaussian_process.kernels import Matern
from threadpoolctl import threadpool_limits

from benchmarks import peers, report, suite
from benchmarks.report import seconds, times
from benchmarks.simulators import SIMULATORS
from benchmarks.simulators.__main__ import ours
from sksrfe import ActiveSampler, BlendedRegressor

ROOT = Path(__file__).parents[1]
LOOP = "ask(1) and tell, per point"
FITS = {"one fit to 150 rows of airfoil": 1, "the same with n_jobs=2": 2}
WORKS = (*FITS, "Borehole", LOOP, "ignition", "airfoil")


def measure(work):
    """Seconds outside the oracle, with whichever sksrfe is imported."""
    if work in SIMULATORS:
        return ours(SIMULATORS[work], "default", 0)["seconds"]
    if work in FITS:
        X, y = (A[:150] for A in SIMULATORS["airfoil"].test_set())
        model = BlendedRegressor(n_jobs=FITS[work], random_state=0)
        return seconds(lambda: model.fit(X, y), repeats=3)[0]
    oracle, marginals = suite.load("Borehole")
    sampler = ActiveSampler(None, oracle, marginals, random_state=0)
    if work != LOOP:
        return seconds(sampler.fit, repeats=2)[0]
    sampler.set_params(batch_size=100).partial_fit()

    def step():
        X = sampler.ask(1)
        sampler.tell(X, oracle(X))

    # From 100 rows to 120 is one whole period of the tuning schedule.
    return seconds(lambda: [step() for _ in range(20)], repeats=1)[0] / 20


def measured_in(folder, work):
    command = [sys.executable, "-W", "ignore", "-m", "benchmarks.cost", "--measure", work]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(
        subprocess.check_output(command, cwd=folder, env=environment).splitlines()[-1]
    )


def studies():
    report.table("cost", ["work", "time"], [[work, f"{measure(work):.2g} s"] for work in WORKS])


def beside(revision):
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", revision, "sksrfe"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        shutil.copytree(ROOT / "benchmarks", Path(folder, "benchmarks"))
        for work in WORKS:
            now, then = (measured_in(place, work) for place in (ROOT, folder))
            print(f"{work}: {now:.2g} s, {times(then / now)} as fast as {revision}", flush=True)


def prediction():
    rows = []
    for name in ("Borehole", "ignition", "airfoil"):
        simulator = SIMULATORS.get(name)
        oracle, marginals = (
            (simulator.oracle, simulator.marginals) if simulator else suite.load(name)
        )
        sampler = ActiveSampler(None, oracle, marginals, random_state=0).fit()
        scaler, gp = peers.fit_gp(sampler.X_, sampler.y_, Matern, n_starts=1, nu=2.5)
        many, ratios = suite.draw(marginals, 10_000, np.random.default_rng(0)), []
        for X, repeats in ((many, 3), (many[:1], 100)):
            for std in (False, True):
                tasks = (
                    lambda m=model, A=A, std=std: m.predict(A, return_std=std)
                    for model, A in ((sampler, X), (gp, scaler.transform(X)))
                )
                mine, theirs = seconds(*tasks, repeats=repeats)
                ratios.append(times(theirs / mine))
        rows.append([name, *ratios])
    header = ["model of", "10,000 points", "with std", "one point", "with std "]
    report.table("prediction", header, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revision", help="a commit to time side by side; it writes no table")
    parser.add_argument("--only", choices=["studies", "prediction"])
    parser.add_argument("--measure", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with threadpool_limits(1):
        if arguments.measure:
            return print(measure(arguments.measure))
        if arguments.revision:
            return beside(arguments.revision)
        if arguments.only != "prediction":
            studies()
        if arguments.only != "studies":
            prediction()


if __name__ == "__main__":
    main()

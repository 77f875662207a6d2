"""No result is lost or mixed up, whatever runs the oracle and whoever ends it."""

import importlib
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from joblib import Parallel, delayed, parallel_config
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.model_selection import KFold, cross_val_score

from sksrfe.active._outages import failures_in_place
from sksrfe.journal._records import Attempt, Evaluation

# Its first oracle uses a pool. Its second starts a program, and then never lets go of the GIL.
SCRIPT = """
import multiprocessing, os, re, subprocess
from sksrfe import ActiveSampler

def square(v):
    return v * v

def pooled(x):
    with multiprocessing.Pool(2) as pool:
        return sum(pool.map(square, x))

def stuck(x):
    print(os.getpid(), subprocess.Popen(["sleep", "60"], start_new_session=True).pid)
    re.match("(a+)+b", "a" * 60)

if __name__ == "__main__":
    s = ActiveSampler(None, pooled, [(0, 1)], batch_size=2, vectorized=False, timeout=60)
    print((s.partial_fit().y_ == s.X_[:, 0] ** 2).all(), flush=True)
    s.set_params(oracle=stuck).partial_fit()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="walks /proc")
@pytest.mark.slow
def test_a_worker_may_have_a_pool_and_dies_with_its_client(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"], stdout=subprocess.PIPE
    ) as client:
        try:
            assert client.stdout.readline().strip() == b"True"
            started = [psutil.Process(int(pid)) for pid in client.stdout.readline().split()]
        finally:
            client.kill()

    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    deadline = time.time() + 20
    while any(map(alive, started)) and time.time() < deadline:
        time.sleep(0.05)
    assert len(started) == 2 and not any(map(alive, started))


def test_workers_run_today_s_code_and_settings(sampler, tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for gain in (1, 3):
        monkeypatch.setenv("OMP_NUM_THREADS", str(gain))
        source = f"import os\nn = int(os.environ['OMP_NUM_THREADS'])\ndef f(x): return {gain}, n"
        (tmp_path / "edited.py").write_text(source)
        module = importlib.reload(importlib.import_module("edited"))
        model = sampler(oracle=module.f, vectorized=False, timeout=60).partial_fit()
        assert np.all(model.y_ == gain)


def test_inside_a_joblib_task_each_call_still_has_a_process(sampler):
    model = sampler(oracle=lambda x: os.getpid(), vectorized=False, n_jobs=2)
    (fitted,) = Parallel(2, "threading")([delayed(model.partial_fit)()])
    assert os.getpid() not in fitted.y_
    with parallel_config(n_jobs=2):
        assert os.getpid() not in model.set_params(n_jobs=None).fit().y_


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_exit_stops_the_run_and_fails_no_point(sampler, n_jobs):
    doomed = sampler().ask()[4, 0]
    model = sampler(oracle=lambda x: sys.exit(143) if x[0] == doomed else x[0], n_jobs=n_jobs)
    with pytest.raises(SystemExit):
        model.set_params(vectorized=False).fit()
    assert doomed in model.pending_ and not model.failures_ and len(model.y_) >= 4
    assert len(model.set_params(oracle=lambda x: x[0], n_jobs=1).partial_fit().y_) == 10


def test_an_executor_gives_the_same_run_within_its_limit(sampler):
    inside, most = [], []

    def oracle(x):
        inside.append(0)
        most.append(len(inside))
        time.sleep(0.005)
        inside.pop()
        return x[0] * x[1]

    expected = sampler(oracle=lambda X: X.prod(axis=1)).fit()
    with ThreadPoolExecutor(8) as threads, ProcessPoolExecutor(1) as processes:
        for executor, function in ((threads, oracle), (processes, lambda x: x[0] * x[1])):
            model = sampler(oracle=function, vectorized=False, executor=executor, n_jobs=3)
            assert_array_equal(clone(model).fit().y_, expected.y_)
    assert max(most) <= 3
    with pytest.raises(InterruptedError, match="executor lost"):
        model.fit()
    assert len(model.pending_) == 10 and not model.failures_


@pytest.mark.slow
def test_a_dask_task_that_uses_up_its_retries_is_a_failure(sampler, tmp_path):
    import dask
    from distributed import Client

    doomed, client_id = sampler().ask()[3, 0], os.getpid()

    def oracle(x):
        if x[0] == doomed and os.getppid() != client_id:
            os.kill(os.getppid(), signal.SIGKILL)
            time.sleep(60)
        return os.getppid()

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        Client(n_workers=1, threads_per_worker=1, silence_logs=50, **options) as client,
        pytest.warns(RuntimeWarning, match="1 of 10"),
    ):
        model = sampler(oracle=oracle, vectorized=False, executor=client, n_jobs=1).partial_fit()
    assert "KilledWorker" in model.failures_[0].cause and client_id not in model.y_


def test_without_rounds_one_slow_call_holds_up_no_other(sampler):
    calls, the_rest = [], threading.Event()

    def oracle(x):
        calls.append(x)
        if len(calls) == 30:
            the_rest.set()
        if x is calls[0]:
            assert the_rest.wait(60)
        return x[0] * x[1]

    with parallel_config("threading"):
        model = sampler(oracle=oracle, vectorized=False, n_jobs=2, asynchronous=True).fit()
    assert len(calls) == len(model.y_) == 30 and model.history_["rank"].any()
    assert_array_equal(model.y_, model.X_.prod(axis=1))


def test_without_rounds_an_outage_does_not_use_up_the_budget(sampler):
    model = sampler(oracle=lambda x: 1 / 0, vectorized=False, asynchronous=True, max_evaluations=99)
    with pytest.raises(RuntimeError, match="all failed"):
        model.fit()
    assert len(model.failures_) == 10


@pytest.mark.parametrize("vectorized", [True, False])
def test_retries_cost_no_budget(sampler, vectorized):
    seen, flaky = [], sampler().ask()[2, 0]

    def oracle(X):
        seen.extend(np.atleast_1d(X[..., 0]))
        return np.where((X[..., 0] == flaky) & (seen.count(flaky) < 3), np.nan, X[..., 0])

    model = sampler(oracle=oracle, vectorized=vectorized, retries=2).fit()
    assert (len(model.y_), len(seen), model.failures_) == (30, 32, [])


def test_retry_runs_only_what_failed(sampler, tmp_path):
    path = tmp_path / "run.sqlite"
    with pytest.warns(RuntimeWarning):
        first = sampler(oracle=lambda X: np.r_[np.nan, X[1:, 0]], journal=path).fit()
    again = sampler(oracle=lambda X: -X[:, 0], journal=path).retry()
    assert_array_equal(-again.y_[again.y_ < 0], [f.point[0] for f in first.failures_])
    assert len(again.y_) == 30


def test_an_outage_marks_no_region(rng):
    X = np.c_[np.linspace(0, 1, 60), np.zeros(60)]

    def lessons(order, failing, cause, attempts=()):
        records = [Evaluation(i, X[j], "done", 0) for i, j in enumerate(order)]
        for i in failing:
            records[i].status, records[i].cause = "failed", cause
        return len(failures_in_place(records, attempts))

    in_order, strided = np.arange(60), np.arange(60) * 7 % 60
    assert lessons(in_order, range(50, 58), "diverged") == 8
    assert lessons(strided, range(50, 58), "diverged") == 0
    assert lessons(strided, range(20, 60), "diverged") == 0
    assert lessons(in_order, range(20, 60), "diverged") == 40
    assert lessons(strided, [3, 9], "diverged") == 2
    assert lessons(in_order, range(50, 58), "OSError: No licence") == 0
    passed = [Attempt(i, i, "failed", X[i], None, "busy", 0, 0, None) for i in (0, 1)]
    assert lessons(strided, [9], "busy", passed) == 0


def test_a_round_that_fails_whole_marks_a_region_unless_it_was_one_call():
    def records(starts):
        done = [Evaluation(i, np.array([i]), "done", 0) for i in range(4)]
        options = {"status": "failed", "round": 1, "cause": "ValueError: no mesh"}
        return done + [Evaluation(i, np.array([i]), started_at=t, **options) for i, t in starts]

    assert len(failures_in_place(records([(4, 1.0), (5, 2.0)]), [])) == 2
    assert not failures_in_place(records([(4, 1.0), (5, 1.0)]), [])


def test_cross_validation_neither_leaks_nor_runs(sampler, tmp_path, rng):
    X, y = rng.random((20, 2)), rng.normal(size=20)
    journaled = sampler(oracle=None, journal=tmp_path / "run.sqlite").fit(X, y)
    for model in (journaled, sampler()):
        with pytest.raises(ValueError, match="oracle=None, journal=None"):
            cross_val_score(model, X, y, cv=KFold(2), error_score="raise")
    with pytest.raises(ValueError, match="test rows"):
        clone(journaled).fit(X[:10], y[:10])
    assert len(cross_val_score(journaled.set_params(journal=None), X, y, cv=2)) == 2

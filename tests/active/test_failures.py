import ctypes
import itertools
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import nullcontext

import numpy as np
import psutil
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal

from sksrfe import SparseRandomFeatureRegressor


def gone(pid):
    for _ in range(100):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.05)
    return False


def test_values_that_are_not_finite_are_set_aside(sampler):
    def oracle(X):
        return np.r_[np.nan, np.inf, X[2:, 0]]

    with pytest.warns(RuntimeWarning, match="2 of 10"):
        model = sampler(oracle=oracle).fit()
    assert (model.n_evaluations_, len(model.X_)) == (30, 24)
    assert [f.cause for f in model.failures_[:2]] == ["the value is NaN", "the value is infinite"]


@pytest.mark.parametrize("oracle", [np.sum, lambda x: x[0] + x[1], lambda X: X.T])
def test_a_wrong_shape_names_vectorized(sampler, oracle):
    with pytest.raises(ValueError, match="vectorized"):
        sampler(oracle=oracle).fit()


@pytest.mark.parametrize("vectorized", [True, False])
def test_an_oracle_may_change_its_argument(sampler, vectorized):
    clean = sampler().fit()

    def oracle(X):
        y, X[:] = clean.oracle(X), 0
        return y

    assert_array_equal(sampler(oracle=oracle, vectorized=vectorized).fit().X_, clean.X_)


@pytest.mark.slow
def test_each_kind_of_failure_costs_one_point(sampler, tmp_path):
    doomed, note = sampler().ask()[:5, 0].tolist(), tmp_path / "pid"

    def oracle(x):
        fate = doomed.index(x[0]) if x[0] in doomed else None
        if fate == 0:
            raise KeyError("no mesh")
        if fate == 1:
            os._exit(3)
        if fate == 2:
            ctypes.string_at(0)
        if fate == 3:
            child = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(60)"])
            note.write_text(str(child.pid))
            child.wait()
        return np.nan if fate == 4 else x[0]

    with pytest.warns(RuntimeWarning, match="5 of 10"):
        model = sampler(oracle=oracle, vectorized=False, n_jobs=2, timeout=2).partial_fit()
    assert_array_equal(model.y_, model.X_[:, 0])
    words = "no mesh", "exit code 3", "signal 11", "timed out", "NaN"
    for failure, x, word in zip(model.failures_, doomed, words, strict=True):
        assert failure.point[0] == x and word in failure.cause
    assert gone(int(note.read_text()))


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize(
    ("batch_size", "budget", "n_failed"), [(10, 99, 10), (4, 99, 12), (1, 99, 10), (2, 4, 4)]
)
def test_an_oracle_that_never_works_stops_early(sampler, batch_size, budget, n_failed):
    model = sampler(oracle=lambda x: 1 / 0, vectorized=False, batch_size=batch_size)
    with pytest.raises(RuntimeError, match="whole batch.*ZeroDivisionError") as caught:
        model.set_params(max_evaluations=budget).fit()
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    model.set_params(oracle=np.sum).partial_fit()
    assert (len(model.failures_), len(model.y_)) == (n_failed, batch_size)


def failing_on(calls):
    """An oracle that fails on these calls, counted from 0."""
    counter = itertools.count()
    return lambda x: np.nan if next(counter) in calls else x[0]


@pytest.mark.parametrize("failing", [range(8), range(4, 20), range(28, 32)])
def test_whole_batches_may_fail_in_a_run_that_works(sampler, failing):
    model = sampler(oracle=failing_on(failing), vectorized=False, strategy="random", batch_size=4)
    with pytest.warns(RuntimeWarning, match="4 of 4"):
        model.set_params(max_evaluations=32).fit()
    assert (model.n_evaluations_, len(model.failures_)) == (32, len(failing))


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_an_oracle_that_stops_working_does_not_use_up_the_budget(sampler):
    model = sampler(oracle=failing_on(range(10, 999)), vectorized=False, strategy="random")
    with pytest.raises(RuntimeError, match="30 evaluations in a row"):
        model.set_params(max_evaluations=200).fit()
    assert len(model.y_) == 10


@pytest.mark.parametrize("error", [OSError, KeyboardInterrupt])
def test_stopping_keeps_what_has_finished(sampler, error):
    calls = []

    def oracle(x):
        calls.append(x)
        if len(calls) == 14:
            raise error
        return x[0]

    model = sampler(oracle=oracle, vectorized=False, on_error="raise")
    with pytest.raises(error):
        model.fit()
    assert_array_equal(model.X_, calls[:13])
    assert model.partial_fit().n_evaluations_ == 20


EXECUTORS = [
    nullcontext,
    lambda: ThreadPoolExecutor(2),
    lambda: ProcessPoolExecutor(2),
]


@pytest.mark.slow
@pytest.mark.parametrize("make_executor", EXECUTORS, ids=["workers", "threads", "processes"])
def test_ctrl_c_kills_running_calls_and_keeps_the_rest(sampler, tmp_path, make_executor):
    last, client = sampler().ask()[-1, 0], os.getpid()

    def oracle(x):
        if x[0] == last:
            (tmp_path / "pid").write_text(str(os.getpid()))
            os.kill(client, signal.SIGINT)
            time.sleep(60)
        return x[0]

    model = sampler(oracle=oracle, vectorized=False, n_jobs=2, timeout=90)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with make_executor() as executor, pytest.raises(KeyboardInterrupt) as caught:
            model.set_params(executor=executor, journal=tmp_path / "run.sqlite").fit()
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(model.y_) + len(model.pending_) == 10 and len(model.y_) >= 8
    assert last in model.pending_ and gone(int((tmp_path / "pid").read_text()))
    assert str(caught.value).startswith(f"{len(model.y_)} results are saved in {model.journal}")


class Brittle(SparseRandomFeatureRegressor):
    def fit(self, X, y, sample_weight=None):
        if len(X) > 15:
            raise np.linalg.LinAlgError("refit")
        return super().fit(X, y, sample_weight)


def test_an_error_in_the_refit_loses_nothing(sampler):
    model = sampler(estimator=Brittle(50))
    with pytest.raises(np.linalg.LinAlgError):
        model.fit()
    assert len(model.y_) == 20
    assert (
        model.set_params(estimator=SparseRandomFeatureRegressor(50)).partial_fit().n_evaluations_
        == 30
    )


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
@pytest.mark.parametrize("estimator", [None, SparseRandomFeatureRegressor(100)])
def test_a_failing_region_does_not_soak_up_the_budget(sampler, estimator):
    def oracle(X):
        return np.where(X[:, 0] > 0.7, np.nan, np.sin(5 * X[:, 0]) * X[:, 1])

    model = sampler(estimator=estimator, oracle=oracle, batch_size=20, max_evaluations=60).fit()
    failures = model.history_["n_failures"]
    assert failures[-1] - failures[0] < 0.2 * 40  # Random points would lose 30%.


@pytest.mark.slow
def test_dask_gives_the_same_run_though_a_worker_dies(sampler, tmp_path):
    from distributed import Client, LocalCluster

    expected = sampler(oracle=lambda X: X[:, 0] * X[:, 1]).fit()
    fatal, note = expected.X_[13, 0], tmp_path / "killed"

    def oracle(x):
        worker = os.getppid()
        (tmp_path / f"worker-{worker}").touch()
        if x[0] == fatal and not note.exists():
            note.touch()
            os.kill(worker, signal.SIGKILL)
            time.sleep(60)
        return x[0] * x[1]

    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster, Client(cluster):
        workers = {nanny.pid for nanny in cluster.workers.values()}
        with parallel_config(backend="dask"):
            model = sampler(oracle=oracle, vectorized=False, n_jobs=2).fit()
    assert note.exists() and not model.failures_
    assert any((tmp_path / f"worker-{pid}").exists() for pid in workers)
    assert_array_equal(model.X_, expected.X_)
    assert_array_equal(model.y_, expected.y_)

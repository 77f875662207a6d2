import ctypes
import os
import signal
import subprocess
import sys
import time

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


def test_a_batch_that_fails_whole(sampler):
    model = sampler(oracle=lambda x: 1 / 0, vectorized=False)
    with pytest.raises(RuntimeError, match="whole batch") as caught:
        model.fit()
    assert isinstance(caught.value.__cause__, ZeroDivisionError)
    model.set_params(oracle=np.sum).partial_fit()
    assert (len(model.failures_), len(model.y_)) == (10, 10)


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


def test_ctrl_c_stops_parallel_calls_and_keeps_the_rest(sampler, tmp_path):
    last, parent = sampler().ask()[-1, 0], os.getpid()

    def oracle(x):
        if x[0] == last:
            (tmp_path / "pid").write_text(str(os.getpid()))
            time.sleep(1)
            os.kill(parent, signal.SIGINT)
            time.sleep(60)
        return x[0]

    model = sampler(oracle=oracle, vectorized=False, n_jobs=2)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            model.fit()
    finally:
        signal.signal(signal.SIGINT, handler)
    assert len(model.y_) + len(model.pending_) == 10 and len(model.y_) >= 8
    assert gone(int((tmp_path / "pid").read_text()))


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

import json
import os
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from sksrfe import ActiveSampler, SparseRandomFeatureRegressor, moments
from sksrfe.__main__ import main

from seeds import SEED

# Forks a run again and again, and kills each a little later than the last.
KILLER = """
import os, signal, sys, time
from sksrfe import ActiveSampler, SparseRandomFeatureRegressor

def oracle(x):
    with open("calls", "a") as log:
        log.write(f"{x.tolist()}\\n")
    time.sleep(0.004)
    return x[0] * x[1]

def run(oracle, **options):
    return ActiveSampler(
        SparseRandomFeatureRegressor(100, sparsity=0.4), oracle, [(0, 1), (0, 1)],
        max_evaluations=60, n_trials=2, vectorized=False, random_state=0, **options,
    ).fit()

unbroken = run(lambda x: x[0] * x[1])
for kills in range(1000):
    if not (pid := os.fork()):
        resumed = run(oracle, journal="run.sqlite")
        same = (resumed.X_ == unbroken.X_).all() and (resumed.y_ == unbroken.y_).all()
        os._exit(0 if same else 3)
    time.sleep(0.004 * kills)
    os.kill(pid, signal.SIGKILL)
    if (code := os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])) >= 0:
        print(kills)
        sys.exit(code)
    with open("calls", "a") as log:
        log.write("killed\\n")
"""


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.sqlite"


def query(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
@pytest.mark.slow
def test_kills_at_many_moments(tmp_path):
    done = subprocess.run(
        [sys.executable, "-c", KILLER], cwd=tmp_path, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 8
    lines = (tmp_path / "calls").read_text().splitlines()
    calls = [
        (line, after)
        for line, after in zip(lines, [*lines[1:], ""], strict=True)
        if line != "killed"
    ]
    finished = [line for line, after in calls if after != "killed"]
    assert len(finished) == len(set(finished))
    assert len(dict(calls)) == 60


@pytest.mark.parametrize("random_state", [SEED, None])
@pytest.mark.slow
def test_the_default_model_resumes_to_the_same_points(sampler, path, random_state):
    def run(**parameters):
        return sampler(estimator=None, max_evaluations=20, random_state=random_state, **parameters)

    np.random.seed(SEED)
    unbroken = run().fit()
    np.random.seed(SEED)
    run(journal=path).partial_fit()
    assert_array_equal(run(journal=path).fit().X_, unbroken.X_)


def test_each_result_is_committed_as_it_returns(sampler, path):
    def oracle(x):
        return len(query(path, "SELECT * FROM evaluations WHERE status = 'done'"))

    model = sampler(oracle=oracle, vectorized=False, journal=path).fit()
    assert model.y_.tolist() == list(range(30))
    assert_array_equal(
        [json.loads(x) for (x,) in query(path, "SELECT x FROM evaluations")], model.X_
    )


def test_a_finished_run_is_extended_or_reused(sampler, path):
    first, sizes = sampler(journal=path).fit(), []

    def oracle(X):
        sizes.append(len(X))
        return first.oracle(X)

    other = SparseRandomFeatureRegressor(30, solver="htp")
    assert_array_equal(sampler(journal=path, oracle=oracle, estimator=other).fit().X_, first.X_)
    longer = sampler(journal=path, oracle=oracle, max_evaluations=40).fit()
    assert sizes == [10]
    assert_array_equal(longer.X_, sampler(max_evaluations=40).fit().X_)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distribution": [(0, 1), (0, 1.001)]}, "input 1 differs"),
        ({"distribution": [(0, 1)] * 3}, "2 inputs, not 3"),
        (lambda path: query(path, "PRAGMA user_version = 4"), "Upgrade"),
        (lambda path: query(path, "PRAGMA application_id = 0"), "not an sksrfe journal"),
        (lambda path: path.write_text("x,y\n1,2\n"), "not an sksrfe journal"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: query(path, "DELETE FROM evaluations WHERE id = 3"), "damaged"),
    ],
)
def test_the_wrong_file_is_refused_untouched(sampler, path, change, message):
    model = sampler(journal=path)
    sampler(journal=path).partial_fit()
    change(path) if callable(change) else model.set_params(**change)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        model.fit()
    assert path.read_bytes() == before


@pytest.mark.slow
def test_a_running_journal_is_refused(sampler, path):
    script = "import sksrfe; sksrfe.ActiveSampler(None, None, [(0, 1)] * 2, journal=%r).ask()"

    def oracle(X):
        before = path.read_bytes()
        with pytest.raises(RuntimeError, match="in use"):
            sampler(journal=path).ask()
        shutil.copytree(path.parent, path.parent / "copy")
        other = subprocess.run(
            [sys.executable, "-c", script % str(path)], capture_output=True, text=True
        )
        assert "in use" in other.stderr and path.read_bytes() == before
        return X[:, 0]

    assert len(sampler(journal=path, oracle=oracle).partial_fit().y_) == 10


def test_a_full_disk_leaves_the_results_in_memory(sampler, path):
    calls = []

    def oracle(x):
        calls.append(x)
        if len(calls) == 4:
            model._run.ledger._journal._db.execute("PRAGMA max_page_count = 1")
        return np.arange(1000) + x[0]

    model = sampler(oracle=oracle, vectorized=False, journal=path, max_evaluations=10)
    with pytest.raises(OSError, match="full.*in memory"):
        model.fit()
    assert_array_equal(model.X_, calls)
    model.fit()
    assert len(calls) == len(query(path, "SELECT 1 FROM evaluations WHERE status = 'done'")) == 10


def test_a_reader_holds_up_nothing_and_loses_nothing(sampler, path):
    expected, done = sampler().fit(), "SELECT 1 FROM evaluations WHERE status = 'done'"
    sampler(journal=path).partial_fit()
    with closing(sqlite3.connect(path)) as reader:
        (rows := reader.execute(done)).fetchone()
        for _ in range(2):
            with pytest.warns(UserWarning, match="backlog"):
                sampler(journal=path).partial_fit()
            with open(f"{path}.backlog", "a") as backlog:
                backlog.write('[["evalu')  # As a kill would leave it.
        assert_array_equal(ActiveSampler.from_journal(path, expected.estimator).y_, expected.y_)
        rows.close()
    assert_array_equal(sampler(journal=path).fit().y_, expected.y_)
    assert len(query(path, done)) == 30 and not os.path.exists(f"{path}.backlog")


def test_a_relative_path_stays_where_it_was(sampler, path, monkeypatch, tmp_path_factory):
    monkeypatch.chdir(path.parent)
    model = sampler(journal=path.name).partial_fit()
    monkeypatch.chdir(tmp_path_factory.mktemp("elsewhere"))
    model.fit()
    assert len(query(path, "SELECT 1 FROM evaluations")) == 30 and not os.listdir()


def test_a_read_only_journal_opens(sampler, path, monkeypatch):
    asked = sampler(journal=path).partial_fit().ask(2)
    assert_array_equal(sampler(journal=path).pending_, asked)
    before = path.read_bytes()
    monkeypatch.setattr(os, "access", lambda *_: False)  # No mode stops a superuser.
    model = sampler(journal=path, oracle=None).fit()
    assert (len(model.y_), len(model.pending_)) == (10, 2)
    with pytest.raises(PermissionError, match="read-only"):
        model.ask()
    assert path.read_bytes() == before


@pytest.mark.filterwarnings("ignore:.*evaluations failed")
def test_a_live_run_can_be_watched(sampler, path, capsys):
    calls, views = [], []

    def oracle(x):
        calls.append(x)
        if len(calls) in (2, 5):
            raise OSError(f"no mesh at {x[0]:.5f}\x1b[2J")
        if len(calls) == 25:
            main(["status", str(path)])
            views.append(ActiveSampler.from_journal(path))
        return x[0] + x[1]

    inputs = {"a": (0, 1), "b": (0, 3)}
    sampler(oracle=oracle, distribution=inputs, vectorized=False, journal=path, verbose=1).fit()
    out, err = (" ".join(text.split()) for text in capsys.readouterr())
    assert out.startswith(
        "state running done 22 of 30 failed 2 2 x OSError: no mesh at #?[2J in flight 1 waiting 5"
    )
    assert "time left about" in out and "s left" in err
    assert moments(views[0]).mean == pytest.approx(2, rel=0.01) and len(views[0].pending_) == 6
    with pytest.raises(ValueError, match="read-only"):
        views[0].ask()
    main(["status", str(path)])
    assert "not running" in capsys.readouterr().out

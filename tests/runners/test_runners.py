"""What every `Runner` must do on every executor, and the dispatcher that keeps them busy."""

import os
import signal
import subprocess
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest
from joblib.parallel import ThreadingBackend

from sksrfe._resources import cgroup_limits
from sksrfe.runners import _dispatcher
from sksrfe.runners._abort import AbortFlag
from sksrfe.runners._direct import Direct
from sksrfe.runners._dispatcher import Dispatcher
from sksrfe.runners._executor import BackendExecutor, Portable, ThreadPerCall, Workers
from sksrfe.runners._isolated import Isolated, pack
from sksrfe.runners._protocol import Call, Status

SETUPS = {
    "direct": lambda oracles: (Direct(oracles, shared=True), ThreadPerCall()),
    "isolated": lambda oracles: (Isolated(pack(oracles), 30, 1), ThreadPerCall()),
    "executor": lambda oracles: (Portable(pack(oracles), None, 1, "test"), ThreadPoolExecutor(2)),
    "backend": lambda oracles: (Direct(oracles, True), BackendExecutor(ThreadingBackend())),
}


def workers_of(runner, executor):
    return Workers(runner, executor, AbortFlag(), size=2, max_in_flight=2, max_tries=2)


@pytest.fixture(params=SETUPS)
def workers(request, monkeypatch):
    def ended(code, calls):
        with open(calls, "a") as file:
            file.write(".")
        raise subprocess.CalledProcessError(code, "solver")

    monkeypatch.setattr(_dispatcher, "_REPEAT_SECONDS", 0)
    return workers_of(*SETUPS[request.param]([ended, lambda x, top: top // x]))


class Job:
    pause = 0

    def __init__(self, call, outcomes):
        self.call, self.outcomes = call, outcomes

    def start(self):
        return self.call

    def finish(self, outcome):
        self.outcomes[self.call.args[0]] = outcome
        if self.call.args[0] == -1:
            raise LookupError
        return []


def divisions(values, outcomes):
    return [Job(Call(-1, (x,), {"top": 12}), outcomes) for x in values]


@pytest.mark.parametrize("inline", [True, False])
def test_each_outcome_goes_to_its_own_call(workers, inline):
    with Dispatcher(workers, 2, inline) as dispatcher:
        dispatcher.add(divisions(range(7), outcomes := {}))
        dispatcher.wait()
    assert [outcomes[x].value for x in range(1, 7)] == [12, 6, 4, 3, 2, 2]
    assert isinstance(outcomes[0].error, ZeroDivisionError)


def test_no_call_starts_after_an_error(workers):
    with pytest.raises(LookupError), Dispatcher(workers, 1) as dispatcher:
        dispatcher.add(divisions([1, -1, 2], outcomes := {}))
        dispatcher.wait()
    assert list(outcomes) == [1, -1]


def test_only_a_terminated_call_is_repeated_before_it_fails(workers, tmp_path):
    n_calls, outcomes = {1: 1, -9: 1, -15: 2, 143: 2}, {}
    with Dispatcher(workers, 1) as dispatcher:
        dispatcher.add([Job(Call(0, (c, str(tmp_path / str(c))), {}), outcomes) for c in n_calls])
        dispatcher.wait()
    assert {code: (tmp_path / str(code)).stat().st_size for code in n_calls} == n_calls
    assert [outcome.error.returncode for outcome in outcomes.values()] == list(n_calls)


def test_a_long_queue_needs_no_more_threads():
    counts, before = [], threading.active_count()
    runner = Direct(
        [lambda x, top: counts.append(threading.active_count()) or time.sleep(1e-3)], True
    )
    with ThreadPoolExecutor(2) as pool, Dispatcher(workers_of(runner, pool), 200) as dispatcher:
        dispatcher.add(divisions(range(200), outcomes := {}))
        dispatcher.wait()
    assert len(outcomes) == 200 and max(counts) <= before + 3


def test_after_ctrl_c_a_call_that_cannot_be_killed_keeps_its_result(monkeypatch, capsys):
    monkeypatch.setattr(_dispatcher, "_KILL_SECONDS", 0)
    started, outcomes, pool = threading.Event(), {}, ThreadPoolExecutor(1)

    def oracle(x, top):
        started.set()
        while not workers.aborted.is_set():
            time.sleep(0.01)
        time.sleep(0.2)
        return x

    workers = workers_of(Direct([oracle], True), pool)
    with pool, pytest.raises(KeyboardInterrupt), Dispatcher(workers, 3) as dispatcher:
        dispatcher.add(divisions(range(5), outcomes))
        started.wait()
        raise KeyboardInterrupt
    assert {x: outcome.value for x, outcome in outcomes.items()} == {0: 0}
    assert "Ctrl-C again" in capsys.readouterr().err


def test_ctrl_c_does_not_cut_short_the_recording_of_a_result():
    class Interrupted(Job):
        def finish(self, outcome):
            if not self.outcomes:
                self.outcomes.append("begun")
                signal.raise_signal(signal.SIGINT)
                self.outcomes.append("recorded")
            return []

    dispatcher = Dispatcher(workers_of(Direct([lambda: 1], False), None), 1, inline=True)
    dispatcher.add([Interrupted(Call(0, (), {}), steps := [])])
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            dispatcher.wait()
    finally:
        signal.signal(signal.SIGINT, handler)
    assert steps == ["begun", "recorded"]


def test_a_worker_that_is_terminated_says_so():
    with closing(Isolated(pack([lambda: os.kill(os.getpid(), signal.SIGTERM)]), None, 1)) as runner:
        outcome = runner.run(Call(0, (), {}), threading.Event())
    assert outcome.status is Status.TERMINATED and "signal 15" in str(outcome.error)


def test_ctrl_c_that_reaches_only_the_oracle_s_program_stops_the_run():
    def oracle():
        raise subprocess.CalledProcessError(130, "solver")

    outcome = Direct([oracle], False).run(Call(0, (), {}), None)
    assert outcome.status is Status.FATAL and "SIGINT" in str(outcome.error)


def test_what_a_worker_prints_reaches_this_process_s_streams(capsys):
    with closing(Isolated(pack([lambda: print("é") or os.write(2, b"raw")]), None, 1)) as runner:
        for _ in range(2):
            runner.run(Call(0, (), {}), threading.Event())
    assert tuple(capsys.readouterr()) == ("é\né\n", "rawraw")


def test_threads_refuse_an_oracle_that_changes_directory(tmp_path, monkeypatch):
    outcome = Direct([lambda: monkeypatch.chdir(tmp_path)], True).run(Call(0, (), {}), None)
    assert outcome.status is Status.FATAL and "changes directory" in str(outcome.error)


@pytest.mark.parametrize(
    ("line", "name"),
    [
        ("0::/job/step", "{}/memory.max"),
        ("4:cpu,memory:/job/step", "memory/{}/memory.limit_in_bytes"),
    ],
)
def test_the_limit_of_an_enclosing_cgroup_is_seen(tmp_path, line, name):
    files = {"proc/self/cgroup": line}
    files |= {"sys/fs/cgroup/" + name.format(k): v for k, v in (("job", "77"), ("job/step", "max"))}
    for path, text in files.items():
        (tmp_path / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / path).write_text(text)
    assert list(cgroup_limits(tmp_path)) == [77]

"""Kill or interrupt a run at random moments, resume it, and audit its journal. Linux only."""

import argparse
import json
import math
import os
import signal
import sqlite3
import tempfile
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import closing, nullcontext, suppress
from pathlib import Path

import numpy as np
import psutil
from sklearn.dummy import DummyRegressor

from benchmarks import report
from benchmarks.store import RESULTS, Store
from sksrfe import ActiveSampler, Command

# By kind of signal and runner, the number of rounds. Each round has a journal of its own.
ROUNDS = {
    ("kill", "in process"): 10,
    ("kill", "workers"): 5,
    ("kill", "asynchronous"): 5,
    ("kill", "thread pool"): 10,
    ("kill", "process pool"): 5,
    ("kill", "command"): 1,
    ("Ctrl-C", "in process"): 10,
    ("Ctrl-C", "workers"): 3,
    ("Ctrl-C", "asynchronous"): 3,
    ("Ctrl-C", "thread pool"): 10,
    ("Ctrl-C", "process pool"): 3,
    ("Ctrl-C", "command in a thread pool"): 1,
}
SIGNALS_PER_ROUND = 10
# A call is in flight from this long before the oracle starts until this long after it ends:
# results queue for the journal, and one commit to a busy disk can take a tenth of a second.
MARGIN_SECONDS = 0.25
# With Ctrl-C a call outlasts the margin, so that one which runs on and is then dropped shows.
CALL_SECONDS = {"kill": 0.1, "Ctrl-C": 0.6}
# A client that has not ended this long after Ctrl-C hangs, which stops the benchmark.
HANG_SECONDS = 30
COLUMNS = ["signals", "results", "lost", "mixed up", "failed", "left behind", "cut off"]
# It logs its start and its end, and returns its input.
PROGRAM = (
    "echo start $1 `date +%s.%N` $$$$ >> ../../log; sleep $2; echo end $1 `date +%s.%N` >> "
    "../../log; echo $1"
)


def client(runner, seconds):
    def oracle(x):
        with open("log", "a", buffering=1) as log:
            log.write(f"start {x[0].item()!r} {time.time()} {os.getpid()}\n")
            time.sleep(seconds)
            log.write(f"end {x[0].item()!r} {time.time()}\n")
        return x[0]

    options = {"max_evaluations": 10**4, "batch_size": 8, "strategy": "random", "retries": 9}
    sampler = ActiveSampler(DummyRegressor(), oracle, [(1, 2)], vectorized=False, **options)
    sampler.set_params(journal="run.sqlite", asynchronous=runner == "asynchronous")
    if runner.startswith("command"):
        program = ["sh", "-c", PROGRAM, "sh", "$x0", str(seconds)]
        sampler.set_params(oracle=Command(program, keep="none"))
    pool = nullcontext()
    if runner.endswith("pool"):
        pool = ThreadPoolExecutor(2) if "thread" in runner else ProcessPoolExecutor(2)
    elif runner != "in process":
        sampler.set_params(n_jobs=2)
    with pool as executor:
        sampler.set_params(executor=executor).fit()


def start(kind, runner):
    """Start the client in a process group of its own, as a terminal does."""
    if not (pid := os.fork()):
        try:
            os.setpgid(0, 0)
            signal.signal(signal.SIGINT, signal.default_int_handler)
            os.dup2(os.open("stderr", os.O_WRONLY | os.O_CREAT), 2)
            warnings.simplefilter("ignore")
            client(runner, CALL_SECONDS[kind])
        finally:
            os._exit(1)
    return psutil.Process(pid)


def is_alive(process):
    with suppress(psutil.Error):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def log():
    return [line.split() for line in Path("log").read_text().rpartition("\n")[0].splitlines()]


def left_behind(client, folder):
    """How many processes still run in the folder a few seconds after the client has ended."""
    client.wait()
    with suppress(ProcessLookupError):  # A pool's processes outlive a killed client by design.
        os.killpg(client.pid, signal.SIGKILL)
    deadline = time.time() + 5
    while True:
        n_found = 0
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                is_other = process.pid != os.getpid() and is_alive(process)
                n_found += is_other and process.cwd().startswith(folder)
        if not n_found or time.time() > deadline:
            return n_found
        time.sleep(0.05)


def kill(client, rng):
    """Kill the client, the process of the latest call, or its parent. Say whether one was hit."""
    with suppress(psutil.Error):
        running = psutil.Process(int([row for row in log() if row[0] == "start"][-1][3]))
        options = [p for p in (running, running.parent()) if p and client in p.parents()]
        victim = [client, *options][rng.integers(len(options) + 1)]
        victim.send_signal(rng.choice([signal.SIGKILL, signal.SIGTERM]))
        return True
    return False


def interrupt(client, rng):
    """A terminal sends SIGINT to the whole process group, and other programs to the client."""
    (os.killpg if rng.random() < 0.5 else os.kill)(client.pid, signal.SIGINT)
    client.wait(HANG_SECONDS)
    return True


def audit(kind, signals):
    """Compare the journal with the oracle's own log. `signals` holds periods of time."""
    with closing(sqlite3.connect("run.sqlite")) as db:
        rows = db.execute("SELECT x, y, status FROM evaluations").fetchall()
    done = {json.loads(x)[0]: json.loads(y) for x, y, status in rows if status == "done"}
    counts = Counter(results=len(done))
    counts["mixed up"] = sum(x != y for x, y in done.items())
    counts["failed"] = sum(status == "failed" for *_, status in rows)
    starts, calls = {}, []
    for event, x, when, *_ in log():
        if event == "start":
            starts[x] = float(when)
        else:
            calls.append((float(x), starts[x], float(when)))
    for i, (x, started, ended) in enumerate(calls):
        if x in done and not any(x == later[0] for later in calls[i + 1 :]):
            continue
        # After a kill nobody may be left to take a result. After Ctrl-C somebody always is.
        first = (started if kind == "kill" else ended) - MARGIN_SECONDS
        hit = any(first < until and sent < ended + MARGIN_SECONDS for sent, until in signals)
        counts["cut off" if hit else "lost"] += 1
    return counts


def one_round(kind, runner, rng, folder):
    signals, n_left_behind, process = [], 0, start(kind, runner)
    while len(signals) < SIGNALS_PER_ROUND:
        seen = len(log())
        while len(log()) == seen and is_alive(process):
            time.sleep(0.02)
        time.sleep(rng.uniform(0, 0.3 + 2 * CALL_SECONDS[kind]))
        if not is_alive(process):
            n_left_behind += left_behind(process, folder)
            if kind == "kill":  # A pool outlives its client, and goes on with the calls it has.
                signals[-1][1] = time.time()
            process = start(kind, runner)
            continue
        sent = time.time()
        if (kill if kind == "kill" else interrupt)(process, rng):
            signals.append([sent, sent])
    if is_alive(process):
        signals.append([time.time(), math.inf])
        process.kill()
    elif kind == "kill":
        signals[-1][1] = math.inf
    n_left_behind += left_behind(process, folder)
    return {**audit(kind, signals), "signals": SIGNALS_PER_ROUND, "left behind": n_left_behind}


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    store, rows = Store(RESULTS / "stress.jsonl"), []
    for (kind, runner), n_rounds in ROUNDS.items():
        cases = [(kind, runner, seed) for seed in range(n_rounds)]
        for seed, case in enumerate(cases):
            if case not in store:
                with tempfile.TemporaryDirectory() as folder:
                    os.chdir(folder)
                    Path("log").touch()
                    store[case] = one_round(kind, runner, np.random.default_rng(seed), folder)
                    os.chdir(RESULTS)
                print(*case, store[case], flush=True)
        rows.append([kind, runner, *(sum(store[c].get(n, 0) for c in cases) for n in COLUMNS)])
    report.table("stress", ["signal", "runner", *COLUMNS], rows)


if __name__ == "__main__":
    main()

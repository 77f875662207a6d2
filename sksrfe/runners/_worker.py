"""A process that runs the oracle, one call at a time.

It is run as a script and imports only the standard library, so that it starts quickly.
Messages are pickles, on what were its standard input and output.
"""

import ctypes
import gc
import os
import pickle
import queue
import select
import signal
import subprocess
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from types import FunctionType, ModuleType
from typing import IO, Any

# Longer than most refits, so that a worker lasts from one round to the next.
_IDLE_SECONDS = 120
# How often the watchdog looks for the client, in case a fork of it holds the pipe open.
_WATCHDOG_MILLISECONDS = 500


def _descendants(root: int) -> list[int]:
    """Found through /proc where it exists; elsewhere the process group has to suffice."""
    children: dict[int, list[int]] = {}
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError, IndexError):
            parent = int(stat.read_bytes().rpartition(b")")[2].split()[1])
            children.setdefault(parent, []).append(int(stat.parent.name))
    found = [root]
    for pid in found:
        found += children.get(pid, [])
    return found[1:]


def kill_tree(pid: int, alive: bool = True) -> None:
    """Kill a process, all that it started, and its process group if it leads one."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/F", "/T", "/PID", str(pid)], capture_output=True, check=False)
        return
    found = [pid, *_descendants(pid)] if alive else []
    for target in [*(other for other in found if other != os.getpid()), -pid]:
        with suppress(ProcessLookupError, PermissionError):
            os.kill(target, signal.SIGKILL)


def listen(stream: IO[bytes], messages: "queue.SimpleQueue[Any]") -> None:
    """Pass messages on until the other side is gone, then pass on None."""
    with suppress(Exception), stream:
        while True:
            messages.put(pickle.load(stream))
    messages.put(None)


def _portable(error: BaseException) -> tuple[bytes, str]:
    text = "".join(traceback.format_exception(error))
    try:
        return pickle.dumps(error), text
    except Exception:
        return b"", text


def _start_watchdog() -> None:
    """Fork a process that ends this one with the client: a thread cannot, if the GIL is held."""
    client, worker = os.getppid(), os.getpid()
    if sys.platform == "win32" or os.fork():
        return
    os.close(1)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
    pipe = select.poll()
    pipe.register(0, select.POLLHUP)
    with suppress(OSError):
        while not pipe.poll(_WATCHDOG_MILLISECONDS) and os.getppid() == worker:
            os.kill(client, 0)
    kill_tree(worker, alive=os.getppid() == worker)
    os._exit(0)


def _adopt_as_main(script: str | None) -> None:
    """Put the client script's functions and classes in `__main__`, where a pool looks for them."""
    main = ModuleType("__main__")
    if script and os.path.isfile(script):
        main.__file__ = script
    for thing in gc.get_objects():
        if issubclass(type(thing), FunctionType | type):
            foreign = getattr(thing, "__globals__", None) is not globals()
            if foreign and getattr(thing, "__module__", None) == "__main__":
                setattr(main, thing.__qualname__, thing)
    sys.modules["_sksrfe_worker"], sys.modules["__main__"] = sys.modules["__main__"], main


def _serve() -> None:
    _start_watchdog()
    # Keep the pipes for messages: the oracle reads nothing, and prints to the files given.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    for number in (1, 2):
        os.dup2(os.open(sys.argv[1], os.O_WRONLY | os.O_APPEND), number)
        with suppress(OSError):
            os.unlink(sys.argv.pop(1))
    calls: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen_until_client_is_gone() -> None:
        listen(incoming, calls)
        kill_tree(os.getpid())

    def send(kind: str, content: Any = None) -> None:
        with suppress(Exception):  # Flush what compiled code printed, except on Windows.
            ctypes.CDLL(None).fflush(None)
        outgoing.write(pickle.dumps((kind, content)))
        outgoing.flush()

    threading.Thread(target=listen_until_client_is_gone, daemon=True).start()
    payload, sys.path[:], folder, script = calls.get()
    oracles, environment = None, dict(os.environ)
    while call := calls.get(timeout=_IDLE_SECONDS):
        stage = "unusable"
        try:
            # The last call may have changed these.
            os.chdir(folder)
            os.environ.clear()
            os.environ.update(environment)
            if oracles is None:
                oracles, environment = pickle.loads(payload), dict(os.environ)
                _adopt_as_main(script)
            (level, args, kwargs), stage = pickle.loads(call), "raised"
            send("started")
            send("returned", pickle.dumps(oracles[level](*args, **kwargs)))
        except BaseException as error:
            send(stage, _portable(error))


if __name__ == "__main__":
    with suppress(queue.Empty):
        _serve()
    os._exit(0)

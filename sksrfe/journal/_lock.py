"""The right to run a journal. It is a file of its own, so that anyone may read the journal."""

import os
import sqlite3
import sys
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import IO

# `is_running` holds the lock for an instant, so a run tries for this long.
_PATIENCE_SECONDS = 0.2
_held: set[IO[bytes]] = set()

if sys.platform != "win32":
    import fcntl

    def _let_go() -> None:
        """A forked child would keep the lock after its parent's death."""
        while _held:
            _held.pop().close()

    os.register_at_fork(after_in_child=_let_go)


@contextmanager
def locked(journal: Path, patience: float = _PATIENCE_SECONDS) -> Iterator[None]:
    """Raise BlockingIOError if it is taken. The system frees it however this process ends."""
    path, deadline = Path(f"{journal}.lock"), time.monotonic() + patience
    # Release 0.1 holds SQLite's lock, as Windows must.
    with closing(sqlite3.connect(path, timeout=patience)) as db:
        try:
            db.execute("PRAGMA journal_mode = OFF")
            db.execute("BEGIN EXCLUSIVE")
        except sqlite3.OperationalError as error:
            if "locked" in str(error):
                raise BlockingIOError from error
            raise
        if sys.platform == "win32":
            yield
            return
    # A process loses such a POSIX lock when it closes any handle on the file, as a copy does.
    with path.open("ab") as file:
        while True:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline:
                    raise
                time.sleep(patience / 10)
        _held.add(file)
        try:
            yield
        finally:
            _held.discard(file)


def is_running(journal: Path) -> bool | None:
    """None if this user cannot tell."""
    if not Path(f"{journal}.lock").exists():
        return False
    with suppress(OSError, sqlite3.Error):
        try:
            with locked(journal, patience=0):
                return False
        except BlockingIOError:
            return True
    return None

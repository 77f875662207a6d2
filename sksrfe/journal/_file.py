"""The durable record of a run, in SQLite.

A reader can hold up a commit for as long as it likes. SQLite's write-ahead log would avoid that,
but is unsafe on the network file systems of clusters. So changes that cannot be committed at
once go to a backlog file, which the next commit, or the next opening, takes in.
"""

import json
import os
import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from sksrfe._persist._archive import from_text, to_text
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode, encode
from sksrfe.journal import _schema
from sksrfe.journal._lock import locked
from sksrfe.journal._records import Attempt, Evaluation, Round, Step

_TABLES = {Evaluation: "evaluations", Round: "rounds", Step: "history", Attempt: "attempts"}
_JSON_COLUMNS = ("x", "requested", "y", "prediction", "gradient")
_POINT_COLUMNS = ("x", "requested")
# Reading waits this long for a commit to end, and a commit that long for readers.
_READING_SECONDS, _WRITING_MILLISECONDS = 60, 200


def describe(distribution: Distribution) -> dict[str, Any]:
    return distribution.describe() | {
        "names": list(distribution.names or ()),
        "levels": [[j, list(labels)] for j, labels in distribution.levels.items()],
    }


def difference(stored: dict[str, Any], current: dict[str, Any]) -> str | None:
    """How two descriptions of a distribution differ, beyond round-off."""
    old, new = np.array(stored["values"]), np.array(current["values"])
    if len(old) != len(new):
        return f"it has {len(old)} inputs, not {len(new)}"
    if stored["names"] and current["names"] and stored["names"] != current["names"]:
        return f"its inputs are {stored['names']}, not {current['names']}"
    if stored.get("levels", []) != current["levels"]:
        return f"its labels are {stored.get('levels', [])}, not {current['levels']}"
    if stored["kind"] != current["kind"] or old.shape != new.shape:
        return "it is of another kind, or another pool"
    slack = 1e-8 * np.ptp(old, axis=1, keepdims=True) + 1e-14 * np.abs(old)
    changed = np.flatnonzero(np.any(np.abs(old - new) > slack, axis=1))
    return f"input {changed[0]} differs" if len(changed) else None


class Journal:
    """What a journal held when it was opened. This class never changes the file."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).resolve()
        self._backlog_path = Path(f"{self.path}.backlog")
        if not self._exists():
            raise self._refusal("does not exist, or is empty. Check the path.")
        self._load()

    def _refusal(self, reason: str) -> ValueError:
        return ValueError(f"The journal {self.path} {reason} It was left untouched.")

    def _exists(self) -> bool:
        """Look before SQLite does, since merely opening a database can change it."""
        if not self.path.parent.is_dir() or self.path.is_dir():
            raise ValueError(f"journal must be a file in a folder that exists; got {self.path}.")
        if not self.path.exists() or not self.path.stat().st_size:
            return False
        with self.path.open("rb") as file:
            header = file.read(100)
        if not header.startswith(b"SQLite format 3\0") or header[68:72] != b"SRFE":
            raise self._refusal("is not an sksrfe journal. Choose another path.")
        if (version := int.from_bytes(header[60:64], "big")) > _schema.VERSION:
            raise self._refusal(
                f"has format version {version}, newer than the {_schema.VERSION} that this release "
                "reads. Upgrade sksrfe."
            )
        return True

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if isinstance(error, BlockingIOError) or "locked" in str(error):
                raise RuntimeError(
                    f"The journal {self.path} is in use: another process is running it and "
                    "holds its lock. Wait for that process, choose another path, or look at it "
                    "with ActiveSampler.from_journal."
                ) from error
            if any(word in str(error) for word in ("malformed", "not a database", "no such")):
                raise self._refusal(f"is damaged ({error}). Restore it from a copy.") from error
            raise OSError(
                f"Cannot write the journal {self.path} ({error}); the disk may be full or "
                "read-only. Every result is still in memory, in X_ and y_. Free some space, or "
                "set journal to another path, and call this sampler again."
            ) from error

    def _read_backlog(self) -> bytes:
        with suppress(FileNotFoundError):  # A line with no end was cut short by a kill.
            return b"".join(self._backlog_path.read_bytes().rpartition(b"\n")[:2])
        return b""

    def _load(self) -> None:
        """Read a copy in memory, brought up to date, which holds up the run for least time."""
        with self._explained(), closing(sqlite3.connect(":memory:")) as copy:
            with closing(sqlite3.connect(self.path, timeout=_READING_SECONDS)) as db:
                # While this transaction lasts no commit ends, so the backlog fits the copy.
                db.execute("BEGIN")
                db.execute("SELECT 1 FROM run").fetchall()
                self._backlog_text = self._read_backlog()
                db.backup(copy)
            if copy.execute("PRAGMA quick_check").fetchone() != ("ok",):
                raise sqlite3.DatabaseError("malformed tables")
            try:
                self._backlog = [
                    c for line in self._backlog_text.splitlines() for c in json.loads(line)
                ]
                _schema.apply(copy, self._backlog)
                self._read(copy)
            except (TypeError, ValueError) as error:
                raise sqlite3.DatabaseError(f"malformed value: {error}") from error

    def _read(self, db: sqlite3.Connection) -> None:
        query = "SELECT distribution, seed, outputs, inputs, settings FROM run"
        description, seed, outputs, self._inputs, settings = db.execute(query).fetchone()
        self.description, self.seed = json.loads(description), int(seed)
        self.output_names = tuple(json.loads(outputs)) if outputs else None
        self.settings = json.loads(settings or "{}")
        self.levels = {j: tuple(labels) for j, labels in self.description.get("levels", [])}
        self.tables: list[list[Any]] = []
        for kind, table in _TABLES.items():
            names = [field.name for field in fields(kind)]
            rows = db.execute(f"SELECT {', '.join(names)} FROM {table} ORDER BY id")
            self.tables.append([kind(*map(self._decode, names, row)) for row in rows])
            if any(record.id != i for i, record in enumerate(self.tables[-1])):
                raise sqlite3.DatabaseError(f"malformed {table}: rows are missing")

    def _decode(self, name: str, value: Any) -> Any:
        if name not in _JSON_COLUMNS or value is None:
            return value
        items = json.loads(value)
        if name in _POINT_COLUMNS and self.levels:
            return encode([items], self.levels, None, len(items))[0]
        return np.array(items, float)

    @property
    def inputs(self) -> Any:
        """The distribution; None if it holds code, or only release 0.1 has run the journal."""
        return self._inputs and from_text(self._inputs)

    def verify(self, distribution: Distribution) -> None:
        if reason := difference(self.description, describe(distribution)):
            raise self._refusal(
                f"belongs to another distribution: {reason}. Pass that distribution, or choose "
                "another path."
            )

    def write(self, records: Sequence[Any], output_names: Sequence[str] | None) -> None:
        if not all(isinstance(record, Step) for record in records):
            raise PermissionError(
                f"The journal {self.path} is read-only. To go on, copy it to a place where you may "
                "write, and set journal to that path."
            )

    def note(self, settings: dict[str, Any]) -> None:
        pass

    def close(self) -> None:
        pass


class RunningJournal(Journal):
    """A journal that no other sampler may run until it is closed."""

    def __init__(self, path: Path, distribution: Distribution, given: Any, seed: int) -> None:
        """`given` is the distribution as the user wrote it."""
        self.path, self._backlog_path = path, Path(f"{path}.backlog")
        self._exists()
        with ExitStack() as stack, self._explained():
            stack.enter_context(locked(path))
            self._db = sqlite3.connect(path, timeout=_READING_SECONDS, check_same_thread=False)
            stack.enter_context(closing(self._db))
            self._db.execute("PRAGMA synchronous = FULL")
            if not self._db.execute("SELECT 1 FROM sqlite_master").fetchall():
                self._backlog_path.unlink(missing_ok=True)  # That of a journal since deleted.
                _schema.create(self._db, json.dumps(describe(distribution)), seed)
            self._load()
            self.verify(distribution)
            if self._backlog_path.exists():
                os.truncate(self._backlog_path, len(self._backlog_text))
            text = None if self._inputs else to_text(given)
            self._commit([("run", {"inputs": text})] if text else [])
            self._release = stack.pop_all().close

    def _to_backlog(self, changes: list[_schema.Change]) -> None:
        with self._backlog_path.open("ab") as file:
            size = file.tell()
            try:
                file.write(json.dumps(changes).encode() + b"\n")
                file.flush()
                os.fsync(file.fileno())
            except OSError:
                os.truncate(self._backlog_path, size)
                raise
        self._backlog += changes

    def _commit(self, changes: list[_schema.Change]) -> None:
        """Make all the changes durable, or none."""
        with self._explained():
            # A backlog gets every later change too, so that taking it in twice does no harm.
            if behind := bool(self._backlog):
                self._to_backlog(changes)
            self._db.execute(f"PRAGMA busy_timeout = {0 if behind else _WRITING_MILLISECONDS}")
            try:
                if behind:  # Find out at once, and not after the work.
                    self._db.execute("BEGIN EXCLUSIVE")
                    self._db.rollback()
                _schema.apply(self._db, self._backlog or changes)
            except sqlite3.OperationalError as error:
                self._db.rollback()
                if "locked" not in str(error):
                    raise
                if not behind:
                    self._to_backlog(changes)
            else:
                self._backlog = []
                self._backlog_path.unlink(missing_ok=True)

    def _encode(self, name: str, value: Any) -> Any:
        if name not in _JSON_COLUMNS or value is None:
            return value
        if name in _POINT_COLUMNS:
            return json.dumps(decode(value, self.levels).tolist())
        return json.dumps(np.ma.masked_invalid(value).tolist())

    def write(self, records: Sequence[Any], output_names: Sequence[str] | None) -> None:
        changes = [
            (
                _TABLES[type(r)],
                {f.name: self._encode(f.name, getattr(r, f.name)) for f in fields(r)},
            )
            for r in records
        ]
        if output_names and tuple(output_names) != self.output_names:
            changes.append(("run", {"outputs": json.dumps(output_names)}))
        self._commit(changes)
        self.output_names = tuple(output_names or ()) or None

    def note(self, settings: dict[str, Any]) -> None:
        if self.settings | settings != self.settings:
            self.settings |= settings
            self._commit([("run", {"settings": json.dumps(self.settings)})])

    def close(self) -> None:
        with suppress(OSError):
            if self._backlog:
                self._commit([])
        self._release()
        if self._backlog:
            warnings.warn(
                f"Another program is reading {self.path}, so the latest results are in "
                f"{self._backlog_path.name} beside it. Keep the two together until the next call.",
                stacklevel=2,
            )


def open_journal(path: Path, distribution: Distribution, given: Any, seed: int) -> Journal:
    if not path.is_file() or all(os.access(place, os.W_OK) for place in (path, path.parent)):
        return RunningJournal(path, distribution, given, seed)
    journal = Journal(path)
    journal.verify(distribution)
    return journal

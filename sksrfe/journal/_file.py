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
from sksrfe._validation import printable
from sksrfe.inputs._joint import Distribution
from sksrfe.inputs._labels import decode, encode
from sksrfe.inputs._parse import as_distribution
from sksrfe.journal import _contents, _schema
from sksrfe.journal._description import describe, difference, import_call
from sksrfe.journal._lock import locked
from sksrfe.journal._records import Attempt, Evaluation, Round, Step

_TABLES = {Evaluation: "evaluations", Round: "rounds", Step: "history", Attempt: "attempts"}
_JSON_COLUMNS = ("x", "requested", "y", "prediction", "gradient", "std", "output_errors")
_POINT_COLUMNS = ("x", "requested")
# A reader waits this long for a commit to end.
_READING_SECONDS = 60
# A commit waits this long for readers, and then goes to the backlog.
_WRITING_MILLISECONDS = 200


def _header(path: Path) -> tuple[int, int]:
    """A database's application id and format version; zeros for any other file.

    A process loses all its POSIX locks on a file when it closes any handle on it, even those of a
    commit in another thread. SQLite guards against that for its own handles, so a journal must
    never be opened in another way. With immutable=1 it takes no lock and changes nothing.
    """
    with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as db:
        try:
            # During a commit the header can count more pages than the file has yet.
            db.execute("PRAGMA writable_schema = ON")
            (application,) = db.execute("PRAGMA application_id").fetchone()
            return application, db.execute("PRAGMA user_version").fetchone()[0]
        except sqlite3.DatabaseError:
            return 0, 0


def is_journal(path: Any) -> bool:
    """Whether this is the path of a journal. Ask before opening a file that may be one."""
    if not isinstance(path, str | os.PathLike) or not os.path.isfile(path):
        return False
    with suppress(sqlite3.Error):  # The file cannot be opened.
        return _header(Path(path))[0] == _schema.APPLICATION_ID
    return False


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
        try:
            application, version = _header(self.path)
        except sqlite3.Error as error:
            raise PermissionError(
                f"Cannot open the journal {self.path} ({error}). Check its permissions."
            ) from error
        if application != _schema.APPLICATION_ID:
            raise self._refusal("is not an sksrfe journal. Choose another path.")
        if version > _schema.VERSION:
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
            if any(word in str(error) for word in ("malformed", "not a database", "no such")):
                raise self._refusal(f"is damaged ({error}). Restore it from a copy.") from error
            if isinstance(error, BlockingIOError) or "locked" in str(error):
                raise RuntimeError(
                    f"The journal {self.path} is in use: another process is running it and "
                    "holds its lock. Wait for that process, choose another path, or look at it "
                    "with ActiveSampler.from_journal."
                ) from error
            raise OSError(
                f"Cannot write the journal {self.path} ({error}); the disk may be full or "
                "read-only. Every result is still in memory, in X_ and y_. Free some space, or "
                "set journal to another path, and call this sampler again."
            ) from error

    def _read_backlog(self) -> bytes:
        with suppress(FileNotFoundError):
            if self._backlog_path.is_file():  # A line with no end was cut short by a kill.
                return b"".join(self._backlog_path.read_bytes().rpartition(b"\n")[:2])
        return b""

    def _load(self) -> None:
        """Read a copy in memory, brought up to date, which holds up the run for least time."""
        with self._explained(), closing(sqlite3.connect(":memory:")) as copy:
            with closing(sqlite3.connect(self.path, timeout=_READING_SECONDS)) as db:
                # While this transaction lasts no commit ends, so the backlog fits the copy.
                db.execute("BEGIN")
                _schema.check_tables(db)
                self._backlog_text = self._read_backlog()
                db.backup(copy)
            try:
                for table in _schema.tables_in(copy):
                    if copy.execute(f"PRAGMA quick_check({table})").fetchone() != ("ok",):
                        raise ValueError(f"the table {table} is corrupt")
                self._backlog = [
                    c for line in self._backlog_text.splitlines() for c in json.loads(line)
                ]
                _schema.apply(copy, self._backlog)
                self._read(copy)
            except (sqlite3.Error, *_contents.ERRORS) as error:
                raise sqlite3.DatabaseError(f"malformed: {printable(str(error), 200)}") from error

    def _read(self, db: sqlite3.Connection) -> None:
        query = "SELECT distribution, seed, outputs, inputs, settings FROM run"
        ((description, seed, outputs, self._inputs, settings),) = db.execute(query).fetchall()
        self.description, self.seed = json.loads(description), int(seed)
        self.output_names = _contents.names_in(json.loads(outputs)) if outputs else None
        self.settings = json.loads(settings or "{}")
        _contents.check_run(self.description, self.seed, self.settings)
        self.levels = {j: tuple(labels) for j, labels in self.description.get("levels", [])}
        self.tables: list[list[Any]] = []
        for kind, table in _TABLES.items():
            names = [field.name for field in fields(kind)]
            rows = db.execute(f"SELECT {', '.join(names)} FROM {table} ORDER BY id")
            self.tables.append([kind(*map(self._decode, names, row)) for row in rows])
        n_fidelities = len(self.settings.get("costs", [1]))
        _contents.check_records(self.tables, self.n_inputs, self.output_names, n_fidelities)

    def _decode(self, name: str, value: Any) -> Any:
        if name not in _JSON_COLUMNS or value is None:
            return value
        items = json.loads(value)
        if name == "output_errors":
            return {key: float(np.array(error, float)) for key, error in items.items()}
        if name in _POINT_COLUMNS and self.levels:
            return encode([items], self.levels, None, len(items))[0]
        return np.array(items, float)

    @property
    def n_inputs(self) -> int:
        return len(self.description["values"])

    @property
    def evaluations(self) -> list[Evaluation]:
        return self.tables[0]

    @property
    def inputs(self) -> Any:
        """The distribution; None if it holds code, or only release 0.1 has run the journal."""
        return self._inputs and from_text(
            self._inputs, try_out=lambda given: describe(as_distribution(given))
        )

    def verify(self, distribution: Distribution) -> None:
        current = describe(distribution)
        if reason := difference(self.description, current):
            raise ValueError(
                f"The journal {self.path} belongs to another distribution: {reason}. It was left "
                "untouched. Pass its distribution; or, to go on with the new one and keep the "
                "runs, give the sampler a new journal and call "
                f"{import_call(self.path, self.description, current)} before fit."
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
        if name == "output_errors":
            return json.dumps({key: e if np.isfinite(e) else None for key, e in value.items()})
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

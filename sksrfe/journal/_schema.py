"""A journal's tables, and the changes that are made to them."""

import re
import sqlite3
from typing import Any

APPLICATION_ID = int.from_bytes(b"SRFE", "big")
VERSION = 3
TABLES = ("run", "evaluations", "rounds", "history", "attempts")
# A table's name, and a row by column.
Change = tuple[str, dict[str, Any]]
# What a definition with an expression holds: a keyword, or brackets within brackets, other than
# those of a key or of a type's size.
_COMPUTED = re.compile(
    r"\b(AS|CHECK|WHERE)\b|\([^()]*(?<!KEY)(?<!KEY )\((?![\d, ]+\))", re.IGNORECASE
)
# The statements that make each version from the one before.
_FIRST = (
    "CREATE TABLE run (distribution TEXT NOT NULL, seed TEXT NOT NULL)",
    """CREATE TABLE rounds (
        id INTEGER PRIMARY KEY, runner TEXT NOT NULL, rank INTEGER NOT NULL, stability REAL)""",
    """CREATE TABLE evaluations (
        id INTEGER PRIMARY KEY, x TEXT NOT NULL, status TEXT NOT NULL, round INTEGER,
        requested TEXT, y TEXT, cause TEXT, known_from INTEGER, density REAL, prediction TEXT)""",
    """CREATE TABLE history (
        id INTEGER PRIMARY KEY, n_evaluations INTEGER NOT NULL, n_failures INTEGER NOT NULL,
        rank INTEGER NOT NULL, stability REAL, error_estimate REAL)""",
    f"PRAGMA application_id = {APPLICATION_ID}",
)
_SECOND = (
    "ALTER TABLE run ADD COLUMN outputs TEXT",
    "ALTER TABLE run ADD COLUMN inputs TEXT",
    "ALTER TABLE run ADD COLUMN settings TEXT",
    "ALTER TABLE evaluations ADD COLUMN revision INTEGER NOT NULL DEFAULT 0",
    "ALTER TABLE evaluations ADD COLUMN arrival INTEGER",
    "ALTER TABLE evaluations ADD COLUMN asked_at REAL",
    "ALTER TABLE evaluations ADD COLUMN started_at REAL",
    "ALTER TABLE evaluations ADD COLUMN finished_at REAL",
    "ALTER TABLE evaluations ADD COLUMN gradient TEXT",
    "ALTER TABLE evaluations ADD COLUMN fidelity INTEGER",
    """CREATE TABLE attempts (
        id INTEGER PRIMARY KEY, evaluation INTEGER NOT NULL, status TEXT NOT NULL, x TEXT NOT NULL,
        y TEXT, cause TEXT, started_at REAL, finished_at REAL, gradient TEXT)""",
)
_THIRD = (
    "ALTER TABLE evaluations ADD COLUMN std TEXT",
    "ALTER TABLE attempts ADD COLUMN std TEXT",
    "ALTER TABLE history ADD COLUMN output_errors TEXT",
)
_STEPS = (_FIRST, _SECOND, _THIRD)


def _upgrade(db: sqlite3.Connection, version: int) -> None:
    for step in _STEPS[version:]:
        for statement in step:
            db.execute(statement)
    if version < VERSION:
        db.execute(f"PRAGMA user_version = {VERSION}")


def create(db: sqlite3.Connection, distribution: str, seed: int) -> None:
    with db:
        db.execute("BEGIN")
        _upgrade(db, 0)
        db.execute("INSERT INTO run (distribution, seed) VALUES (?, ?)", (distribution, str(seed)))


def check_tables(db: sqlite3.Connection) -> None:
    """Refuse a file in which reading or writing our tables would run SQL of its own."""
    query = "SELECT type, lower(name), lower(tbl_name), rootpage, sql FROM sqlite_master"
    for kind, name, table, root_page, sql in db.execute(query).fetchall():
        if table not in TABLES and name not in TABLES:
            continue
        # A view, a trigger and a virtual table have no page of their own.
        if not root_page or _COMPUTED.search(str(sql)):
            raise sqlite3.DatabaseError(f"malformed schema: the {kind} {name!r} computes values")


def tables_in(db: sqlite3.Connection) -> list[str]:
    """Those of our tables that the database has."""
    names = {name for (name,) in db.execute("SELECT lower(name) FROM sqlite_master")}
    return [table for table in TABLES if table in names]


def apply(db: sqlite3.Connection, changes: list[Change]) -> None:
    """Bring an earlier version up to date and make the changes, all in one transaction."""
    with db:
        db.execute("BEGIN")
        _upgrade(db, max(db.execute("PRAGMA user_version").fetchone()[0], 1))
        for table, row in changes:
            if table not in TABLES or not all(name.isidentifier() for name in row):
                raise sqlite3.DatabaseError("malformed names")
            statement = (
                f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
            )
            if table == "run":
                statement = f"UPDATE run SET {', '.join(f'{name} = ?' for name in row)}"
            db.execute(statement, list(row.values()))

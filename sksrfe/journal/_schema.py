"""A journal's tables, and the changes that are made to them."""

import sqlite3
from typing import Any

APPLICATION_ID = int.from_bytes(b"SRFE", "big")
VERSION = 2
# A table's name, and a row by column.
Change = tuple[str, dict[str, Any]]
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
    "PRAGMA user_version = 2",
)


def create(db: sqlite3.Connection, distribution: str, seed: int) -> None:
    with db:
        db.execute("BEGIN")
        for statement in (*_FIRST, *_SECOND):
            db.execute(statement)
        db.execute("INSERT INTO run (distribution, seed) VALUES (?, ?)", (distribution, str(seed)))


def apply(db: sqlite3.Connection, changes: list[Change]) -> None:
    """Bring version 1 up to date and make the changes, all in one transaction."""
    with db:
        db.execute("BEGIN")
        if db.execute("PRAGMA user_version").fetchone()[0] < VERSION:
            for statement in _SECOND:
                db.execute(statement)
        for table, row in changes:
            if not all(name.isidentifier() for name in (table, *row)):
                raise sqlite3.DatabaseError("malformed names")
            statement = (
                f"REPLACE INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})"
            )
            if table == "run":
                statement = f"UPDATE run SET {', '.join(f'{name} = ?' for name in row)}"
            db.execute(statement, list(row.values()))

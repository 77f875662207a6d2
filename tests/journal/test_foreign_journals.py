"""Journals that are damaged or come from someone else, and those that another thread holds."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sksrfe import ActiveSampler, SparseRandomFeatureRegressor
from sksrfe.active._status import status_of
from sksrfe.journal._file import is_journal

INPUTS = {"a": (0, 1), "kind": ["p", "q"]}
ESTIMATOR = SparseRandomFeatureRegressor(10, sparsity=2)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    path = tmp_path_factory.mktemp("journal") / "odd ?#% name.sqlite"
    model = ActiveSampler(ESTIMATOR, None, INPUTS, journal=path, strategy="random", random_state=0)
    X = model.ask(6)
    model.tell(X[:5], {"u": range(5), "v": np.ones((5, 2))}, std=0.1).forget(X[4:5])
    return path


def edited(original, script, *values):
    path = shutil.copy(original, original.with_name("edited.sqlite"))
    with closing(sqlite3.connect(path)) as db, db:
        db.execute(script, values) if values else db.executescript(script)
    return path


ENDLESS = "WITH RECURSIVE n(i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"


@pytest.mark.parametrize(
    "script",
    [
        f"DROP TABLE run; CREATE VIEW run AS {ENDLESS}",
        f"CREATE TRIGGER t AFTER INSERT ON evaluations BEGIN SELECT ({ENDLESS}); END",
        "ALTER TABLE history ADD COLUMN big AS (zeroblob(1e8))",
        "UPDATE evaluations SET x = '[0.5]' WHERE id = 1",
        "UPDATE evaluations SET y = '[1, 2]' WHERE id = 1",
        "UPDATE evaluations SET y = NULL WHERE id = 1",
        "UPDATE evaluations SET std = '[-1, 0, 0]' WHERE id = 1",
        "UPDATE evaluations SET status = 'Done' WHERE id = 1",
        "UPDATE evaluations SET round = 7",
        "UPDATE evaluations SET fidelity = 3",
        "UPDATE run SET outputs = '[\"u\"]'",
        'UPDATE run SET settings = \'{"costs": "many"}\'',
        "DELETE FROM run",
    ],
)
def test_an_invalid_journal_is_refused(original, script):
    with pytest.raises(ValueError, match="is damaged"):
        status_of(edited(original, script))


def test_a_user_s_own_additions_do_no_harm(original):
    script = f"""
        ALTER TABLE evaluations ADD COLUMN note VARCHAR(20);
        CREATE INDEX by_status ON evaluations (status);
        CREATE VIEW mine AS {ENDLESS}
    """
    assert len(ActiveSampler.from_journal(edited(original, script), ESTIMATOR).y_) == 4


CELLS = [
    (table, column)
    for table, columns in {
        "run": "distribution seed outputs inputs settings",
        "evaluations": "x status round requested y cause known_from density prediction revision "
        "arrival started_at finished_at gradient fidelity std",
        "rounds": "runner rank stability",
        "history": "n_evaluations n_failures rank error_estimate output_errors",
        "attempts": "evaluation status x y",
    }.items()
    for column in columns.split()
]
VALUES = [None, -1, 0, 2**62, 1.5, np.inf, "", "text", b"\xff", "{}", "[]", "[[1]]", "[" * 10**5]
VALUES += [
    "1e999",
    "NaN",
    '{"budget": 1e99}',
    '{"u": [1]}',
    '[0.5, "z"]',
    "[1e999, 0, 0]",
    "9" * 400,
]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=100)
@given(st.sampled_from(CELLS), st.sampled_from(VALUES))
def test_any_edited_cell_gives_a_sampler_or_a_value_error(original, cell, value):
    with suppress(sqlite3.IntegrityError, ValueError):
        path = edited(original, "UPDATE {} SET {} = ?".format(*cell), value)
        status_of(path)
        view = ActiveSampler.from_journal(path, ESTIMATOR)
        assert np.isfinite(view.predict(view.X_)).all() and len(view.to_frame()) <= 6


@pytest.mark.parametrize(
    "look",
    [
        is_journal,
        status_of,
        lambda path: ActiveSampler.from_journal(path, ESTIMATOR),
        lambda path: ActiveSampler(journal=path).pending_,
        lambda path: ActiveSampler(ESTIMATOR, None, INPUTS).tell(path),
    ],
)
def test_looking_keeps_the_lock_of_a_commit_in_this_process(original, look):
    script = "import sqlite3, sys; sqlite3.connect(sys.argv[1], 0).execute('BEGIN IMMEDIATE')"
    with closing(sqlite3.connect(original)) as writer:
        writer.execute("BEGIN IMMEDIATE")
        look(original)
        other = subprocess.run([sys.executable, "-S", "-c", script, original], capture_output=True)
    assert b"locked" in other.stderr


def test_other_files_are_no_journals(original, tmp_path):
    (tmp_path / "table.csv").write_text("a,b\n1,2\n")
    others = [tmp_path / "table.csv", tmp_path / "absent", tmp_path, [[1, 2]]]
    assert is_journal(original) and not any(map(is_journal, others))
    assert [path.name for path in tmp_path.iterdir()] == ["table.csv"]

"""Files that a release wrote. They must open in every later one, so never write them anew."""

import io
import lzma
import pickle
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sksrfe import ActiveSampler, Expansion, SparseRandomFeatureRegressor, _persist, load, problems
from sksrfe._persist._fields import declared
from sksrfe._persist._released_tags import TAGS
from sksrfe._persist._tags import find, tag_of

HERE = Path(__file__).parent


def test_expansion_version_1():
    expansion = Expansion.load(HERE / "expansion-1.npz")
    cosine, sine = np.cos(1), np.sin(2.5)
    assert_allclose(expansion([[3, 6]]), [[4 + cosine + 3 * sine, 5 + 2 * cosine - sine]])
    assert expansion.input_names == ("a", "b")


def test_journal_version_1(tmp_path):
    check_journal_version_1(shutil.copy(HERE / "journal-1.sqlite", tmp_path))


def check_journal_version_1(path):
    inputs = {"a": (0, 1), "b": stats.lognorm(0.2)}
    sampler = ActiveSampler(SparseRandomFeatureRegressor(20), None, inputs, journal=path).fit()
    assert (len(sampler.y_), len(sampler.failures_), len(sampler.pending_)) == (9, 1, 2)
    assert_allclose(sampler.y_, sampler.X_.sum(axis=1))
    assert sampler.history_["n_evaluations"].tolist() == [6, 10]
    assert sampler.tell(sampler.pending_, sampler.pending_.sum(axis=1)).ask(3).shape == (3, 2)


def check_labelled_run(sampler):
    """What write_files.py stored."""
    assert (len(sampler.y_), len(sampler.failures_), len(sampler.pending_)) == (20, 1, 2)
    value = 1 + np.sin(0.5)
    predicted = sampler.predict([[0.5, "plain"], [0.5, "doubled"]])
    assert_allclose(predicted, [[value, value**2], [2 * value, 4 * value**2]], rtol=1e-3)
    assert {"a", "kind", "value", "square"} <= set(sampler.to_frame())


@pytest.mark.slow
def test_journal_version_2_with_its_backlog(tmp_path):
    for name in ("journal-2.sqlite.backlog", "journal-2.sqlite"):
        path = shutil.copy(HERE / name, tmp_path)
    check_labelled_run(ActiveSampler.from_journal(path))


@pytest.mark.parametrize("path", sorted(HERE.glob("model-*.npz")), ids=lambda path: path.stem)
def test_each_version_of_a_saved_model(path):
    check_labelled_run(load(path))


@pytest.mark.parametrize(
    "name", ["sparse", "ridge", "refined", "self-tuning", "explicit sampler", "default sampler"]
)
def test_pickles_version_1(name):
    model, (mean, std) = pickle.loads((HERE / "estimators-1.pickle").read_bytes())[name]
    predicted = model.predict([[0.3, 0.8], [0.6, 0.7]], return_std=True)
    assert_allclose(predicted[0], mean, atol=1e-8)
    assert_allclose(predicted[1], std, rtol=0.01, atol=1e-9)
    if isinstance(model, ActiveSampler):
        before, X = model.n_evaluations_, model.ask(2)
        assert model.tell(X, model.predict(X)).n_evaluations_ == before + 2


def fixtures():
    for path in sorted(HERE.glob("everything-*.pickle.xz")):
        for name, entry in pickle.loads(lzma.decompress(path.read_bytes())).items():
            yield pytest.param(*entry, id=f"{path.name.split('.')[0]} {name}")


# Slow to compute, and functions of what the others show.
DERIVED = {"moments", "own moments", "indices"}
EVERYTHING = list(fixtures())
observe = runpy.run_path(HERE / "write_pickles.py")["observe"]


class NamesSeen(pickle.Unpickler):
    def __init__(self, content):
        super().__init__(io.BytesIO(content))
        self.ours = set()

    def find_class(self, module, name):
        if module.startswith("sksrfe"):
            self.ours.add(f"{module}.{name}")
        return super().find_class(module, name)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("content", "expected"), EVERYTHING)
def test_every_kind_of_pickle_loads_whole(content, expected):
    loaded = pickle.loads(content)
    again = NamesSeen(pickle.dumps(loaded))
    stored = {name: value for name, value in expected.items() if name not in DERIVED}
    for thing, wanted in ((loaded, expected), (again.load(), stored)):
        seen = observe(thing, wanted)
        for name, value in wanted.items():
            if np.asarray(value).dtype == object:
                assert_array_equal(seen[name], value)
            else:
                assert_allclose(seen[name], value, rtol=1e-3, atol=1e-6, err_msg=name)
    if not hasattr(loaded, "oracle"):  # An oracle is the user's, and is pickled by its name.
        assert again.ours == {"sksrfe._persist.restore"}
    elif getattr(loaded, "distribution", None) is not None and hasattr(loaded, "ask"):
        before, X = loaded.n_evaluations_, loaded.ask(2)
        X, level = X if isinstance(X, tuple) else (X, None)
        loaded.tell(X, loaded.predict(X), fidelity=level)
        assert loaded.n_evaluations_ == before + (2 if level is None else level.sum())


@pytest.mark.slow
def test_an_old_pickle_is_the_first_to_import_the_package():
    script = "import pickle, sys; print(len(pickle.load(open(sys.argv[1], 'rb'))))"
    command = [sys.executable, "-W", "ignore", "-c", script, HERE / "estimators-1.pickle"]
    assert subprocess.check_output(command).strip() == b"6"


@pytest.mark.parametrize("estimator", [None, SparseRandomFeatureRegressor(20)])
def test_new_pickles_name_one_entry_point(sampler, estimator):
    model = sampler(estimator=estimator, oracle=problems.load("f8").oracle, max_evaluations=20)
    names = NamesSeen(pickle.dumps(model.fit()))
    assert_allclose(names.load().predict(model.X_), model.predict(model.X_))
    assert names.ours == {"sksrfe._persist.restore"}


def test_a_pickle_from_a_later_release_is_refused(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(_persist, "VERSION", 99)
        content = pickle.dumps(SparseRandomFeatureRegressor())
    with pytest.raises(ValueError, match="version 99.*Upgrade"):
        pickle.loads(content)


def test_every_stored_class_is_listed():
    def family(kind):
        return [kind, *(k for child in kind.__subclasses__() for k in family(child))]

    leaves = [k for k in family(_persist.Stored) if not k.__subclasses__()]
    ours = [kind for kind in leaves if kind.__module__.startswith("sksrfe.")]
    assert [kind for kind in ours if not tag_of(kind)] == []
    assert [kind for kind in ours if find(tag_of(kind)) is not kind] == [], "A tag is used twice."
    assert all(isinstance(declared(kind), dict) for kind in ours)
    assert all(tag_of(find(name, version=2)) == tag for name, tag in TAGS.items())


FIND_TAGS = """
import sys
from sksrfe._persist._tags import find

assert "sksrfe._persist._release2" not in sys.modules
for tag in sys.argv[1:]:
    find(tag)
"""


@pytest.mark.slow
def test_a_new_process_finds_every_tag():
    package = Path(_persist.__file__).parents[1]
    source = "".join(path.read_text("utf-8") for path in package.rglob("*.py"))
    tags = set(re.findall(r'(?:\btag=|stored_tuple\()"([^"]+)"', source))
    # The old classes come last, since importing them may import others.
    tags = sorted(tags | set(TAGS.values()), key=lambda tag: tag.startswith("release2-"))
    subprocess.run([sys.executable, "-c", FIND_TAGS, *tags], check=True)


# Dies as the migration of a journal is about to run its last change of a table.
KILLED_MIGRATION = """
import os, sqlite3, sys
from scipy import stats
from sksrfe import ActiveSampler

def connect(*args, connect=sqlite3.connect, **options):
    db = connect(*args, **options)
    db.execute("PRAGMA cache_size = 1")  # So that changed pages reach the file.
    db.set_trace_callback(lambda statement: "TABLE attempts" in statement and os._exit(9))
    return db

sqlite3.connect = connect
ActiveSampler(None, None, {"a": (0, 1), "b": stats.lognorm(0.2)}, journal=sys.argv[1]).ask()
"""


@pytest.mark.slow
def test_journal_version_1_survives_a_kill_while_it_migrates(tmp_path):
    path = shutil.copy(HERE / "journal-1.sqlite", tmp_path)
    assert subprocess.run([sys.executable, "-c", KILLED_MIGRATION, path]).returncode == 9
    check_journal_version_1(path)

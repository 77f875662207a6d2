"""An edited file gives a model or a ValueError: it runs no code, and takes little memory."""

import io
import json
import lzma
import os
import pickle
import sqlite3
import stat
import tracemalloc
import zipfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sksrfe import ActiveSampler, Categorical, Command, GaussianCopula, load
from sksrfe import SparseRandomFeatureRegressor as Explicit
from sksrfe._persist import Stored, _tags
from sksrfe._persist._archive import from_text, to_text

HERE = Path(__file__).parent
POINTS = np.random.default_rng(0).random((8, 2))
MOST_BYTES = 30 * 2**20
LARGE = ["sampler", "released", "latest"]


def instance(tag, number=10**6, **fields):
    return {"class": tag, "number": number, "fields": fields}


def command(tag="command", marker="ran"):
    """A program that does nothing but make a file."""
    empty = {"list": []}
    return instance(tag, args={"list": ["touch", str(marker)]}, templates=empty, files=empty)


class Archive:
    """A saved model, taken apart."""

    def __init__(self, content):
        self.arrays = dict(np.load(io.BytesIO(content)))
        self.text = self.arrays["tree"].tobytes()

    def tree(self):
        return json.loads(self.text)

    def write(self, path, tree):
        text = np.frombuffer(json.dumps(tree).encode(), np.uint8)
        np.savez(path, **self.arrays | {"tree": text})
        return path


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("edited")


@pytest.fixture(scope="module")
def archives(folder):
    regressor = Explicit(10, sparsity=3, random_state=0)
    sampler = ActiveSampler(regressor, None, [(0, 1), stats.beta(2, 2)], random_state=0)
    sampler.tell(POINTS, POINTS.sum(axis=1)).ask(1)
    found = {}
    for name, model in {"regressor": sampler.estimator_, "sampler": sampler}.items():
        model.save(folder / "model.npz")
        found[name] = Archive((folder / "model.npz").read_bytes())
    files = sorted(HERE.glob("models-*.pickle.xz"))
    for name, path in {"released": files[0], "latest": files[-1]}.items():
        found[name] = Archive(pickle.loads(lzma.decompress(path.read_bytes()))["polynomial"][1])
    return found


@contextmanager
def little_memory():
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < MOST_BYTES
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    ("kind", "field"),
    [
        ("regressor", "__sklearn_is_fitted__"),
        ("regressor", "expansion_"),
        ("regressor", "distribution"),
        ("regressor", "note"),
        ("sampler", "oracle"),
        ("released", "_predict"),
    ],
)
def test_no_field_takes_a_command(archives, kind, field, tmp_path):
    tree = archives[kind].tree()
    tag = "Command" if kind == "released" else "command"
    tree["model"]["fields"][field] = command(tag, tmp_path / "ran")
    with pytest.raises(ValueError, match="only a pickle may hold a Command"):
        load(archives[kind].write(tmp_path / "model.npz", tree)).predict(POINTS)
    assert not (tmp_path / "ran").exists()


CALLABLE = instance("release2-indicator", code=1)


@pytest.mark.parametrize(
    ("field", "node", "message"),
    [
        ("predict", 1, "declares no field 'predict'"),
        ("__class__", 1, "declares no field"),
        ("_hidden", 1, "declares no field"),
        ("journal", "another.sqlite", "journal is not declared to hold this str"),
        ("oracle", CALLABLE, "oracle is not declared"),
        ("estimator", {"list": [CALLABLE]}, "estimator is not declared"),
        ("n_features_in_", "two", "n_features_in_ is not declared"),
        ("goal", instance("evaluation"), "lacks its field"),
        ("goal", {"same": 0}, "damaged"),
        ("goal", {"array": "array0"}, "damaged"),
    ],
)
def test_only_declared_fields_and_types_are_built(archives, field, node, message, tmp_path):
    tree = archives["sampler"].tree()
    tree["model"]["fields"][field] = node
    with pytest.raises(ValueError, match=message):
        load(archives["sampler"].write(tmp_path / "model.npz", tree))


def test_a_journal_builds_no_command(tmp_path):
    path = tmp_path / "run.sqlite"
    ActiveSampler(Explicit(10), None, [(0, 1)] * 2, journal=path).tell(POINTS, POINTS.sum(axis=1))
    node = instance("pool", 0, __sksrfe_distribution__=command(marker=tmp_path / "ran"))
    with closing(sqlite3.connect(path)) as db, db:
        text = json.dumps({"version": 3, "model": node, "arrays": {}})
        db.execute("UPDATE run SET inputs = ?", [text])
    with pytest.raises(ValueError, match="only a pickle may hold a Command"):
        ActiveSampler.from_journal(path)
    assert not (tmp_path / "ran").exists()


def doubling(levels):
    """Objects that each hold the one before twice."""
    chain = [instance("active-sampler", 0)]
    for i in range(levels):
        chain.append(instance("active-sampler", i + 1, goal={"list": [{"same": i}] * 2}))
    return {"list": chain}


def nested(levels, node, wrap):
    for _ in range(levels):
        node = wrap(node)
    return node


def frozen(name, *arguments):
    return {"law": name, "arguments": {"list": [{"list": list(arguments)}, {"dict": []}]}}


def variable(kind, name, *parts):
    return {"list": [kind, name, {"dict": []}, {"list": list(parts)}]}


FOLDED = nested(40, variable("class", "Normal"), lambda node: variable("transform", "abs", node))
LONG = [1.0] * 9000


@pytest.mark.parametrize(
    ("node", "arrays", "message"),
    [
        (doubling(60), {}, "too often"),
        (nested(200, 1, lambda node: {"list": [node]}), {}, "too deeply"),
        ({"array": "a"}, {"a": ["<U400000000", ["a"]]}, "inflates"),
        ({"array": "a"}, {"a": ["(9999,9999)f8", 1]}, "not a type of numbers"),
        (frozen("betabinom", 10**9, 1, 1), {}, "too large"),
        (frozen("norm", "text"), {}, "must be numbers"),
        (frozen("describe"), {}, "no distribution"),
        (
            frozen("truncnorm", {"array": "a"}, {"array": "b"}),
            {"a": ["f8", LONG], "b": ["f8", [[x] for x in LONG]]},
            "one shape",
        ),
        ({"normal": {"list": [{"array": "a"}, 1]}}, {"a": ["f8", LONG]}, "no stored value"),
        (instance("product", n_latent=10**9), {}, "more normal scores than inputs"),
        (instance("release2-product-kernel", doublings=999), {}, "doublings is not declared"),
        ({"variable": FOLDED}, {}, "too often|needs SciPy"),
        ({"variable": variable("class", "gaussian_kde")}, {}, "no distribution|needs SciPy"),
    ],
)
def test_a_small_tree_cannot_inflate(node, arrays, message):
    text = json.dumps({"version": 3, "model": node, "arrays": arrays})
    with little_memory(), pytest.raises(ValueError, match=message):
        from_text(text)


def header(shape, dtype="<f8"):
    file = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        file, {"descr": dtype, "fortran_order": False, "shape": shape}
    )
    return file.getvalue()


@pytest.mark.parametrize(
    ("start", "n_zeros", "compression", "message"),
    [
        (header((2**22,)), 2**25, zipfile.ZIP_DEFLATED, "inflates"),
        (header((1,)), 8, zipfile.ZIP_BZIP2, "compression"),
        (header((2**28,)), 8, zipfile.ZIP_STORED, "header"),
        (header((0, 2**28)), 0, zipfile.ZIP_STORED, "inflates"),
        (header((2**28,), "<U0"), 0, zipfile.ZIP_STORED, "inflates"),
        (header((1,), "|O"), 8, zipfile.ZIP_STORED, "not an array of numbers"),
    ],
    ids=["zeros", "bzip2", "short", "empty", "no width", "objects"],
)
def test_a_small_archive_cannot_inflate(archives, start, n_zeros, compression, message, tmp_path):
    arrays = {k: v for k, v in archives["regressor"].arrays.items() if k != "array0"}
    np.savez(path := tmp_path / "model.npz", **arrays)
    with zipfile.ZipFile(path, "a", compression) as archive:
        archive.writestr("array0.npy", start + bytes(n_zeros))
    with little_memory(), pytest.raises(ValueError, match=message):
        load(path)


def test_a_model_that_a_user_compressed_opens(archives, tmp_path):
    np.savez_compressed(tmp_path / "model.npz", **archives["sampler"].arrays)
    assert len(load(tmp_path / "model.npz").y_) == len(POINTS)


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_saving_keeps_the_permissions(mode, tmp_path):
    (path := tmp_path / "model.npz").touch()
    path.chmod(mode)
    Explicit(10).fit(POINTS, POINTS[:, 0]).save(path)
    assert stat.S_IMODE(path.stat().st_mode) == mode


def places(node):
    """Every (container, key) below a node of a tree."""
    if isinstance(node, dict | list):
        for key in list(node) if isinstance(node, dict) else range(len(node)):
            yield node, key
            yield from places(node[key])


VALUES = [None, True, -1, 0, 10**9, 10**30, 0.5, float("nan"), "", "text", [], {}, CALLABLE]
VALUES += [command(), command("Command"), {"same": 0}, {"same": 1}, {"array": "tree"}]
NAMES = ["predict", "gradient", "__call__", "__dict__", "oracle", "journal", "args", "other"]


def edit(tree, random):
    """Replace, move, delete or rename a few nodes, or give an object another class."""
    for _ in range(random.randint(1, 3)):
        if not (everywhere := list(places(tree))):
            break
        (container, key), (other, other_key) = random.choices(everywhere, k=2)
        action = random.choice(["replace", "move", "delete", "rename", "retag"])
        if action == "replace":
            container[key] = json.loads(json.dumps(random.choice(VALUES)))
        elif action == "move":
            container[key] = json.loads(json.dumps(other[other_key]))
        elif action == "delete":
            del container[key]
        elif action == "rename" and isinstance(container, dict):
            container[random.choice(NAMES)] = container.pop(key)
        elif objects := [node for node, name in everywhere if name == "class"]:
            random.choice(objects)["class"] = random.choice(sorted([*_tags.TAGS, *_tags._classes]))
    return tree


def assert_holds_no_code(value):
    assert not isinstance(value, Command)
    if isinstance(value, Stored):
        for name, field in vars(value).items():
            assert not hasattr(getattr(type(value), name, None), "__code__"), name
            assert_holds_no_code(field)
    elif isinstance(value, dict | list | tuple):
        for item in value.values() if isinstance(value, dict) else value:
            assert_holds_no_code(item)
    else:
        assert not callable(value) or hasattr(value, "support")


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "kind", ["regressor", *(pytest.param(k, marks=pytest.mark.slow) for k in LARGE)]
)
@settings(max_examples=20)
@given(random=st.randoms(use_true_random=True))
def test_an_edited_model_is_a_model_or_a_value_error(archives, folder, kind, random):
    path = archives[kind].write(folder / "edited.npz", edit(archives[kind].tree(), random))
    with little_memory(), suppress(ValueError):
        model = load(path)
        assert hasattr(model, "predict")
        assert_holds_no_code(model)


INPUTS = [GaussianCopula([(0, 1), stats.lognorm(0.5)], 0.5), Categorical(["a", "b"])]


@pytest.mark.filterwarnings("ignore")
@settings(max_examples=60)
@given(random=st.randoms(use_true_random=True))
def test_an_edited_distribution_is_data_or_a_value_error(random):
    text = json.dumps(edit(json.loads(to_text(INPUTS)), random))
    with little_memory(), suppress(ValueError):
        assert_holds_no_code(from_text(text))

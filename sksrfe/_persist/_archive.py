"""Saved models, and a journal's distribution and goal. Reading them runs no code from the file."""

import json
import os
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from sksrfe import _persist
from sksrfe._persist._fields import Undeclared
from sksrfe._persist._npz import DTYPE_KINDS, damaged, read_archive, write_archive
from sksrfe._persist._tags import find
from sksrfe._persist._tree import Reader, Unstorable, Writer

FORMAT = "sksrfe-model"
VERSION = 2
_EXPANSION = "sksrfe-expansion"


def to_text(thing: Any) -> str | None:
    """A small object as JSON; None if it holds code."""
    writer = Writer()
    try:
        tree = writer.write(thing)
    except (Unstorable, Undeclared):
        return None
    arrays = {key: [array.dtype.str, array.tolist()] for key, array in writer.arrays.items()}
    return json.dumps({"version": _persist.VERSION, "model": tree, "arrays": arrays})


def _array_from(dtype_code: str, items: Any, max_bytes: int) -> Any:
    dtype = np.dtype(str(dtype_code))
    if dtype.kind not in DTYPE_KINDS or dtype.itemsize == 0:
        raise ValueError(f"{dtype_code} is not a type of numbers or text")
    if np.array(items, object).size * dtype.itemsize > max_bytes:
        raise ValueError("an array inflates to far more than its size")
    return np.array(items, dtype)


def from_text(text: str, try_out: Callable[[Any], Any] = lambda thing: None) -> Any:
    """What `to_text` was given. Any other text raises ValueError, as does a failing `try_out`."""
    try:
        tree, arrays = json.loads(text), {}
        # A number takes 8 bytes for two characters or more. Short texts are padded to the longest.
        bytes_left = 8 * len(text) + 2**20
        for key, (dtype_code, items) in tree["arrays"].items():
            arrays[key] = _array_from(dtype_code, items, bytes_left)
            bytes_left -= arrays[key].nbytes
        try_out(thing := Reader(arrays, tree["version"]).read(tree["model"]))
        return thing
    except Exception as error:  # An edited tree can fail in nearly any way.
        raise ValueError(
            f"The journal's distribution or goal cannot be read ({str(error)[:300]}). Restore the "
            "journal from a copy, or give both to ActiveSampler yourself, with journal=."
        ) from error


def save_model(model: Any, path: str | os.PathLike[str]) -> None:
    writer = Writer()
    try:
        tree = json.dumps({"version": _persist.VERSION, "model": writer.write(model)})
    except Undeclared as error:
        raise ValueError(f"save cannot hold this model: {error}. Pickle it instead.") from error
    text = np.frombuffer(tree.encode(), np.uint8)
    write_archive(path, FORMAT, VERSION, {"tree": text} | writer.arrays)
    if "distribution" in writer.replaced:
        warnings.warn(
            "The distribution holds code, such as a Region's predicate, so it was left out. Pass "
            "it to the statistics of the loaded model.",
            stacklevel=3,
        )


def load(path: str | os.PathLike[str]) -> Any:
    """Read a model or an expansion that its `save` method wrote.

    The file is taken as data: it cannot run code, or start a program.

    Parameters
    ----------
    path : str or path-like
        The file. A damaged one, or one in a newer format, raises ValueError.

    Returns
    -------
    regressor, ActiveSampler or Expansion
        What was saved. It predicts, differentiates and gives statistics as it did.

    Examples
    --------
    >>> import os, tempfile
    >>> import sksrfe
    >>> X, y = [[1], [2], [3], [4], [5]], [2, 4, 6, 8, 10]
    >>> model = sksrfe.BlendedRegressor(random_state=0).fit(X, y)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     model.save(os.path.join(folder, "model.npz"))
    ...     loaded = sksrfe.load(os.path.join(folder, "model.npz"))
    >>> loaded.predict([[2.5]]).round(1)
    array([5.])
    """
    arrays = read_archive(path, {FORMAT: VERSION, _EXPANSION: np.iinfo(int).max})
    if arrays["format"] == _EXPANSION:
        return find("expansion").load(path)
    try:
        tree = json.loads(arrays["tree"].tobytes())
        model = Reader(arrays, tree["version"]).read(tree["model"])
        if not hasattr(model, "save"):
            raise ValueError("it holds no model")
    except Exception as error:  # An edited tree can fail in nearly any way.
        raise damaged(path, error) from error
    return model

"""Writes the fixtures of a journal with a backlog, and of a saved model.

Run it once, with the release that introduces a format, and keep the new format's file:
``python tests/formats/write_files.py journal-N.sqlite model-N.npz``.
"""

import sqlite3
import sys
from contextlib import closing

import numpy as np

from sksrfe import ActiveSampler

INPUTS = {"a": (0, 1), "kind": ["plain", "doubled"]}


def truth(X):
    value = (np.sin(X[:, 0].astype(float)) + 1) * np.where(X[:, 1] == "doubled", 2, 1)
    return {"value": value, "square": value**2}


if __name__ == "__main__":
    journal, saved = sys.argv[1:]
    sampler = ActiveSampler(None, None, INPUTS, journal=journal, random_state=0)
    X = sampler.ask(24)
    sampler.tell(X[:18], truth(X[:18]))
    sampler.tell(X[18:20], {"value": [9, 9], "square": [9, 9]})
    sampler.tell(X[18:19], truth(X[18:19]), replace=True).forget(X[19:20])
    sampler.tell(X[20:21], {"value": [np.nan], "square": [np.nan]})
    with closing(sqlite3.connect(journal)) as reader:
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM evaluations").fetchall()
        sampler.tell(X[21:22], truth(X[21:22]))  # It goes to the backlog.
    sampler.save(saved)

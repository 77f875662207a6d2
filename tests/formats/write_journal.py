"""Writes the fixture of journal version 3 into the current folder. Never replace that file."""

import warnings

import numpy as np

from sksrfe import ActiveSampler

INPUTS = {"a": (0, 1), "kind": ["plain", "doubled"]}


def truth(X):
    value = (X[:, 0].astype(float) + 1) * np.where(X[:, 1] == "doubled", 2, 1)
    return {"value": value, "curve": np.outer(value, [1, 2, 3])}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    options = {"goal": ("minimize", "value"), "failure_values": [-9999], "random_state": 0}
    sampler = ActiveSampler(None, None, INPUTS, journal="journal-3.sqlite", **options)
    X = sampler.ask(16)
    sampler.tell(X[:12], truth(X[:12]), std={"value": 1e-4})
    sampler.tell(X[12:13], {"value": 9, "curve": None}, std={"value": 0.5})
    sampler.tell(X[12:13], truth(X[12:13]), replace=True)
    sampler.tell(X[13:14], {"value": -9999})

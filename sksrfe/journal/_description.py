"""The numbers by which a journal recognises its distribution."""

from pathlib import Path
from typing import Any

import numpy as np

from sksrfe.inputs._joint import Distribution

Description = dict[str, Any]


def describe(distribution: Distribution) -> Description:
    return distribution.describe() | {
        "names": list(distribution.names or ()),
        "levels": [[j, list(labels)] for j, labels in distribution.levels.items()],
    }


def _absent(description: Description, other: Description) -> list[str]:
    """The inputs of one description that the other lacks, if both have names."""
    return [name for name in description["names"] if other["names"] and name not in other["names"]]


def difference(stored: Description, current: Description) -> str | None:
    """How two descriptions of a distribution differ, beyond round-off."""
    old, new = np.array(stored["values"]), np.array(current["values"])
    names = current["names"] or stored["names"]
    changes = [
        f"the inputs {absent} are {how}"
        for absent, how in ((_absent(current, stored), "new"), (_absent(stored, current), "gone"))
        if absent
    ]
    if len(old) != len(new):
        changes.insert(0, f"it has {len(old)} inputs, not {len(new)}")
    if changes:
        return ", and ".join(changes)
    if stored["names"] and stored["names"] != names:
        return f"its inputs are in the order {stored['names']}, not {names}"

    def label(j: int) -> str:
        return f"input {names[j]!r}" if names else f"input {j}"

    before, after = dict(stored.get("levels", [])), dict(current["levels"])
    for j in sorted(before | after):
        if before.get(j) != after.get(j):
            had, has = (levels.get(j, "numbers") for levels in (before, after))
            return f"{label(j)} takes {had} there, not {has}"
    if stored["kind"] != current["kind"] or old.shape != new.shape:
        return "it is of another kind, or another pool"
    slack = 1e-8 * np.ptp(old, axis=1, keepdims=True) + 1e-14 * np.abs(old)
    changed = np.flatnonzero(np.any(np.abs(old - new) > slack, axis=1))
    return ", ".join(f"{label(j)} differs" for j in changed[:12]) or None


def import_call(path: Path, stored: Description, current: Description) -> str:
    """The call that imports a journal's runs into a sampler with another distribution."""
    new = _absent(current, stored)
    if not (stored["names"] and current["names"]):
        added = range(len(stored["values"]), len(current["values"]))
        new = [current["names"][j] if current["names"] else f"x{j}" for j in added]
    defaults = ", ".join(f"{name!r}: <its value in those runs>" for name in new)
    return f"tell({str(path)!r}, defaults={{{defaults}}})" if new else f"tell({str(path)!r})"

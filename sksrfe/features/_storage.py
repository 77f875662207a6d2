"""The file format of a saved expansion: a NumPy ``.npz`` archive with no pickles."""

import io
import os
import uuid
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

FORMAT = "sksrfe-expansion"
VERSION = 1


def write_arrays(path: str | os.PathLike[str], arrays: dict[str, Any]) -> None:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: create the folder {target.parent}.")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        with draft.open("wb") as file:
            np.savez(file, format=FORMAT, version=VERSION, fields=list(arrays), **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def read_arrays(
    path: str | os.PathLike[str], required: Sequence[str], optional: Sequence[str]
) -> dict[str, Any]:
    content = Path(path).read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            # Reading each member whole is what verifies its checksum.
            members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
        arrays = {
            name.removesuffix(".npy"): np.load(member, allow_pickle=False)
            for name, member in members.items()
        }
        if arrays["format"] != FORMAT:
            raise KeyError("format")
        version = int(arrays["version"])
        if version <= VERSION:
            names = [*required, *(name for name in optional if name in arrays["fields"])]
            return {name: arrays[name] for name in names}
    except Exception as error:  # A damaged archive can fail in nearly any way.
        raise ValueError(
            f"{path} is damaged, or is not a saved Expansion ({error!r}). Restore it from a "
            "copy, or save the expansion again."
        ) from error
    raise ValueError(
        f"{path} has format version {version}, newer than the {VERSION} that this release "
        "reads. Upgrade sksrfe."
    )

"""The file format of saved expansions and models: a NumPy ``.npz`` archive with no pickles."""

import io
import math
import os
import shutil
import uuid
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

# Booleans, numbers, text and times. Neither objects nor records.
DTYPE_KINDS = "biufcSUMm"
# We write archives uncompressed. One that a user compressed may inflate by this factor,
_MAX_INFLATION = 8
# and by this many bytes more, since small files compress best.
_EXTRA_BYTES = 2**20
_HEADER_READERS = {
    (1, 0): np.lib.format.read_array_header_1_0,
    (2, 0): np.lib.format.read_array_header_2_0,
}


def write_archive(
    path: str | os.PathLike[str], kind: str, version: int, arrays: dict[str, Any]
) -> None:
    """Replace the file only by a complete new one, with the permissions that it had."""
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot save to {path}: create the folder {target.parent}.")
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    # Nobody else may open the draft of an existing file before it has that file's permissions.
    mode = 0o600 if target.exists() else 0o666
    try:
        with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            np.savez(file, format=kind, version=version, fields=list(arrays), **arrays)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            _copy_permissions(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _copy_permissions(source: Path, target: Path) -> None:
    status = source.stat()
    # Windows has no owners, some file systems have no modes, and only root may give a file away.
    for owner in ((-1, status.st_gid), (status.st_uid, -1)):
        with suppress(AttributeError, OSError):
            os.chown(target, *owner)
    with suppress(OSError):
        shutil.copymode(source, target)


class _Members:
    """Reads the arrays of an archive, in memory that is proportional to the file's size."""

    def __init__(self, archive: zipfile.ZipFile, file_size: int) -> None:
        self.archive = archive
        self.bytes_left = _MAX_INFLATION * file_size + _EXTRA_BYTES

    def _spend(self, n_bytes: int) -> None:
        self.bytes_left -= n_bytes
        if self.bytes_left < 0:
            raise ValueError("it inflates to far more than its size")

    def read(self, name: str) -> Any:
        member = self.archive.getinfo(f"{name}.npy")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        self._spend(member.file_size)
        with self.archive.open(member) as file:
            # Reading up to the member's end is what verifies its checksum.
            content = io.BytesIO(file.read(member.file_size + 1))
        shape, _, dtype = _HEADER_READERS[np.lib.format.read_magic(content)](content)
        if dtype.kind not in DTYPE_KINDS or min(shape, default=0) < 0:
            raise ValueError(f"{name} is not an array of numbers or text")
        n_bytes = math.prod(shape) * dtype.itemsize
        if n_bytes != member.file_size - content.tell():
            raise ValueError(f"{name} does not have the size that its header states")
        if n_bytes == 0:  # Other arrays are broadcast to the axes of an empty one.
            self._spend(math.prod(max(length, 1) for length in shape) * max(dtype.itemsize, 1))
        content.seek(0)
        return np.lib.format.read_array(content, allow_pickle=False)


def read_archive(path: str | os.PathLike[str], versions: dict[str, int]) -> dict[str, Any]:
    """The members that the file lists, and its "format", which must be a key of `versions`."""
    content = Path(path).read_bytes()
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = _Members(archive, len(content))
            kind, version = str(members.read("format")), int(members.read("version"))
            if version <= versions[kind]:
                names = map(str, members.read("fields"))
                return {name: members.read(name) for name in names} | {"format": kind}
    except Exception as error:  # A damaged archive can fail in nearly any way.
        raise damaged(path, error) from error
    raise ValueError(
        f"{path} has format version {version}, newer than the {versions[kind]} that this release "
        "reads. Upgrade sksrfe."
    )


def damaged(path: str | os.PathLike[str], error: Exception) -> ValueError:
    cause = str(error) if isinstance(error, ValueError) else repr(error)
    return ValueError(
        f"{path} is damaged, or is not what was expected ({cause[:300]}). Restore it from a copy, "
        "or save it again. sksrfe.load opens both models and expansions."
    )

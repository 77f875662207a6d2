"""Opening a stored model, and writing results without harm to one."""

import os
import uuid
import zipfile
from pathlib import Path
from typing import Any

from sksrfe._persist._archive import load
from sksrfe.active._sampler import ActiveSampler
from sksrfe.journal._file import is_journal


def open_model(path: str | os.PathLike[str]) -> Any:
    """A saved model, or the default model fitted to the results in a journal."""
    if not os.path.isfile(path):
        raise FileNotFoundError(f"There is no file {path}. Give a saved model or a journal.")
    if not is_journal(path):
        return load(path)
    sampler = ActiveSampler.from_journal(path)
    if not hasattr(sampler, "estimator_"):
        raise ValueError(
            f"The journal {path} has too few results for a surrogate. "
            f"'python -m sksrfe status {path}' says how its runs stand."
        )
    return sampler


def _is_saved_model(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "format.npy" in archive.namelist()


def check_destination(path: str | os.PathLike[str]) -> None:
    """Refuse now, before any work, a path that cannot be written or that holds runs."""
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"Cannot write {path}, which is a folder. Give a file's name.")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: create the folder {target.parent}.")
    if target.is_file() and (is_journal(target) or _is_saved_model(target)):
        raise FileExistsError(
            f"{path} is a journal or a saved model, and would be overwritten. Give another name."
        )


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Replace a file only by a complete new one."""
    target = Path(path).resolve()
    content = text.encode("utf-8", "replace")
    if target.exists() and not target.is_file():  # A device or a pipe cannot be replaced.
        target.write_bytes(content)
        return
    draft = target.with_name(f".{target.name}.{uuid.uuid4().hex}")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)

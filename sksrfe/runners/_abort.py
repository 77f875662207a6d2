"""Telling calls to stop, in whichever process or on whichever machine they run."""

import os
import time
import uuid
from contextlib import suppress
from pathlib import Path

from sksrfe.runners._protocol import POLL_SECONDS

# The flags that have been set in this process.
_set_here: set[str] = set()
# A flag's file lasts at least this long, so that every call has looked for it.
_MIN_FILE_SECONDS = 6 * POLL_SECONDS


class AbortFlag:
    """A flag that can be pickled. With a `folder`, every process that sees the folder sees it."""

    def __init__(self, folder: Path | None = None) -> None:
        self.token = uuid.uuid4().hex
        self.path = folder and folder / f".sksrfe-abort-{self.token}"
        self._set_at: float | None = None

    def set_in_this_process(self) -> None:
        _set_here.add(self.token)

    def set(self) -> None:
        self.set_in_this_process()
        if self.path is not None:
            with suppress(OSError):
                self.path.touch()
                self._set_at = time.monotonic()

    def is_set(self) -> bool:
        return self.token in _set_here or (self.path is not None and os.path.exists(self.path))

    def remove_file(self) -> None:
        if self.path is not None and self._set_at is not None:
            time.sleep(max(self._set_at + _MIN_FILE_SECONDS - time.monotonic(), 0))
            with suppress(OSError):
                self.path.unlink()

"""One run of a program: its folder, its deck, its process and its result."""

import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sksrfe._outputs import as_numbers, named_parts
from sksrfe._typing import Array
from sksrfe.runners._decks import Deck
from sksrfe.runners._placeholders import Field, Placeholders, rounded
from sksrfe.runners._protocol import describe_exit
from sksrfe.runners._readers import STDOUT, Reader
from sksrfe.runners._result_files import ResultFile
from sksrfe.runners._worker import kill_tree
from sksrfe.tables._text import without_terminal_codes

_STDERR = "stderr.txt"
# A failure's cause quotes this many bytes from the end of the program's output.
_TAIL_BYTES = 500
# From here on every float is a whole number, and writing it as one would only add digits.
_LARGEST_INTEGER = 2**53


class CommandError(RuntimeError):
    returncode: int | None = None


class ProgramResult(NamedTuple):
    """What a run gave. Its folder outlasts it, in case the value cannot be put on record."""

    value: Any
    line: str | None  # As in `Found`.
    spare_folder: Path | None

    def remove_folder(self) -> None:
        if self.spare_folder is not None:
            shutil.rmtree(self.spare_folder, ignore_errors=True)


def _outputs_of(value: Any) -> list[Array]:
    try:
        parts = named_parts(value, True)
        return [as_numbers(part).ravel() for part in (parts.values() if parts else [value])]
    except ValueError:  # It may be a value and a gradient, which the sampler checks.
        return [np.zeros(1)]


@dataclass(frozen=True)
class Launcher:
    """A `Command` that has been checked against the inputs."""

    args: list[str]
    deck: Deck
    placeholders: Placeholders
    formatted: dict[str, list[Field]]  # By input, its fields that have a format.
    integers: frozenset[str]  # The inputs that take only whole numbers.
    reader: Reader
    folder: Path
    keep: str
    timeout: float | None
    client_host: str = field(default_factory=platform.node)

    @property
    def shared_result_files(self) -> list[str]:
        """Those outside a run's folder, which simultaneous runs would overwrite."""
        paths = map(Path, self.reader.file_names)
        return [str(path) for path in paths if path.is_absolute() or ".." in path.parts]

    def as_written(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The inputs as the deck holds them. A ValueError says which does not fit its field."""
        written = {}
        for name, given in values.items():
            value = np.asarray(given).item()
            if name in self.integers and abs(value) < _LARGEST_INTEGER:
                value = round(value)
            written[name] = rounded(value, self.formatted.get(name, ()))
            for placeholder in self.formatted.get(name, ()):
                placeholder.text(written[name])
        return written

    def _execute(self, values: dict[str, Any], folder: Path) -> None:
        program = folder / self.args[0]  # An absolute path stays as it is.
        with (folder / STDOUT).open("wb") as out, (folder / _STDERR).open("wb") as err:
            process = subprocess.Popen(
                [program, *(self.placeholders.fill(arg, values) for arg in self.args[1:])],
                stdin=subprocess.DEVNULL,
                stdout=out,
                stderr=err,
                cwd=folder,
                env=os.environ | {"PWD": str(folder)},
            )
        try:
            code = process.wait(self.timeout)
        except subprocess.TimeoutExpired:
            code = None
        finally:
            if process.poll() is None:
                kill_tree(process.pid)
                process.wait()
        if code is None:
            raise self._failure(f"timed out, after timeout={self.timeout} seconds", folder, None)
        if code:
            raise self._failure(f"ended with {describe_exit(code)}", folder, code)

    def _failure(self, what: str, folder: Path, code: int | None) -> CommandError:
        lines = [f"{Path(self.args[0]).name} {what}", f"folder: {folder}"]
        for name in (_STDERR, STDOUT):
            with (folder / name).open("rb") as file:
                file.seek(max(file.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
                if tail := without_terminal_codes(file.read().decode(errors="replace")).strip():
                    lines.append(f"end of {Path(name).stem}: {tail}")
                    break
        error = CommandError("\n".join(lines))
        error.returncode = code
        return error

    def _run_in(self, folder: Path, values: dict[str, Any]) -> ProgramResult:
        (folder / "inputs.json").write_text(json.dumps(values))
        self.deck.write(folder, lambda text: self.placeholders.fill(text, values))
        # A copy among the deck's files would count as an earlier result file.
        for name in (STDOUT, _STDERR):
            (folder / name).unlink(missing_ok=True)
        files = {name: ResultFile(folder, name) for name in self.reader.file_names}
        self._execute(values, folder)
        try:
            for file in files.values():
                file.check()
            value, line = self.reader(folder, files)
        except Exception as error:
            what = f"ended with exit code 0, but gave no result: {error}"
            raise self._failure(what, folder, 0) from error
        finite = np.isfinite(np.concatenate(_outputs_of(value)))
        if not finite.any():
            raise self._failure("ended with exit code 0, but gave no finite result", folder, 0)
        if not finite.all():
            print(f"Some outputs are missing from the run in {folder}.", file=sys.stderr)
        return ProgramResult(
            value, line, folder if self.keep == "failed" and finite.all() else None
        )

    def __call__(self, /, **values: Any) -> ProgramResult:
        written = self.as_written(values)
        folder = Path(tempfile.mkdtemp(prefix="run-", dir=self.folder))
        try:
            result = self._run_in(folder, written)
        finally:
            if self.keep == "none":
                shutil.rmtree(folder, ignore_errors=True)
        # On another machine the folder may be on a local disk, which the client cannot clean up.
        # That is risked only for a curve, whose length the client may refuse.
        if platform.node() != self.client_host and max(map(len, _outputs_of(result.value))) == 1:
            result.remove_folder()
        return result

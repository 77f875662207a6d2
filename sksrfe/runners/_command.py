"""A program with an input deck, as an oracle."""

import os
import re
import shutil
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from sksrfe._persist import Stored
from sksrfe._validation import check_option
from sksrfe.runners._decks import Deck
from sksrfe.runners._launcher import Launcher
from sksrfe.runners._placeholders import Field, Placeholders
from sksrfe.runners._readers import reader_for

PathLike = str | os.PathLike[str]
_SHELLS = {"sh", "bash", "dash", "zsh", "ksh", "csh", "tcsh", "fish", "cmd", "powershell", "pwsh"}


def _as_list(paths: PathLike | Sequence[PathLike]) -> list[str]:
    return [str(paths)] if isinstance(paths, str | os.PathLike) else list(map(str, paths))


def _shell_scripts(program: Path, arguments: list[str]) -> list[str]:
    """The arguments that a shell will run as code."""
    if program.stem.lower() in _SHELLS:
        return [
            script
            for option, script in zip(arguments, arguments[1:], strict=False)
            if option[:1] in "-/" and option.lower().endswith(("c", "command"))
        ]
    return arguments if program.suffix.lower() in (".bat", ".cmd") else []


class Command(Stored):
    r"""An oracle that runs a program, once per point, in a folder of its own and with no shell.

    In the arguments and the templates, ``$name`` and ``${name}`` stand for an input's value with
    every digit, and ``$$`` for a dollar sign. ``${name:10.4e}`` fills a field of fixed width,
    and ``${name:8}`` writes as many digits as fit in 8 characters. A sampler records the rounded
    point that the deck held. Call the command as ``command(name=value, ...)`` to try one run.

    Parameters
    ----------
    args : list of str
        The program and its arguments, which may hold placeholders.
    templates : list of paths, default=()
        Text files that are filled in and written to each run's folder.
    files : list of paths, default=()
        Files and folders that are copied there as they are.
    read : dict, path, callable or None, default=None
        How to get the result. A dict gives, for each output's name, one of:

        - a regular expression, whose last match in the standard output gives the number;
        - ``(file, expression)``, the same in a file that the program writes;
        - ``(file, column)``, a table's column as a curve, by its name or its position from 0;
        - ``(file, key)``, an entry of a ``.json`` file.

        The name of a ``.json`` file takes all its numbers and arrays. A function gets the run's
        folder and returns the result. None takes the last number printed.
    folder : path, default="runs"
        Where the runs' folders go. Each holds ``inputs.json``, ``stdout.txt`` and
        ``stderr.txt``. Relative paths start from where the command was made.
    keep : {"failed", "all", "none"}, default="failed"
        Which folders stay.
    marker : str, default="$"
        What begins a placeholder. Choose another, such as "@", if the deck uses ``$`` itself.

    Examples
    --------
    >>> import sys, tempfile
    >>> from sksrfe import Command
    >>> program = "print('AREA', ${side:.1f} ** 2, file=open('out.txt', 'w'), flush=True)"
    >>> with tempfile.TemporaryDirectory() as runs:
    ...     solver = Command(
    ...         [sys.executable, "-c", program],
    ...         read={"area": ("out.txt", r"AREA (\S+)")},
    ...         folder=runs,
    ...     )
    ...     solver(side=1.4999)
    {'area': 2.25}
    """

    marker: str = "$"  # For stored commands that have none.

    def __init__(
        self,
        args: Sequence[PathLike],
        *,
        templates: Sequence[PathLike] = (),
        files: Sequence[PathLike] = (),
        read: Mapping[str, Any] | PathLike | Callable[[Path], Any] | None = None,
        folder: PathLike = "runs",
        keep: str = "failed",
        marker: str = "$",
    ) -> None:
        if isinstance(args, str | bytes | os.PathLike) or not len(args):
            raise ValueError(
                f'args must be a list such as ["solver", "-i", "deck"], as no shell splits it; got '
                f"{args!r}."
            )
        check_option("keep", keep, ("failed", "all", "none"))
        if not (isinstance(marker, str) and re.fullmatch(r"[^\w\s{}\0]+", marker)):
            raise ValueError(
                f'marker must be punctuation, such as "@" or "%%", but no brace; got {marker!r}.'
            )
        reader_for(read)
        self.args, self.templates, self.files = _as_list(args), _as_list(templates), _as_list(files)
        self.read, self.keep, self.marker = read, keep, marker
        self.folder, self._home = str(folder), os.getcwd()

    def __repr__(self) -> str:
        return f"Command({self.args!r})"

    def __call__(self, /, **values: Any) -> Any:
        """Run the program once, and return what `read` finds."""
        categorical = [name for name, value in values.items() if isinstance(value, str)]
        result = self.__sksrfe_bind__(list(values), categorical, (), None)(**values)
        result.remove_folder()
        return result.value

    def _program(self, deck: Deck) -> str:
        program = self.args[0]
        if Path(program) in deck.sources:
            if not os.access(deck.sources[Path(program)], os.X_OK):
                raise ValueError(f"{program!r} is not executable. Run chmod +x on it.")
            return os.path.join(".", program)
        is_path = Path(program).parent.parts or program.startswith(".")
        found = shutil.which(os.path.join(self._home, program) if is_path else program)
        if found is None:
            raise ValueError(
                f"The program {program!r} was not found, or is not executable. Install it, or "
                "give its full path."
            )
        return os.path.abspath(found)

    def _fields(self, deck: Deck, placeholders: Placeholders) -> list[Field]:
        """Every distinct placeholder, each of which must name an input."""
        fields, marker = [], self.marker
        for where, text in (("args", "\0".join(self.args[1:])), *deck.texts()):
            for field in placeholders.fields(text):
                fields.append(field)
                if field.name in placeholders.names:
                    continue
                name, _, specification = field.name.rpartition(":")
                if name in placeholders.names:
                    raise ValueError(
                        f"{specification!r} in {where} is not a format for {name}. Write a width, "
                        "or a format such as 10.4e, 8.3f or 8d."
                    )
                raise ValueError(
                    f"{marker}{field.name} in {where} is none of the inputs "
                    f"{list(placeholders.names)}. Correct it, write {marker * 2} for a plain "
                    f"{marker}, or choose another marker=."
                )
        return list(dict.fromkeys(fields))

    def __sksrfe_bind__(
        self,
        names: Sequence[str],
        categorical: Collection[str],
        integers: Collection[str],
        timeout: float | None,
    ) -> Launcher:
        """Check everything that can be checked before a run, and read the templates."""
        deck = Deck.of(Path(self._home), self.templates, self.files)
        program, placeholders = self._program(deck), Placeholders(self.marker, tuple(names))
        fields = self._fields(deck, placeholders)
        for field in placeholders.fields("\0".join(_shell_scripts(Path(program), self.args[1:]))):
            if field.name in categorical:
                raise ValueError(
                    f"A shell would read the categories of {field.name!r} as code. Put them in a "
                    'template, or in an argument of their own, as in ["sh", "-c", \'solver "$1"\', '
                    '"sh", "$name"].'
                )
        used = {field.name for field in fields}
        if unused := [name for name in names if name not in used]:
            warnings.warn(f"The inputs {unused} are in neither args nor a template.", stacklevel=3)
        formatted: dict[str, list[Field]] = {}
        for field in fields:
            if field.format:
                formatted.setdefault(field.name, []).append(field)
        folder = Path(self._home, self.folder)
        folder.mkdir(parents=True, exist_ok=True)
        return Launcher(
            args=[program, *self.args[1:]],
            deck=deck,
            placeholders=placeholders,
            formatted=formatted,
            integers=frozenset(integers),
            reader=reader_for(self.read),
            folder=folder,
            keep=self.keep,
            timeout=timeout,
        )

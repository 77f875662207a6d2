"""The files that each run of a program gets."""

import codecs
import shutil
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

# Under any other encoding, the bytes around a placeholder pass through unchanged.
_WIDE_ENCODINGS = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}


@dataclass(frozen=True)
class Deck:
    sources: dict[Path, Path]  # By its place in a run's folder, where each file comes from.
    templates: dict[Path, tuple[str, str]]  # By place, each template's text and encoding.

    @classmethod
    def of(cls, home: Path, templates: Sequence[str], files: Sequence[str]) -> "Deck":
        """A path below `home` keeps its folders, and any other only its name."""
        deck = cls({}, {})
        for number, given in enumerate(map(Path, [*files, *templates])):
            source, is_template = (home / given).resolve(), number >= len(files)
            if not (source.is_file() if is_template else source.exists()):
                raise ValueError(f"There is no file {source}. Correct its path in the Command.")
            place = Path(given.name) if given.is_absolute() or ".." in given.parts else given
            if not place.name or deck.sources.setdefault(place, source) != source:
                raise ValueError(f"{given} has no name of its own in a run's folder. Rename it.")
            if is_template:
                content = source.read_bytes()
                encoding = _WIDE_ENCODINGS.get(content[:2], "utf-8")
                deck.templates[place] = content.decode(encoding, "surrogateescape"), encoding
        return deck

    def texts(self) -> Iterator[tuple[str, str]]:
        return ((str(place), text) for place, (text, _) in self.templates.items())

    def write(self, folder: Path, fill: Callable[[str], str]) -> None:
        for place, source in self.sources.items():
            target = folder / place
            target.parent.mkdir(parents=True, exist_ok=True)
            if place in self.templates:
                text, encoding = self.templates[place]
                target.unlink(missing_ok=True)  # A copied folder may hold it, read-only.
                target.write_bytes(fill(text).encode(encoding, "surrogateescape"))
                shutil.copymode(source, target)
            elif source.is_dir():
                shutil.copytree(source, target, dirs_exist_ok=True)
            else:
                shutil.copy(source, target)

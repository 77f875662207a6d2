"""The parts that a report is made of. The template escapes all of them but a figure's SVG."""

import io
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any, ClassVar

# A figure of this size is legible on a phone, and three fit side by side on a monitor.
FIGURE_INCHES = (4.0, 3.3)


@dataclass(frozen=True)
class Paragraph:
    kind: ClassVar[str] = "paragraph"
    text: str
    is_warning: bool = False


@dataclass(frozen=True)
class Table:
    """With `stacks`, a narrow screen shows each row as a list, which suits long cells."""

    kind: ClassVar[str] = "table"
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    stacks: bool = False


@dataclass(frozen=True)
class Figure:
    svg: str
    description: str
    inches: float


@dataclass(frozen=True)
class Figures:
    kind: ClassVar[str] = "figures"
    figures: Sequence[Figure]


Block = Paragraph | Table | Figures


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: list[Block] = field(default_factory=list)


def figure(
    draw: Callable[..., Any], description: str, inches: tuple[float, float] = FIGURE_INCHES
) -> Figure:
    """Call ``draw(ax=...)`` on a new figure that pyplot does not know, and keep it as SVG."""
    import matplotlib.figure
    import matplotlib.style

    # Text stays text, ids do not change from run to run, and the user's own style does not apply.
    settings = {"svg.fonttype": "none", "svg.hashsalt": description}
    with matplotlib.style.context(["default", settings]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # The browser has fonts.
        warnings.filterwarnings("ignore", "constrained_layout")  # Very long names leave no room.
        canvas, text = matplotlib.figure.Figure(inches, layout="constrained"), io.StringIO()
        draw(ax=canvas.subplots())
        metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
        canvas.savefig(text, format="svg", metadata=metadata)
    svg = text.getvalue()
    return Figure(svg[svg.index("<svg") :], description, inches[0])


@contextmanager
def warnings_as_paragraphs(blocks: list[Block]) -> Iterator[None]:
    """Append what is warned of to the blocks, since the page's reader must know it too."""
    with warnings.catch_warnings(record=True) as caught:
        for category in (UserWarning, RuntimeWarning):
            warnings.simplefilter("always", category)
        yield
    texts = [str(w.message) for w in caught if issubclass(w.category, UserWarning | RuntimeWarning)]
    blocks += [Paragraph(text, is_warning=True) for text in dict.fromkeys(texts)]

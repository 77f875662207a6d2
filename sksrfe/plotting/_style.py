"""What the displays share."""

from typing import Any

# Each series differs in marker and dashes, so that none depends on colour.
MARKERS = "os^Dv*P"
DASHES = ("-", "--", "-.", ":")


def pyplot() -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plots need matplotlib. Install it: pip install matplotlib") from error
    return plt


def axes(ax: Any) -> Any:
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax

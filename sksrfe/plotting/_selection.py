"""Which outputs a display shows."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sksrfe._outputs import Output, column_labels, columns_of, list_outputs, select_output
from sksrfe.plotting._style import as_list

# More panels than this do not fit a page.
MOST_PANELS = 6


def column_names(model: Any, shape: Sequence[int]) -> list[str]:
    """The name of each column of a model whose results have this shape."""
    names = getattr(model, "output_names_", None)
    if names is None and len(shape) > 1:
        return columns_of("y", shape)
    return column_labels(names, shape)


def evenly_spread(items: Sequence[Any], n: int) -> list[Any]:
    """At most n of the items, with the first and the last among them."""
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(len(items), n))]


def chosen_outputs(model: Any, shape: Sequence[int], wanted: Any) -> list[Output]:
    """The outputs that an `output` argument asks for; by default all, or a few evenly spread."""
    names = getattr(model, "output_names_", None)
    if wanted is None:
        return evenly_spread(list_outputs(names, shape), MOST_PANELS)
    return [select_output(item, names, shape) for item in as_list(wanted)]


def panel_outputs(names: Sequence[str]) -> list[Output]:
    """One output for each panel of a display that holds these columns. A whole curve is one."""
    return [
        output if len(output.columns) > 1 else replace(output, name=names[output.columns[0]])
        for output in list_outputs(names)
    ]

"""A simulator's outputs: reading them in the forms that people give, and finding them by name."""

from sksrfe._outputs._names import (
    Output,
    column_labels,
    columns_of,
    errors_by_output,
    list_outputs,
    select_output,
    shaped,
)
from sksrfe._outputs._reading import (
    as_gradients,
    as_numbers,
    as_results,
    named_parts,
    tabulate_outputs,
)

__all__ = [
    "Output",
    "as_gradients",
    "as_numbers",
    "as_results",
    "column_labels",
    "columns_of",
    "errors_by_output",
    "list_outputs",
    "named_parts",
    "select_output",
    "shaped",
    "tabulate_outputs",
]

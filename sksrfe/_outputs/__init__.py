"""A simulator's outputs: reading them in the forms that people give, and finding them by name."""

from sksrfe._outputs._failure_values import failure_value_in, suspected_failure_value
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
    rows_of,
    tabulate_outputs,
)
from sksrfe._outputs._standard_errors import as_standard_errors, split_standard_errors

__all__ = [
    "Output",
    "as_gradients",
    "as_numbers",
    "as_results",
    "as_standard_errors",
    "column_labels",
    "columns_of",
    "errors_by_output",
    "failure_value_in",
    "list_outputs",
    "named_parts",
    "rows_of",
    "select_output",
    "shaped",
    "split_standard_errors",
    "suspected_failure_value",
    "tabulate_outputs",
]

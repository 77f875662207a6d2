"""Random dictionaries, and the fitted function as a value."""

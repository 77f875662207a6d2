"""Algorithms that fit coefficients, as plain functions on arrays."""

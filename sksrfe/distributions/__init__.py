"""Input distributions: drawing points, densities and characteristic functions."""

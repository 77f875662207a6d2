"""The Christoffel measure of a space of functions, and drawing points from it."""

"""Moments, Sobol indices and convergence curves."""

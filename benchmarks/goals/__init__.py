"""Benchmarks of design and calibration. Each module runs with ``python -m``."""

"""Long-running measurements. Run each as ``python -m benchmarks.<name>``."""

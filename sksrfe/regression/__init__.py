"""The scikit-learn regressors: they validate, then delegate to the solvers."""

"""Displays in the style of scikit-learn. matplotlib is imported only when one is drawn."""

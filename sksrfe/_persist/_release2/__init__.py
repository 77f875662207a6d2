"""Evaluates the default models that releases 0.1 and 0.2 stored. It fits nothing.

This package is imported only when a file holds such a model. The names of the fields, the values
of the constants and the order of the random draws are part of the stored format: changing any of
them changes what a user's stored model answers.

From the top down, a `Blend` has one part for each group of outputs, a `Part` is a weighted sum of
members, and a member is a Gaussian process or a sparse expansion of transformed inputs.
"""

from sksrfe._persist._release2 import _blend, _expansion, _onnx, _release1

__all__ = ["_blend", "_expansion", "_onnx", "_release1"]

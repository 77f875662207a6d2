"""The eleven test problems of Adcock, Can and Wang, with their published settings."""

from sksrfe.problems._catalogue import NAMES, Problem, load

__all__ = ["NAMES", "Problem", "load"]

"""The semi-infinite problem class."""

from .problem import Box, ForAll, SemiInfiniteProblem
from .result import SemiInfiniteResult

__all__ = ["Box", "ForAll", "SemiInfiniteProblem", "SemiInfiniteResult"]

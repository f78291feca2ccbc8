"""The complementarity and friction problem classes."""

from .friction import FrictionProblem
from .problem import ComplementarityProblem

__all__ = ["ComplementarityProblem", "FrictionProblem"]

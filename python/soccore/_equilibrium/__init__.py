"""The equilibrium problem class."""

from .bilevel import BilevelProblem, BilevelResult, bilevel
from .problem import EquilibriumProblem, EquilibriumResult

__all__ = ["BilevelProblem", "BilevelResult", "EquilibriumProblem", "EquilibriumResult", "bilevel"]

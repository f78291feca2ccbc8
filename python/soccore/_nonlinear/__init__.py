"""The nonlinear problem class."""

from .check import check_derivatives
from .problem import NonlinearProblem

__all__ = ["NonlinearProblem", "check_derivatives"]

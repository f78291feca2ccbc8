"""The nonlinear problem class."""

from .problem import NonlinearProblem

__all__ = ["NonlinearProblem"]

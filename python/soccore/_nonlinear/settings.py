"""The settings classes of the nonlinear methods."""

from .._core.nonlinear import NonlinearInteriorPoint, Sl1qp

__all__ = ["NonlinearInteriorPoint", "Sl1qp"]

"""The settings classes of the equilibrium methods."""

from .._core.equilibrium import Smoothing, SmoothingSqp

__all__ = ["Smoothing", "SmoothingSqp"]

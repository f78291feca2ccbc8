"""The settings classes of the complementarity methods."""

from .._core.complementarity import Descent, MeritLbfgs, SmoothingNewton

__all__ = ["Descent", "MeritLbfgs", "SmoothingNewton"]

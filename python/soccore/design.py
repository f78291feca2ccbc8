"""Minimax fits and FIR filters over whole intervals, without a grid and without writing cones."""

from ._semi_infinite.filters import fir
from ._semi_infinite.fitting import Design, chebyshev

__all__ = ["Design", "chebyshev", "fir"]

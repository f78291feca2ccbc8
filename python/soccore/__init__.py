"""One solver for every problem built on second-order cones."""

from . import _core, algebra, methods
from ._cones import Cones
from ._conic import ConicProblem
from ._result import Iteration, Residuals, Result, Status
from ._solve import Solver, solve

__version__ = _core.version()

__all__ = [
    "Cones",
    "ConicProblem",
    "Iteration",
    "Residuals",
    "Result",
    "Solver",
    "Status",
    "algebra",
    "methods",
    "solve",
]

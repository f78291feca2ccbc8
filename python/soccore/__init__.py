"""One solver for every problem built on second-order cones."""

from . import _core, algebra, methods
from ._complementarity import *  # noqa: F403
from ._cones import Cones
from ._conic import ConicProblem
from ._equilibrium import *  # noqa: F403
from ._nonlinear import *  # noqa: F403
from ._result import Iteration, Residuals, Result, Status
from ._semi_infinite import *  # noqa: F403
from ._solve import Solver, solve
from ._tools import *  # noqa: F403

__version__ = _core.version()

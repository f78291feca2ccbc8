"""soccore as a CVXPY solver: ``solver=SOCCORE()``, or after `register`, ``solver="SOCCORE"``."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

try:
    import cvxpy
    from cvxpy import settings as keys
    from cvxpy.constraints import SOC, ExpCone, PowCone3D
    from cvxpy.reductions.solution import Solution, failure_solution
    from cvxpy.reductions.solvers import defines, utilities
    from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
except ModuleNotFoundError as error:
    raise ImportError("soccore.cvxpy needs CVXPY: pip install cvxpy") from error

from ._cones import Cones
from ._conic import ConicProblem
from ._result import Result, Status
from ._solve import Solver

__all__ = ["SOCCORE", "register"]

#: CVXPY has no official way to add a solver, so `register` knows the tables of these versions.
_KNOWN_VERSIONS = ("1.9", "1.10")
_TABLES = {"SOLVER_MAP_CONIC": dict, "SOLVER_MAP_NLP": dict, "INSTALLED_SOLVERS": list}

STATUSES = {
    Status.solved: keys.OPTIMAL,
    Status.inaccurate: keys.OPTIMAL_INACCURATE,
    Status.infeasible: keys.INFEASIBLE,
    Status.unbounded: keys.UNBOUNDED,
    Status.iteration_limit: keys.USER_LIMIT,
    Status.time_limit: keys.USER_LIMIT,
    Status.stopped: keys.USER_LIMIT,
}


def _same(old: Any, new: Any) -> bool:
    if not hasattr(old, "indptr"):
        return np.array_equal(old, new)
    parts = ("shape", "indptr", "indices", "data")
    return all(np.array_equal(getattr(old, part), getattr(new, part)) for part in parts)


def _same_options(old: dict[str, Any], new: dict[str, Any]) -> bool:
    return old.keys() == new.keys() and all(np.array_equal(old[name], new[name]) for name in old)


class _Kept(NamedTuple):
    """What one CVXPY problem keeps for its next solve."""

    solver: Solver
    shape: tuple[Any, ...]
    options: dict[str, Any]
    parts: dict[str, Any]

    def __reduce__(self) -> tuple[Any, ...]:
        # A solved CVXPY problem must still pickle and copy, and the copy can do without this.
        return tuple, ()


class SOCCORE(ConicSolver):
    """Solves CVXPY's linear and quadratic programs, and second-order, exponential and power cones.

    The options of `soccore.solve` go to this constructor or to ``problem.solve``, except `method`,
    a name that CVXPY keeps for itself. ``problem.solver_stats.extra_stats`` is soccore's `Result`.
    """

    MIP_CAPABLE = False
    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC, ExpCone, PowCone3D]
    EXP_CONE_ORDER = [0, 1, 2]

    def __init__(self, method: Any = "auto", **options: Any) -> None:
        super().__init__()
        self._options = {"method": method, **options}

    # CVXPY compiles a problem again when its solver compares unequal to the last one.
    def __eq__(self, other: object) -> bool:
        if not isinstance(other, SOCCORE) or type(other) is not type(self):
            return NotImplemented
        return _same_options(self._options, other._options)

    def __hash__(self) -> int:
        return hash(type(self))

    def name(self) -> str:
        return "SOCCORE"

    def import_solver(self) -> None:
        """There is nothing left to import."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return "@misc{soccore,\n  title = {soccore: a solver for second-order cone problems}\n}\n"

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any] | None,
        solver_cache: dict[str, Any] | None = None,
    ) -> Result:
        options = {"verbose": verbose, **self._options, **(solver_opts or {})}
        options.pop("use_quad_obj", None)
        dims = data[self.DIMS]
        cones = Cones(dims.zero, dims.nonneg, dims.soc, dims.exp, dims.p3d)
        parts = {"c": data[keys.C], "b": data[keys.B], "A": data[keys.A].tocsc()}
        if data.get(keys.P) is not None:
            # CVXPY lets a quadratic form be slightly asymmetric; only its symmetric part counts.
            parts["P"] = ((data[keys.P] + data[keys.P].T) / 2).tocsc()
        shape = (cones, parts["c"].size, "P" in parts)

        cache = {} if solver_cache is None else solver_cache
        kept = cache.pop(self.name(), None)
        if warm_start and kept and kept.shape == shape and _same_options(kept.options, options):
            solver = kept.solver
            solver.update(**{k: new for k, new in parts.items() if not _same(kept.parts[k], new)})
        else:
            solver = Solver(ConicProblem(cones=cones, **parts), **options)
        cache[self.name()] = _Kept(solver, shape, options, parts)
        return solver.solve()

    def invert(self, solution: Result, inverse_data: Any) -> Any:
        status = STATUSES.get(solution.status, keys.SOLVER_ERROR)
        statistics = {
            keys.SOLVE_TIME: solution.solve_time,
            keys.NUM_ITERS: solution.iterations,
            keys.EXTRA_STATS: solution,
        }
        if status in (keys.UNBOUNDED, keys.SOLVER_ERROR):
            return failure_solution(status, statistics)
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(solution.z, utilities.extract_dual_value, constraints)
        if status == keys.INFEASIBLE:
            return Solution(status, np.inf, {}, duals, statistics)
        value = solution.objective + inverse_data[keys.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, statistics)


def register() -> None:
    """Make ``solver="SOCCORE"`` work, with ``nlp=True`` too, for this process.

    CVXPY's default for convex problems stays as it is. Calling this again does nothing.
    """
    known = ".".join(cvxpy.__version__.split(".")[:2]) in _KNOWN_VERSIONS
    if not known or not all(isinstance(getattr(defines, k, None), v) for k, v in _TABLES.items()):
        raise RuntimeError(
            f"register knows the solver tables of CVXPY {', '.join(_KNOWN_VERSIONS)}, and not "
            f"those of this version, {cvxpy.__version__}. Pass solver=SOCCORE() instead of a name."
        )
    from ._cvxpy_nlp import NonlinearSolver

    name = SOCCORE().name()
    defines.SOLVER_MAP_CONIC.setdefault(name, SOCCORE())
    defines.SOLVER_MAP_NLP.setdefault(name, NonlinearSolver())
    for table in ("INSTALLED_SOLVERS", "INSTALLED_CONIC_SOLVERS", "CONIC_SOLVERS", "NLP_SOLVERS"):
        if name not in (names := getattr(defines, table, [])):
            names.append(name)

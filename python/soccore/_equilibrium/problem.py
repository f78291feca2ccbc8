"""Programs with second-order cone complementarity constraints."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._cones import Cones, ConesLike, as_cones
from .._conic import ConicProblem, frozen
from .._core import equilibrium
from .._nonlinear import NonlinearProblem
from .._problem import Problem
from .._result import Result
from .._types import Array, MatrixLike, RawOptions


@dataclass(eq=False, repr=False)
class EquilibriumResult(Result):
    """`x` is w = (x, y) and `s` is Nx + My + q. `z`, `y` and `bound_duals` belong to the base."""

    #: The base's Lagrangian has the gradient (Nᵀs_duals, Mᵀs_duals + y_duals) at a solution.
    y_duals: Array
    s_duals: Array
    #: Whether y + s lies inside K. A ``solved`` point is then B-stationary.
    strictly_complementary: bool


def require_program(problem: Any, name: str) -> None:
    if not isinstance(problem, ConicProblem | NonlinearProblem):
        raise TypeError(
            f"{name} must be a ConicProblem or a NonlinearProblem, got {type(problem).__name__}"
        )


def owned_matrix(given: MatrixLike, name: str, shape: tuple[int, int]) -> MatrixLike:
    """A read-only copy. A vector stands for the one column of a matrix that should have one."""
    matrix = _core.matrix(given, name)
    if shape[1] == 1 and matrix.shape == shape[::-1] and np.ndim(given) == 1:
        matrix = matrix.T
    return frozen(matrix)


class EquilibriumProblem(Problem):
    """`base` over w = (x, y), plus K ∋ y ⊥ Nx + My + q ∈ K. y is the last ``len(q)`` variables.

    N and M are dense arrays or SciPy sparse matrices, and M need not be monotone. N may be None
    when x does not enter. On a zero row of K, y is free and Nx + My + q = 0.
    """

    _methods = {"smoothing_sqp": equilibrium.SmoothingSqp, "smoothing": equilibrium.Smoothing}
    _updatable: ClassVar[tuple[str, ...]] = ("q", "M", "N", *ConicProblem._updatable)

    base: ConicProblem | NonlinearProblem
    N: MatrixLike
    M: MatrixLike
    q: Array
    cones: Cones

    def __init__(
        self,
        base: ConicProblem | NonlinearProblem,
        N: MatrixLike | None,
        M: MatrixLike,
        q: ArrayLike,
        cones: ConesLike,
    ) -> None:
        require_program(base, "base")
        q = frozen(_core.vector(q, "q"))
        m = np.size(q)
        shape = (m, max(base.n - m, 0))
        N = owned_matrix(np.zeros(shape) if N is None else N, "N", shape)
        M = owned_matrix(M, "M", (m, m))
        vars(self).update(base=base, N=N, M=M, q=q, cones=as_cones(cones))
        equilibrium.validate(self)

    def __setattr__(self, name: str, value: Any) -> None:
        raise AttributeError(f"a problem never changes; make a new one to set {name}")

    @property
    def n(self) -> int:
        """The number of variables, those of y included."""
        return self.base.n

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self.n} variables, {self.q.size} of them complementary>"

    def __reduce__(self) -> tuple[Any, ...]:
        return EquilibriumProblem, (self.base, self.N, self.M, self.q, self.cones)

    def _solve(self, settings: Any, options: RawOptions) -> EquilibriumResult:
        return EquilibriumResult._from_raw(equilibrium.solve(self, settings, options))

    def _replace(self, changes: Mapping[str, Any]) -> EquilibriumProblem:
        base: Any = self.base
        if of_base := {name: changes[name] for name in ConicProblem._updatable if name in changes}:
            if not isinstance(base, ConicProblem):
                raise TypeError(f"a nonlinear base has no {', '.join(of_base)} to update")
            engine = base._engine(None)
            engine.update(of_base)
            base = engine.problem
        N, M, q = (changes.get(name, getattr(self, name)) for name in ("N", "M", "q"))
        if (size := _core.vector(q, "q").size) != self.q.size:
            raise ValueError(f"q has shape ({size},), expected {self.q.shape}")
        return EquilibriumProblem(base, N, M, q, self.cones)

"""Nonlinear cone programs, given by callbacks."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .. import _core
from .._cones import Cones, ConesLike, as_cones, count
from .._core import nonlinear
from .._problem import Problem
from .._result import Result
from .._types import Array, MatrixLike, RawOptions
from .adapters import casadi_callbacks, jax_callbacks

Function: TypeAlias = Callable[[Array], Any]
Hessian: TypeAlias = Callable[[Array, Array, Array], MatrixLike]
Bounds: TypeAlias = tuple[ArrayLike | None, ArrayLike | None]


def _side(values: ArrayLike | None, name: str, n: int, absent: float) -> Array:
    if isinstance(values, list | tuple):
        values = np.array([absent if value is None else value for value in values])
    side = _core.vector(absent if values is None else values, f"bounds: {name}")
    if np.ndim(values) == 0:  # type: ignore[arg-type]
        side = np.full(n, side[0])
    elif side.size != n:
        raise ValueError(f"bounds: {name} has shape {side.shape}, expected ({n},)")
    side.flags.writeable = False
    return side


def _as_bounds(bounds: Bounds | None, n: int) -> tuple[Array, Array] | None:
    if bounds is None:
        return None
    try:
        lo, hi = bounds
    except (TypeError, ValueError) as error:
        raise type(error)("bounds must be a pair (lo, hi)") from None
    return _side(lo, "lo", n, -np.inf), _side(hi, "hi", n, np.inf)


class NonlinearProblem(Problem):
    """min f(x) subject to g(x) ∈ K, h(x) = 0 and lo ≤ x ≤ hi.

    Args:
        n: the number of variables.
        grad, g_jac, h_jac: first derivatives; finite differences stand in for those left out.
            A Jacobian has one row per output, and is a dense array or any SciPy sparse matrix.
        cones: K, as a `Cones` or a list of second-order cone sizes.
        hess: ``hess(x, z, y)``, the Hessian in x of L = f − zᵀg − yᵀh, in full or as one
            triangle. A quasi-Newton update stands in when it is left out.
        bounds: ``(lo, hi)``; each is a vector, a number or None.
        g_sparsity, h_sparsity: a matrix that marks where the Jacobian may be nonzero. It makes
            finite differences sparse and coloured.
    """

    _methods = {"interior_point": nonlinear.NonlinearInteriorPoint, "sl1qp": nonlinear.Sl1qp}

    n: int
    f: Function
    grad: Function | None
    g: Function | None
    g_jac: Function | None
    cones: Cones
    h: Function | None
    h_jac: Function | None
    hess: Hessian | None
    bounds: tuple[Array, Array] | None
    g_sparsity: MatrixLike | None
    h_sparsity: MatrixLike | None

    def __init__(
        self,
        n: int,
        f: Function,
        *,
        grad: Function | None = None,
        g: Function | None = None,
        g_jac: Function | None = None,
        cones: ConesLike | None = None,
        h: Function | None = None,
        h_jac: Function | None = None,
        hess: Hessian | None = None,
        bounds: Bounds | None = None,
        g_sparsity: MatrixLike | None = None,
        h_sparsity: MatrixLike | None = None,
    ) -> None:
        callbacks = dict(f=f, grad=grad, g=g, g_jac=g_jac, h=h, h_jac=h_jac, hess=hess)
        for name, callback in callbacks.items():
            if not callable(callback) and (callback is not None or name == "f"):
                raise TypeError(f"{name} must be callable, got {type(callback).__name__}")
        if g is not None and cones is None:
            raise ValueError("g is given without cones")
        n = count(n, "n", 1)
        vars(self).update(callbacks, n=n, cones=as_cones(cones), bounds=_as_bounds(bounds, n))
        for name, pattern in (("g_sparsity", g_sparsity), ("h_sparsity", h_sparsity)):
            vars(self)[name] = None if pattern is None else _core.matrix(pattern, name)
        nonlinear.validate(self)

    @classmethod
    def from_jax(
        cls,
        n: int,
        f: Function,
        *,
        g: Function | None = None,
        cones: ConesLike | None = None,
        h: Function | None = None,
        bounds: Bounds | None = None,
    ) -> NonlinearProblem:
        """A problem from JAX functions, compiled in double precision with dense derivatives."""
        return cls(n, cones=cones, bounds=bounds, **jax_callbacks(f, g, h))

    @classmethod
    def from_casadi(
        cls,
        x: Any,
        f: Any,
        *,
        g: Any = None,
        cones: ConesLike | None = None,
        h: Any = None,
        bounds: Bounds | None = None,
    ) -> NonlinearProblem:
        """A problem from CasADi expressions in the symbols x, with sparse derivatives.

        g and h are each an expression or a list of them.
        """
        callbacks = casadi_callbacks(x, f, g, h)
        return cls(x.numel(), cones=cones, bounds=bounds, **callbacks)

    def __setattr__(self, name: str, value: Any) -> None:
        if name in NonlinearProblem.__annotations__:
            raise AttributeError(f"a problem never changes; make a new one to set {name}")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<NonlinearProblem: {self.n} variables, {self.cones.size} rows of g>"

    def _solve(self, settings: Any, options: RawOptions) -> Result:
        return Result._from_raw(nonlinear.solve(self, settings, options))

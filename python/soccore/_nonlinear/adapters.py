"""Callbacks with exact derivatives, from JAX functions or CasADi expressions."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._types import Array


def _optional(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        raise ImportError(f"from_{name} needs {name}: pip install 'soccore[{name}]'") from error


class _JaxCallback:
    """One of a problem's callbacks. It compiles at its first call, so that it pickles."""

    def __init__(self, name: str, f: Any, g: Any, h: Any) -> None:
        self._recipe = (name, f, g, h)
        self._compiled: Callable[..., Any] | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return _JaxCallback, self._recipe

    def _compile(self, jax: Any) -> Any:
        name, f, g, h = self._recipe

        def objective(x: Any) -> Any:
            return jax.numpy.squeeze(f(x))

        def flat(function: Any) -> Any:
            return lambda x: jax.numpy.ravel(jax.numpy.asarray(function(x)))

        def lagrangian(x: Any, z: Any, y: Any) -> Any:
            pairs = ((z, g), (y, h))
            return objective(x) - sum(w @ flat(c)(x) for w, c in pairs if c is not None)

        callbacks = {
            "f": objective,
            "grad": jax.grad(objective),
            "g": flat(g),
            "g_jac": jax.jacfwd(flat(g)),
            "h": flat(h),
            "h_jac": jax.jacfwd(flat(h)),
            "hess": jax.hessian(lagrangian),
        }
        return jax.jit(callbacks[name])

    def __call__(self, *arguments: Array) -> Array:
        jax = _optional("jax")
        with (jax if hasattr(jax, "enable_x64") else jax.experimental).enable_x64(True):
            if self._compiled is None:
                self._compiled = self._compile(jax)
            return np.asarray(self._compiled(*arguments))


def jax_callbacks(f: Any, g: Any, h: Any) -> dict[str, Any]:
    _optional("jax")
    names = ["f", "grad", "hess"]
    for name, function in (("f", f), ("g", g), ("h", h)):
        if not callable(function) and (function is not None or name == "f"):
            raise TypeError(f"{name} must be callable, got {type(function).__name__}")
        if function is not None and name != "f":
            names += [name, f"{name}_jac"]
    return {name: _JaxCallback(name, f, g, h) for name in names}


class _CasadiCallback:
    """A CasADi function of dense vectors, which gives a vector or a matrix."""

    def __init__(self, function: Any, matrix: bool) -> None:
        self._function = function
        self._sizes = [function.nnz_in(i) for i in range(function.n_in())]
        pattern = function.sparsity_out(0)
        self._entries = pattern.nnz()
        self._shape = pattern.shape if matrix else (pattern.numel(),)
        self._indices = None
        if not pattern.is_dense():
            self._indices = np.array(pattern.row(), np.int32), np.array(pattern.colind(), np.int32)

    def __call__(self, *arguments: Array) -> Any:
        vectors = [np.array(argument, dtype=float).ravel() for argument in arguments]
        sizes = [vector.size for vector in vectors]
        if sizes != self._sizes:
            raise ValueError(f"expected vectors of sizes {self._sizes}, got {sizes}")
        out = np.empty(self._entries)
        # A buffer for each call, because threads may share the problem.
        buffer, evaluate = self._function.buffer()
        for index, vector in enumerate(vectors):
            if vector.size:
                buffer.set_arg(index, vector.data)
        if out.size:
            buffer.set_res(0, out.data)
            evaluate()
            if buffer.ret() != 0:
                out[:] = np.nan
        if self._indices is None:
            return out.reshape(self._shape, order="F")
        return sp.csc_array((out, *self._indices), shape=self._shape)


def casadi_callbacks(x: Any, f: Any, g: Any, h: Any) -> dict[str, Any]:
    ca = _optional("casadi")
    kind = type(x)
    if kind not in (ca.SX, ca.MX) or not (x.is_column() and x.is_valid_input()):
        raise TypeError("x must be a column of CasADi symbols, SX or MX")

    def column(expression: Any) -> Any:
        parts = expression if isinstance(expression, list | tuple) else [expression]
        return kind(ca.densify(ca.vertcat(*(ca.vec(part) for part in parts if part is not None))))

    def callback(name: str, inputs: list[Any], output: Any, matrix: bool = False) -> Any:
        small = output.numel() <= 400
        output = ca.densify(output) if small or not matrix else output
        return _CasadiCallback(ca.Function(f"nonlinear_{name}", inputs, [output]), matrix)

    lagrangian = objective = column(f)
    if objective.numel() != 1:
        raise ValueError(f"f must be a scalar expression, got {objective.numel()} entries")
    callbacks = {
        "f": callback("f", [x], objective),
        "grad": callback("grad", [x], ca.gradient(objective, x)),
    }
    multipliers = []
    for name, rows in (("g", column(g)), ("h", column(h))):
        multipliers.append(kind.sym(f"{name}_dual", rows.numel()))
        if rows.numel():
            lagrangian = lagrangian - ca.dot(multipliers[-1], rows)
            callbacks[name] = callback(name, [x], rows)
            callbacks[f"{name}_jac"] = callback(f"{name}_jac", [x], ca.jacobian(rows, x), True)
    callbacks["hess"] = callback("hess", [x, *multipliers], ca.hessian(lagrangian, x)[0], True)
    return callbacks

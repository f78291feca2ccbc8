"""The derivative of a conic solution, by the implicit function theorem.

With v = z − s, complementarity says z = Π(v) and s = Π(v) − v, where Π projects on K*. A solution
is then a root of F(x, v) = (Px + c + AᵀΠ(v), Ax + Π(v) − v − b), and one solve with the transpose
of F's Jacobian gives the gradient with respect to all the data.
"""

from __future__ import annotations

import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import ArrayLike

from . import _core
from ._cones import Cones
from ._conic import ConicProblem
from ._options import pack_options
from ._types import Array, MatrixLike

_REGULARISATION = 1e-13
_NEWTON_STEPS = 5
_EXACT, _SHARP = 1e-13, 1e-11
#: A spectral value of v under this, relative to its terms, counts as zero.
_KINK = 1e-8


class Gradients(NamedTuple):
    """The gradient of a scalar with respect to each part of a conic problem's data."""

    c: Array
    b: Array
    A: MatrixLike
    P: MatrixLike | None


def _largest(v: Array) -> float:
    return float(np.abs(v).max(initial=0.0))


class _Projection:
    """Π at v: its value, and its Jacobian diag(slope) + frame·diag(weight)·frameᵀ.

    The frame has two columns for each second-order cone that v maps onto the boundary of.
    """

    def __init__(self, v: Array, cones: Cones) -> None:
        # A nonnegative row is a second-order cone of size 1.
        sizes = np.concatenate([np.ones(cones.nonneg, int), np.array(cones.soc, int)])
        owner = np.repeat(np.arange(sizes.size), sizes)
        self.heads = cones.zero + np.cumsum(sizes) - sizes
        tail = v.copy()
        tail[self.heads] = 0
        tail = tail[cones.zero :]
        norm = np.sqrt(np.bincount(owner, tail**2, sizes.size))
        self.spectrum = low, high = v[self.heads] - norm, v[self.heads] + norm
        boundary = (low < 0) & (high > 0)
        safe_norm = np.where(boundary, norm, 1.0)
        slope = np.where(boundary, high / (2 * safe_norm), low >= 0)
        self.slope = np.concatenate([np.ones(cones.zero), slope[owner]])

        rows = np.flatnonzero(boundary[owner])
        column = (np.cumsum(boundary) - 1)[owner[rows]]
        head = np.isin(rows, self.heads - cones.zero)
        unit = tail[rows] / safe_norm[owner[rows]]
        entries = np.tile(cones.zero + rows, 2), np.concatenate([2 * column, 2 * column + 1])
        values = np.concatenate([head + unit, head - unit]) / np.sqrt(2)
        self.frame = sp.csc_array((values, entries), shape=(v.size, 2 * boundary.sum()))
        self.weight = np.column_stack([1 - slope, -slope])[boundary].ravel()
        # Π is positively homogeneous, so its Jacobian maps v to Π(v).
        self.value = self.apply(v)

    def apply(self, v: Array) -> Array:
        return self.slope * v + self.frame @ (self.weight * (self.frame.T @ v))


class _Jacobian:
    """The factors of F's Jacobian. Unknowns for frameᵀ·dv keep a large cone's block sparse."""

    def __init__(self, P: MatrixLike, A: MatrixLike, projection: _Projection) -> None:
        from scipy.sparse.linalg import splu

        def diagonal(values: Array) -> MatrixLike:
            return sp.dia_array((values[None], [0]), shape=(values.size, values.size))

        slope, frame = projection.slope, projection.frame
        weighted = frame @ diagonal(projection.weight)
        blocks = [
            [P, A.T @ diagonal(slope), A.T @ weighted],
            [A, diagonal(slope - 1), weighted],
            [None, frame.T, diagonal(-np.ones(frame.shape[1]))],
        ]
        matrix = sp.coo_array(sp.bmat(blocks))
        self._size, total = sum(A.shape), matrix.shape[0]
        self._left, self._right = np.ones(total), np.ones(total)
        for _ in range(8):
            for scale, index in ((self._left, matrix.row), (self._right, matrix.col)):
                peak = np.zeros(total)
                np.maximum.at(peak, index, np.abs(matrix.data))
                factor = np.where(peak > 0, peak, 1.0) ** -0.5
                scale *= factor
                matrix.data *= factor[index]
        self._matrix = sp.csc_array(matrix)
        self._matrix.eliminate_zeros()
        # The shift keeps the factors finite at a degenerate solution, and refinement takes it out.
        shift = np.repeat([1.0, -1.0, 0.0], [A.shape[1], A.shape[0], frame.shape[1]])
        self._factors = splu(sp.csc_matrix(self._matrix + diagonal(_REGULARISATION * shift)))

    def _refined(self, rhs: Array, transposed: bool) -> tuple[Array, float]:
        matrix = self._matrix.T if transposed else self._matrix
        solution, residual = np.zeros_like(rhs), rhs
        for _ in range(3):
            solution += self._factors.solve(residual, "T" if transposed else "N")
            residual = rhs - matrix @ solution
        return solution, _largest(residual)

    def solve(self, rhs: Array, transposed: bool = False) -> Array:
        first, last = (self._right, self._left) if transposed else (self._left, self._right)
        padded = np.pad(rhs, (0, first.size - self._size))
        return (last * self._refined(first * padded, transposed)[0])[: self._size]

    def is_singular(self) -> bool:
        """Whether a generic right-hand side lies outside the matrix's range."""
        probe = np.random.default_rng(0).standard_normal(self._left.size)
        return not self._refined(probe, transposed=False)[1] < 1e-5


class _Point:
    """F at (x, v), for a minimisation with finite b."""

    def __init__(self, data: tuple[Any, ...], cones: Cones, x: Array, v: Array) -> None:
        P, c, A, b = data
        self.x, self.v, self.projection = x, v, _Projection(v, cones)
        z = self.projection.value
        Px, Atz, self.row_scale = P @ x, A.T @ z, 1 + abs(A) @ np.abs(x) + np.abs(b)
        dual, primal = Px + c + Atz, A @ x + z - v - b
        self.residual = np.concatenate([dual, primal])
        dual_scale = 1 + max(_largest(Px), _largest(c), _largest(Atz))
        self.error = max(_largest(dual) / dual_scale, _largest(primal / self.row_scale))

    def has_kink(self) -> bool:
        """Whether a spectral value of v is zero, as far as the point's accuracy can tell."""
        projection = self.projection
        margin = max(_KINK, 10 * np.sqrt(self.error) if self.error > _EXACT else 0.0)
        above = margin * (1 + _largest(projection.value))
        below = -margin * self.row_scale[projection.heads]
        return any(((below < value) & (value < above)).any() for value in projection.spectrum)


def _polish(data: tuple[Any, ...], cones: Cones, x: Array, z: Array) -> tuple[_Point, _Jacobian]:
    """Newton's method on F, since a solve to tol can leave x off by √tol along a cone."""
    slack = data[3] - data[2] @ x
    slack[: cones.zero] = 0
    point = _Point(data, cones, x, z - slack)
    jacobian = _Jacobian(data[0], data[2], point.projection)
    for _ in range(_NEWTON_STEPS):
        if point.error <= _EXACT:
            break
        dx, dv = np.split(jacobian.solve(-point.residual), [x.size])
        trial = _Point(data, cones, point.x + dx, point.v + dv)
        if not trial.error < point.error:
            break
        point, jacobian = trial, _Jacobian(data[0], data[2], trial.projection)
    return point, jacobian


def _seed(given: ArrayLike | None, name: str, size: int) -> Array:
    seed = np.zeros(size) if given is None else _core.vector(given, name)
    if seed.size != size:
        raise ValueError(f"{name} must have {size} entries, got {seed.size}")
    if not np.isfinite(seed).all():
        raise ValueError(f"{name} must be finite")
    return seed


def _outer_sum(pattern: MatrixLike | None, *pairs: tuple[Array, Array]) -> MatrixLike:
    """Σ left·rightᵀ, at the stored entries of `pattern` if there is one."""
    if pattern is None:
        return sum(np.outer(left, right) for left, right in pairs)
    columns = np.repeat(np.arange(pattern.shape[1]), np.diff(pattern.indptr))
    values = sum(left[pattern.indices] * right[columns] for left, right in pairs)
    return sp.csc_array((values, pattern.indices, pattern.indptr), shape=pattern.shape, copy=True)


def backward(
    problem: ConicProblem,
    solution: tuple[Array, Array],
    dx: ArrayLike | None,
    dz: ArrayLike | None,
    dense: bool,
) -> Gradients:
    """The gradient of dxᵀx + dzᵀz at the `solution` (x, z) of `problem`."""
    (x, z), n = solution, problem.n
    seed_x, seed_z = _seed(dx, "dx", n), _seed(dz, "dz", z.size)
    sign = -1.0 if problem.maximize else 1.0
    P = sp.csc_array((n, n)) if problem.P is None else sign * problem.P
    # A row that b leaves out becomes 0 ≤ 1.
    present = np.isfinite(problem.b)
    A, b = problem.A.copy(), np.where(present, problem.b, 1.0)
    A.data = A.data * present[A.indices]
    data = (P, sign * problem.c, A, b)

    point, jacobian = _polish(data, problem.cones, x, z)
    if point.error > _SHARP:
        # Newton's method needs the right active set, which small multipliers hide until later.
        sharper = problem._solve(None, pack_options(tol=_SHARP))
        again = _polish(data, problem.cones, sharper.x, sharper.z)
        if again[0].error < point.error:
            point, jacobian = again
    cause = None
    if point.has_kink():
        cause = "a constraint is active with a zero multiplier"
    elif jacobian.is_singular():
        cause = "x or z is not unique"
    if cause:
        message = f"the solution is not differentiable: {cause}; the gradients may be meaningless"
        warnings.warn(message, RuntimeWarning, stacklevel=3)

    rhs = np.concatenate([seed_x, point.projection.apply(seed_z)])
    u, w = np.split(jacobian.solve(rhs, transposed=True), [n])
    x, z, half = point.x, point.projection.value, -sign / 2 * u
    wants_P = dense or problem.P is not None
    return Gradients(
        c=-sign * u,
        b=w,
        A=_outer_sum(None if dense else problem.A, (z, -u), (w, -x)),
        P=_outer_sum(None if dense else problem.P, (half, x), (x, half)) if wants_P else None,
    )

"""Chebyshev approximation, (1.1.5) of Okuno (2013)."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._conic import ConicProblem
from .._result import Status
from .._solve import solve
from .._types import Array
from .problem import Box, ForAll, SemiInfiniteProblem

#: A function of the points t, or its constant value.
Profile: TypeAlias = Callable[[Array], Any] | ArrayLike


@dataclass(frozen=True, eq=False)
class Design:
    """A minimax design. As an array, it is its coefficients."""

    coefficients: NDArray[Any]
    error: float  #: The largest weighted error that the search found.
    points: Array  #: Where the error reaches that value.
    status: Status

    @property
    def taps(self) -> NDArray[Any]:
        """A filter's name for its coefficients."""
        return self.coefficients

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(self.coefficients, dtype=dtype)


def sample(profile: Profile, t: Array, name: str, size: int = 1) -> NDArray[Any]:
    """A profile's values, with shape (N, size)."""
    values = np.asarray(profile(t.copy()) if callable(profile) else profile)
    if values.dtype.kind not in "biufc":
        raise TypeError(f"{name} must give numbers, got {values.dtype}")
    per_point = callable(profile) and values.ndim == 1
    try:
        values = np.broadcast_to(values[:, None] if per_point else values, (len(t), size))
    except ValueError:
        raise ValueError(f"{name} has shape {values.shape}, expected {(len(t), size)}") from None
    if not np.isfinite(values).all():
        raise ValueError(f"{name} is not finite at t = {t[~np.isfinite(values).all(1)][0]}")
    return values


@dataclass
class Piece:
    """One index set of a fit, with the functions on it."""

    basis: Callable[[Array], Any]
    target: Profile
    weight: Profile
    over: Box

    def rows(self, t: Array) -> tuple[NDArray[Any], NDArray[Any]]:
        """The weighted basis, (N, m, n), and the weighted target, (N, m)."""
        basis = np.asarray(self.basis(t.copy()))
        if basis.ndim not in (2, 3) or len(basis) != len(t) or basis.size == 0:
            raise ValueError(
                f"basis(t) has shape {basis.shape}, expected ({len(t)}, n) or ({len(t)}, m, n)"
            )
        basis = basis.reshape(len(t), -1, basis.shape[-1])
        weight = sample(self.weight, t, "weight", basis.shape[1])
        if weight.dtype.kind == "c" or weight.min() < 0:
            raise ValueError("weight must be real and not negative")
        return weight[:, :, None] * basis, weight * sample(self.target, t, "target", basis.shape[1])

    def grid(self, count: int) -> Array:
        """About `count` points of the index set, denser towards the sides of the box."""
        lo, hi = np.atleast_1d(self.over.lo, self.over.hi)
        ticks = np.sin(np.linspace(0, np.pi / 2, int(count ** (1 / len(lo))) + 2)) ** 2
        axes = np.meshgrid(
            *(np.minimum(a + (b - a) * ticks, b) for a, b in zip(lo, hi, strict=True))
        )
        t = np.stack([axis.ravel() for axis in axes], axis=1)
        t = t[:, 0] if self.over._scalar else t
        if self.over.where is None:
            return t
        inside = np.reshape(self.over.where(t.copy()), (len(t), -1)).min(axis=1) >= 0
        return t[inside] if inside.any() else t


class _Coordinates:
    """coefficients = centre + scale·frame·y, in which the basis is about orthonormal and the least
    squares error about 1. The solver's tolerance then applies to the error, and not the target.
    """

    def __init__(self, pieces: Sequence[Piece], real: bool) -> None:
        self.real = real
        self.size = pieces[0].rows(pieces[0].grid(1))[0].shape[2]
        # A basis that looks dependent may only be local, so it gets a closer look.
        for density in (1, 20):
            matrix, target = self._stack(pieces, density * (40 + 3 * self.size))
            norms = np.linalg.norm(matrix, axis=0)
            norms[norms <= 1e-150] = 1
            left, values, right = np.linalg.svd(matrix / norms, full_matrices=False)
            top = max(values[0], 1)
            if values[-1] > 1e-13 * top:
                break
        clear = values > 1e-9 * top
        self.centre = right[clear].T @ (left[:, clear].T @ target / values[clear]) / norms
        # Stretching a direction stretches its rounding errors too, so there is a limit.
        frame = np.sqrt(len(matrix)) * right.T / np.maximum(values, 1e-6 * top) / norms[:, None]
        self.frame = frame * (values > 1e-13 * top)
        terms = (np.abs(matrix) @ np.abs(self.centre) + np.abs(target)).max()
        self.scale = max(np.abs(target - matrix @ self.centre).max(), 1e-5 * terms) or 1.0

    def _stack(self, pieces: Sequence[Piece], count: int) -> tuple[Array, Array]:
        samples = [piece.rows(piece.grid(count)) for piece in pieces]
        self.imaginary = not self.real or any(np.iscomplexobj(a) for pair in samples for a in pair)
        split = [self.split(*pair) for pair in samples]
        matrix = np.vstack([basis.reshape(-1, basis.shape[2]) for basis, _ in split])
        if not np.isfinite(matrix).all():
            raise ValueError("basis(t) is not finite everywhere in the index set")
        return matrix, np.concatenate([values.ravel() for _, values in split])

    def split(self, basis: NDArray[Any], target: NDArray[Any]) -> tuple[Array, Array]:
        """The same rows in real numbers."""
        if not self.real:
            basis = np.concatenate([basis, 1j * basis], axis=2)
        if self.imaginary:
            return np.hstack([basis.real, basis.imag]), np.hstack([target.real, target.imag])
        return basis, target

    def constraint(self, piece: Piece) -> ForAll:
        """(v, error / scale) lies in a cone, over the variables (v, y)."""
        kept: list[Any] = [None, None, None]

        def evaluate(t: Array) -> list[Any]:
            if not np.array_equal(t, kept[0]):
                basis, target = self.split(*piece.rows(t))
                (count, size), n = target.shape, self.frame.shape[1]
                flat = basis.reshape(count * size, -1)
                A, b = np.zeros((count, 1 + size, 1 + n)), np.zeros((count, 1 + size))
                A[:, 0, 0] = -1
                A[:, 1:, 1:] = (flat @ self.frame).reshape(count, size, n)
                b[:, 1:] = (target - (flat @ self.centre).reshape(target.shape)) / self.scale
                kept[:] = t, A, b
            return kept

        return ForAll.affine(lambda t: evaluate(t)[1], lambda t: evaluate(t)[2], piece.over)

    def coefficients(self, y: Array) -> NDArray[Any]:
        values = self.centre + self.scale * (self.frame @ y)
        return values if self.real else values[: self.size] + 1j * values[self.size :]


def minimise_first(size: int, constraints: Sequence[ForAll], options: dict[str, Any]) -> Any:
    """Minimise the first variable, and warn the designer's caller if that fails."""
    if "start" in options:
        raise TypeError("a design takes no start")
    result = solve(SemiInfiniteProblem(ConicProblem(np.eye(1, size)[0]), constraints), **options)
    if not result.success:
        warnings.warn(f"the design is {result.status}. {result.message}", RuntimeWarning, 4)
    return result


def fit(pieces: Sequence[Piece], real: bool, options: dict[str, Any]) -> Design:
    """The coefficients with the least largest error over all the pieces."""
    coordinates = _Coordinates(pieces, real)
    constraints = [coordinates.constraint(piece) for piece in pieces]
    result = minimise_first(1 + coordinates.frame.shape[1], constraints, options)
    lowest = min(each.margin.min(initial=np.inf) for each in result.margins)
    error = coordinates.scale * (result.x[0] - lowest) if lowest < np.inf else np.nan
    points = np.concatenate([each.t for each in result.active])
    return Design(coordinates.coefficients(result.x[1:]), float(error), points, result.status)


def chebyshev(
    basis: Callable[[Array], Any],
    target: Profile,
    over: Box | Sequence[Box],
    *,
    weight: Profile = 1.0,
    real: bool = True,
    **options: Any,
) -> Design:
    """The u that minimises the largest ``norm(weight(t) * (target(t) - basis(t) @ u))`` over t.

    Args:
        basis: returns shape (N, n) for N points t, or (N, m, n) for a vector-valued fit.
        target: returns shape (N,) or (N, m). It and the basis may be complex.
        over: a `Box`, or several of one dimension.
        weight: a number or a function, for each point or for each component.
        real: whether the coefficients are real.
        options: those of `soccore.solve`.
    """
    if not callable(basis):
        raise TypeError(f"basis must be callable, got {type(basis).__name__}")
    boxes = list(over) if isinstance(over, Sequence) else [over]
    if not boxes or not all(isinstance(box, Box) for box in boxes):
        raise TypeError(f"over must be a Box or a list of them, got {over!r}")
    if len({np.shape(box.lo) for box in boxes}) > 1:
        raise ValueError("over must hold boxes of one dimension")
    return fit([Piece(basis, target, weight, box) for box in boxes], real, options)

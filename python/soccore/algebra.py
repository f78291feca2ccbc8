"""The Jordan algebra over a product of cones.

Wherever cones are asked for, a list of sizes means ``Cones(soc=sizes)``. A nonnegative row is a
cone of size 1.
"""

from __future__ import annotations

from typing import NamedTuple

from numpy.typing import ArrayLike

from ._cones import ConesLike, as_cones
from ._core import algebra as _native
from ._types import Array, MatrixLike

__all__ = [
    "Spectral",
    "fischer_burmeister",
    "inverse",
    "natural_residual",
    "product",
    "project",
    "project_dual",
    "projection_jacobian",
    "quadratic",
    "scaling_point",
    "spectral",
    "sqrt",
    "step_to_boundary",
]


class Spectral(NamedTuple):
    """On cone i's rows, v = lower[i] * lower_frame + upper[i] * upper_frame.

    The eigenvalues have one entry per nonnegative row and second-order cone. The frames have one
    per row, and are 0 on the zero rows.
    """

    lower: Array
    upper: Array
    lower_frame: Array
    upper_frame: Array


def project(v: ArrayLike, cones: ConesLike) -> Array:
    """The nearest point of K."""
    return _native.project(v, as_cones(cones))


def project_dual(v: ArrayLike, cones: ConesLike) -> Array:
    """The nearest point of K*, which leaves the zero rows free."""
    return _native.project_dual(v, as_cones(cones))


def projection_jacobian(v: ArrayLike, cones: ConesLike) -> MatrixLike:
    """An element of the generalised Jacobian of `project` at v, as a sparse matrix."""
    return _native.projection_jacobian(v, as_cones(cones))


def spectral(v: ArrayLike, cones: ConesLike) -> Spectral:
    """The eigenvalues ``v[0] ∓ norm(v[1:])`` of each cone, and its Jordan frame."""
    return Spectral(*_native.spectral(v, as_cones(cones)))


def product(u: ArrayLike, v: ArrayLike, cones: ConesLike) -> Array:
    """The Jordan product; entry by entry on zero and nonnegative rows."""
    return _native.product(u, v, as_cones(cones))


def sqrt(v: ArrayLike, cones: ConesLike) -> Array:
    """The root in K of a v in K."""
    return _native.sqrt(v, as_cones(cones))


def inverse(v: ArrayLike, cones: ConesLike) -> Array:
    """The Jordan inverse of a v without zero eigenvalues; 0 on the zero rows."""
    return _native.inverse(v, as_cones(cones))


def quadratic(p: ArrayLike, v: ArrayLike, cones: ConesLike) -> Array:
    """The quadratic representation of p applied to v: 2p∘(p∘v) − p²∘v."""
    return _native.quadratic(p, v, as_cones(cones))


def scaling_point(s: ArrayLike, z: ArrayLike, cones: ConesLike) -> Array:
    """The Nesterov–Todd point w of interior s and z, for which ``quadratic(w, z)`` is s."""
    return _native.scaling_point(s, z, as_cones(cones))


def step_to_boundary(v: ArrayLike, direction: ArrayLike, cones: ConesLike) -> float:
    """The largest t with v + t * direction in K, for v in K. Zero rows are ignored."""
    return _native.step_to_boundary(v, direction, as_cones(cones))


def natural_residual(x: ArrayLike, s: ArrayLike, cones: ConesLike) -> Array:
    """``x - project_dual(x - s)``, which is zero exactly when K* ∋ x ⊥ s ∈ K."""
    return _native.natural_residual(x, s, as_cones(cones))


def fischer_burmeister(x: ArrayLike, s: ArrayLike, cones: ConesLike) -> Array:
    """(x² + s²)^½ − x − s, and −s on the zero rows. It vanishes where `natural_residual` does."""
    return _native.fischer_burmeister(x, s, as_cones(cones))
